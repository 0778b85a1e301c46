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
    let own = |phase: usize| 0..system.state_size_at(phase);
    let step = |phase| {
        system
            .companion(phase)
            .sub_matrix(own(phase + 1), own(phase))
            .uncertain(tolerance, &mut random)
    };
    let steps = Vec::from_iter((0..period).map(step));
    if system.is_rectangular() {
        return forwards(system, &steps, count, tolerance);
    }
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
    let orbits = (0..period).flat_map(seeds_at).map(orbit);
    repeated(orbits.take(count).collect::<Attempt<_>>()?, count)
}

/// A step that adds components leaves states with no preimage. So here the states begin at phase 0, in the kernel of the first
/// few `steps`, and are zero after those.
fn forwards(
    system: &Recurrence<c64>,
    steps: &[Matrix<Fuzzy<c64>>],
    count: usize,
    tolerance: f64,
) -> Attempt<Vec<Orbit>> {
    let (mut products, mut random) = (vec![Matrix::identity(steps[0].cols())], Random::new(11));
    let mut kernel = Matrix::zeros(0, 0);
    for (phase, step) in steps.iter().enumerate() {
        if kernel.cols() >= count {
            break;
        }
        let leading = full_leading(system, phase).sub_matrix(0..step.rows(), 0..step.rows());
        let product = solve_any(
            &leading.uncertain(tolerance, &mut random),
            &step.times(&products[phase]),
        );
        let mut product = product.ok_or(Setback::Precision)?;
        let shift = -product.values().extent().largest.exponent();
        scale(product.entries_mut(), shift);
        kernel = null_space(&product).0;
        products.push(product);
    }

    let orbit = |column: usize| {
        let (mut states, first) = (
            Matrix::zeros(steps.len(), system.state_size()),
            kernel.select_columns(&[column]),
        );
        let images = products[..products.len() - 1]
            .iter()
            .map(|product| product.times(&first));
        for (phase, image) in images.take_while(|own| !own.is_zero()).enumerate() {
            states.row_mut(phase)[..image.rows()].copy_from_slice(image.values().entries());
        }
        Orbit::new(states, vec![Magnitude::one(); steps.len()]).standardized()
    };
    repeated((0..kernel.cols().min(count)).map(orbit).collect(), count)
}

fn repeated(distinct: Vec<Orbit>, count: usize) -> Attempt<Vec<Orbit>> {
    if distinct.is_empty() {
        return Err(Setback::Precision);
    }
    Ok(distinct.iter().cycle().take(count).cloned().collect())
}
