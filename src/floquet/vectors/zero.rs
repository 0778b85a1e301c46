//! States for zero multipliers, which lie in the kernels of the steps.

use crate::dense::{Matrix, null_space, solve_any};
use crate::error::{Attempt, Setback};
use crate::floquet::modes::factors::full_leading;
use crate::model::Recurrence;
use crate::number::{Field, Fuzzy, Random};
use crate::options::Options;
use faer::c64;

/// States for `count` zero multipliers. Each begins in the kernel of a step and goes backwards through preimages, or
/// through another kernel where there is none. Where there are fewer kernels than multipliers, they repeat.
pub fn of_zeros(
    system: &Recurrence<c64>,
    count: usize,
    options: &Options,
) -> Attempt<Vec<Matrix<c64>>> {
    let period = system.period();
    let size = system.state_size();
    let mut random = Random::new(10);
    options.reserve::<Fuzzy<c64>>(
        2.0 * period as f64 * (size as f64).powi(2),
        "the Floquet vectors",
    )?;

    let steps: Vec<_> = (0..period)
        .map(|phase| {
            system
                .companion(phase)
                .uncertain(options.rank_threshold(), &mut random)
        })
        .collect();
    let kernels: Vec<_> = steps.iter().map(|step| null_space(step).0).collect();
    let seeds: Vec<_> = (0..period)
        .flat_map(|phase| (0..kernels[phase].cols()).map(move |column| (phase, column)))
        .take(count)
        .collect();

    let chain = |&(last, column): &(usize, usize)| -> Attempt<Matrix<c64>> {
        let mut states = Matrix::zeros(period, size);
        let mut state = kernels[last].select_columns(&[column]);
        for phase in (0..period).map(|back| (last + period - back) % period) {
            if phase != last {
                let target = full_leading(system, phase)
                    .times(&state.values())
                    .uncertain(options.rank_threshold(), &mut random.clone());
                let preimage =
                    solve_any(&steps[phase], &target).filter(|preimage| !preimage.is_zero());
                state = preimage
                    .or_else(|| {
                        (kernels[phase].cols() > 0).then(|| kernels[phase].select_columns(&[0]))
                    })
                    .ok_or(Setback::Precision)?;
                let shift = -state.extent().largest.exponent();
                crate::dense::scale(state.entries_mut(), shift);
            }
            states
                .row_mut(phase)
                .copy_from_slice(state.values().entries());
        }
        Ok(states)
    };

    let distinct = seeds.iter().map(chain).collect::<Attempt<Vec<_>>>()?;
    if distinct.is_empty() {
        Err(Setback::Precision)
    } else {
        Ok(distinct.iter().cycle().take(count).cloned().collect())
    }
}
