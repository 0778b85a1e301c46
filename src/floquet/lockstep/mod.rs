//! The multipliers of many small equations of one shape, with an equation in each lane of the machine's vectors.
//!
//! An Arnoldi process proposes multipliers, the roots of its polynomial show that none was missed, and each is accepted on
//! its residual, as in [`krylov`](super::krylov). An equation that fails any of these gets no result here.
//!
//! Every decision about a lane rests on that lane's numbers alone, so a result does not depend on its neighbours.

mod check;
mod equations;
mod largest;
mod proposal;
mod roots;
mod space;

use super::multipliers::{described, worst_estimate};
use super::order::{Estimated, arrange, if_all_sound, overlapping};
use super::result::{Floquet, Stability};
use crate::driver::{Accuracy, Precision, Technique};
use crate::kernel::{MOST_LANES, Pack, in_lanes};
use crate::model::Recurrence;
use crate::number::{Field, Magnitude, Scaled};
use crate::options::RunOptions;
use crate::sorting::SortOnce;
use equations::{Equations, Shape};
use proposal::{Ritz, Wanted};
use pulp::{Simd, WithSimd};
use space::Space;

/// With more coefficients, or a larger state, the lanes outgrow the cache.
const MOST_COEFFICIENTS: usize = 4096;
const LARGEST_STATE: usize = 256;
/// The roots of a polynomial of a higher degree seldom all keep their digits.
const LARGEST_WHOLE_STATE: usize = 8;
/// The sizes at which a space is looked at.
const LOOKS: [usize; 10] = [4, 6, 8, 10, 12, 14, 16, 19, 22, 25];
/// The share of the tolerance that an estimate may take, which leaves room for a verdict on the unit circle.
const TOLERANCE_SHARE: f64 = 0.25;

/// Whether the equation and the request are for lanes.
pub fn suits(system: &Recurrence<f64>, options: &RunOptions) -> bool {
    let largest_state = match Wanted::of(options) {
        Wanted::Largest => LARGEST_STATE,
        Wanted::All => LARGEST_WHOLE_STATE,
    };
    let packs = 4 * system.rows.len() + 64 * system.state_size();
    let fits = || options.reserve::<f64>((MOST_LANES * packs) as f64, "the lanes");
    !(options.vectors || options.left_vectors || options.sensitivities)
        && options.trivial == 0
        && system.leading.is_empty()
        && system.sparse.is_none()
        && !system.is_rectangular()
        && system.rows.len() <= MOST_COEFFICIENTS
        && (2..=largest_state).contains(&system.state_size())
        && system.meaning.validate().is_ok()
        && fits().is_ok()
}

/// For equations that it [`suits`], of any shapes.
pub fn floquet_of_each(systems: &[&Recurrence<f64>], options: &RunOptions) -> Vec<Option<Floquet>> {
    let shapes = Vec::from_iter(systems.iter().map(|system| Shape::of(system)));
    let mut places = Vec::from_iter((0..systems.len()).filter(|&at| shapes[at].is_whole()));
    places.order_by(|&a, &b| shapes[a].cmp(&shapes[b]));

    let mut results = vec![None; systems.len()];
    for places in places.chunk_by(|&a, &b| shapes[a] == shapes[b]) {
        let alike = Alike {
            shape: &shapes[places[0]],
            systems: &Vec::from_iter(places.iter().map(|&at| systems[at])),
            options,
        };
        for (&at, result) in places.iter().zip(in_lanes(alike)) {
            results[at] = result;
        }
    }
    results
}

/// Equations of one shape.
struct Alike<'a> {
    shape: &'a Shape,
    systems: &'a [&'a Recurrence<f64>],
    options: &'a RunOptions,
}

impl WithSimd for Alike<'_> {
    type Output = Vec<Option<Floquet>>;

    fn with_simd<V: Simd>(self, simd: V) -> Self::Output {
        let mut results = Vec::with_capacity(self.systems.len());
        for systems in self.systems.chunks(V::F64_LANES) {
            let found = multipliers(
                Equations::new(Pack::zero(simd), self.shape, systems),
                self.options,
            );
            for (system, found) in systems.iter().zip(found) {
                results.push(found.and_then(|found| analysis(system, found, self.options)));
            }
        }
        results
    }
}

/// For each equation, the wanted multipliers with their errors.
fn multipliers<V: Simd>(
    equations: Equations<V>,
    options: &RunOptions,
) -> Vec<Option<Vec<Estimated>>> {
    let (wanted, size) = (Wanted::of(options), equations.size());
    let mut space = Space::new(equations, wanted.power_steps());
    let mut proposals: Vec<Vec<Ritz>> = vec![Vec::new(); space.equations.count()];
    for look in LOOKS.map(|look| look.min(size)) {
        if space.size() == size || !(0..proposals.len()).any(|lane| space.is_open(lane)) {
            break;
        }
        space.extend_to(look);

        let is_ripe =
            |lane| space.is_open(lane) && wanted.is_ripe(&space.lane(lane), options.tolerance);
        let ripe = Vec::from_iter((0..proposals.len()).filter(|&lane| is_ripe(lane)));
        if ripe.is_empty() {
            continue;
        }
        for (&lane, found) in ripe
            .iter()
            .zip(wanted.among(&space, &ripe, options.tolerance))
        {
            if let Some(found) = found {
                proposals[lane] = found;
                space.close(lane);
            }
        }
    }
    check::estimated(space, &proposals)
}

/// `None` unless all that were `found` are sound and distinct.
fn analysis(
    system: &Recurrence<f64>,
    found: Vec<Estimated>,
    options: &RunOptions,
) -> Option<Floquet> {
    let mut found = if_all_sound(found, TOLERANCE_SHARE * options.tolerance)?;
    let (size, is_all) = (system.state_size(), Wanted::of(options) == Wanted::All);
    if is_all && overlapping(&found).contains(&true) {
        return None;
    }
    arrange(&mut found, true, options.tolerance);

    // The entries that no step reads give zeros.
    if is_all {
        found.resize(size, (Scaled::zero(), 0.0));
    }

    // Among tied multipliers, the first that are listed need not be the largest.
    let count = options.top.unwrap_or(size).min(size);
    let spectral_radius = found
        .iter()
        .map(|pair| pair.0.magnitude())
        .reduce(Magnitude::larger)?;
    let estimate = worst_estimate(&found, count, options);
    Some(Floquet {
        trivial: Vec::new(),
        multipliers: described(&found[..count], Vec::new(), system.period(), options),
        unresolved: None,
        infinite: 0,
        spectral_radius,
        stability: Stability::of_radius(spectral_radius, options.tolerance),
        accuracy: Accuracy::new::<f64>(Technique::Krylov, Precision::Native, estimate),
        is_defective: false,
    })
}
