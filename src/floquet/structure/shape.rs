//! What all routes need to know of an equation before they start.

use super::cores::clear_determinant;
use super::lifetimes::Lifetimes;
use crate::dense::clearly_invertible;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Magnitude};
use crate::options::Options;

/// A core counts as invertible if a change of this many rank tolerances leaves it so.
const CORE_MARGIN: f64 = 1e3;
/// Division by a leading coefficient of this condition, for each of its rows, costs few digits.
const DIVISIBLE_CONDITION: f64 = 1e2;

pub struct Shape {
    /// Whether a leading coefficient is singular, to within the rank tolerance.
    pub singular: bool,
    /// Whether the leading coefficient may be divided out at no loss.
    pub divisible: bool,
    /// The modulus of the live part's determinant, if every core is square and clearly invertible.
    /// That part then has no zero multiplier.
    pub determinant: Option<Magnitude>,
    /// The live entries at phase 0; all, if `singular`.
    pub live: usize,
    pub lifetimes: Lifetimes,
}

impl Shape {
    pub fn new<T: Element>(system: &Recurrence<T>, singular: bool, options: &Options) -> Self {
        let lifetimes = Lifetimes::new(system);
        let margin = options.rank_threshold().max(1e-15) * CORE_MARGIN;
        let determinant = match singular {
            true => None,
            false => clear_determinant(system, &lifetimes, margin, options.threads()),
        };

        let limit = DIVISIBLE_CONDITION * system.dimension as f64;
        let divisible = |phase| clearly_invertible(&system.leading_at(phase), limit.recip());
        Self {
            singular,
            divisible: !singular && (0..system.leading_count()).all(divisible),
            determinant: determinant.map(|own| own.magnitude()),
            live: if singular {
                system.state_size()
            } else {
                lifetimes.live(0).len()
            },
            lifetimes,
        }
    }
}
