//! States for zero multipliers, which lie in the kernels of the steps.

use super::orbit::Orbit;
use crate::dense::{Matrix, null_space, scale, solve_any};
use crate::descriptor::full_leading;
use crate::error::{Attempt, Setback};
use crate::model::Recurrence;
use crate::number::{Field, Fuzzy, Magnitude, Random};
use crate::options::RunOptions;
use faer::c64;

/// States for `count` zero multipliers. Each begins in the kernel of a step and goes backwards through preimages, or
/// through another kernel where there is none. Where there are fewer kernels than multipliers, they repeat.
/// Before a step that adds components there may be neither, and the state is zero.
pub fn of_zeros(
    system: &Recurrence<c64>,
    count: usize,
    options: &RunOptions,
) -> Attempt<Vec<Orbit>> {
    let (period, size) = (system.period(), system.state_size());
    let entries = 2.0 * period as f64 * (size as f64).powi(2);
    options.reserve::<Fuzzy<c64>>(entries, "the Floquet vectors")?;

    let (tolerance, mut random) = (options.rank_threshold(), Random::new(10));
    let own = |phase: usize| 0..system.state_size_at(phase);
    let step = |phase| {
        system
            .companion(phase)
            .sub_matrix(own(phase + 1), own(phase))
            .uncertain(tolerance, &mut random)
    };
    let steps = Vec::from_iter((0..period).map(step));
    let kernels = Vec::from_iter(steps.iter().map(|step| null_space(step).0));

    let orbit = |(last, column): (usize, usize)| {
        let mut states = Matrix::zeros(period, size);
        let mut state = kernels[last].select_columns(&[column]).values();
        states.row_mut(last)[own(last)].copy_from_slice(state.entries());
        for phase in (1..period).map(|back| (last + period - back) % period) {
            let target = full_leading(system, phase)
                .sub_matrix(own(phase + 1), own(phase + 1))
                .times(&state);
            let target = target.uncertain(tolerance, &mut random.clone());
            state = match solve_any(&steps[phase], &target) {
                Some(preimage) if !preimage.is_zero() => preimage.values(),
                _ if kernels[phase].cols() > 0 => kernels[phase].select_columns(&[0]).values(),
                _ if own(phase).len() < own(phase + 1).len() || state.is_zero() => {
                    Matrix::zeros(own(phase).len(), 1)
                }
                _ => return Err(Setback::Precision),
            };
            let shift = -state.extent().largest.exponent();
            scale(state.entries_mut(), shift);
            states.row_mut(phase)[own(phase)].copy_from_slice(state.entries());
        }
        Ok(Orbit::new(states, vec![Magnitude::one(); period]).standardized())
    };

    let seeds_at = |phase: usize| (0..kernels[phase].cols()).map(move |column| (phase, column));
    let is_at_start =
        |own: &Attempt<Orbit>| !own.as_ref().is_ok_and(|own| own.lengths[0].is_zero());
    let orbits = (0..period)
        .flat_map(seeds_at)
        .map(orbit)
        .filter(is_at_start);
    let distinct = orbits.take(count).collect::<Attempt<Vec<_>>>()?;
    if distinct.is_empty() {
        return Err(Setback::Precision);
    }
    Ok(distinct.iter().cycle().take(count).cloned().collect())
}
