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
pub fn of_zeros(
    system: &Recurrence<c64>,
    count: usize,
    options: &RunOptions,
) -> Attempt<Vec<Orbit>> {
    let (period, size) = (system.period(), system.state_size());
    let entries = 2.0 * period as f64 * (size as f64).powi(2);
    options.reserve::<Fuzzy<c64>>(entries, "the Floquet vectors")?;

    let (tolerance, mut random) = (options.rank_threshold(), Random::new(10));
    let step = |phase| system.companion(phase).uncertain(tolerance, &mut random);
    let steps = Vec::from_iter((0..period).map(step));
    let kernels = Vec::from_iter(steps.iter().map(|step| null_space(step).0));

    let orbit = |(last, column): (usize, usize)| {
        let mut states = Matrix::zeros(period, size);
        let mut state = kernels[last].select_columns(&[column]).values();
        states.row_mut(last).copy_from_slice(state.entries());
        for phase in (1..period).map(|back| (last + period - back) % period) {
            let target = full_leading(system, phase).times(&state);
            let target = target.uncertain(tolerance, &mut random.clone());
            state = match solve_any(&steps[phase], &target) {
                Some(preimage) if !preimage.is_zero() => preimage.values(),
                _ if kernels[phase].cols() > 0 => kernels[phase].select_columns(&[0]).values(),
                _ => return Err(Setback::Precision),
            };
            let shift = -state.extent().largest.exponent();
            scale(state.entries_mut(), shift);
            states.row_mut(phase).copy_from_slice(state.entries());
        }
        Ok(Orbit::new(states, vec![Magnitude::one(); period]).standardized())
    };

    let seeds_at = |phase: usize| (0..kernels[phase].cols()).map(move |column| (phase, column));
    let seeds = (0..period).flat_map(seeds_at).take(count);
    let distinct = seeds.map(orbit).collect::<Attempt<Vec<_>>>()?;
    if distinct.is_empty() {
        return Err(Setback::Precision);
    }
    Ok(distinct.iter().cycle().take(count).cloned().collect())
}
