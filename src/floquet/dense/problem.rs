//! An equation whose multipliers are all sought, and what every dense route needs to know of it.

use super::plan::{Outline, stepping_flops};
use crate::dense::clearly_invertible;
use crate::driver::Hardware;
use crate::floquet::structure::cores::determinant;
use crate::floquet::structure::lifetimes::Lifetimes;
use crate::model::Recurrence;
use crate::modular::{Structure, structure, structure_seconds};
use crate::number::Magnitude;
use crate::options::RunOptions;
use std::sync::OnceLock;

/// The exact structure is sought only if it is modelled to take no longer.
const EXACT_SECONDS: f64 = 30.0;
/// A core counts as invertible if a change of this many rank tolerances leaves it so.
const CORE_MARGIN: f64 = 1e3;
/// Division by a leading coefficient of this condition, for each of its rows, costs few digits.
const DIVISIBLE_CONDITION: f64 = 1e2;

/// An unforced equation in balanced units.
pub struct Problem<'a, T> {
    pub system: &'a Recurrence<T>,
    pub outline: Outline,
    pub lifetimes: Lifetimes,
    /// The modulus of the live part's determinant, if every core is square and clearly invertible.
    pub determinant: Option<Magnitude>,
    exact: OnceLock<Option<Structure>>,
}

impl<'a, T: Hardware> Problem<'a, T> {
    pub fn new(system: &'a Recurrence<T>, is_singular: bool, options: &RunOptions) -> Self {
        let lifetimes = Lifetimes::new(system);
        let margin = options.rank_threshold().max(1e-15) * CORE_MARGIN;
        let (live, determinant) = match is_singular {
            true => (system.state_size(), None),
            false => {
                let determinant = determinant(system, &lifetimes, Some(margin), options.threads());
                (lifetimes.live(0).len(), determinant)
            }
        };

        let limit = DIVISIBLE_CONDITION * system.dimension as f64;
        let is_divisible = |phase| clearly_invertible(&system.leading_at(phase), limit.recip());
        let outline = Outline {
            period: system.period(),
            order: system.order,
            live,
            stepping_flops: stepping_flops(system),
            has_leading: !system.leading.is_empty(),
            is_singular,
            is_divisible: !is_singular && (0..system.leading_count()).all(is_divisible),
            is_invertible: determinant.is_some(),
        };
        Self {
            system,
            outline,
            lifetimes,
            determinant,
            exact: OnceLock::new(),
        }
    }

    /// The Jordan structure of the data as they stand, unless they are only approximations or it would take too long.
    pub fn exact(&self, options: &RunOptions) -> Option<&Structure> {
        let find = || {
            let affordable =
                options.finest.is_none() && structure_seconds(self.system) <= EXACT_SECONDS;
            affordable.then(|| structure(self.system, options).ok())?
        };
        self.exact.get_or_init(find).as_ref()
    }
}
