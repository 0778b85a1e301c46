//! The check on the largest multiplier of a long period: its residual in the equation, with vectors from inverse iteration
//! on the formed product.

use super::factors::Factors;
use super::plan::Route;
use super::problem::Problem;
use crate::dense::{Eigenvectors, Matrix, map_tasks};
use crate::driver::{Hardware, Precision};
use crate::error::{Attempt, Setback};
use crate::floquet::graded::Stretch;
use crate::floquet::modes::cycle::Modes;
use crate::floquet::modes::estimate::Evidence;
use crate::floquet::modes::residual::{self, Passage};
use crate::floquet::modes::run::Run;
use crate::floquet::order::distance;
use crate::model::Recurrence;
use crate::number::{Field, Magnitude, Scaled, UNIT};
use crate::product::Window;
use crate::schur::Side;
use crate::step::{DenseSteps, States};
use faer::c64;

/// The estimate in f64 is about this many units of rounding for each step.
const USUAL_UNITS: f64 = 50.0;
/// Double-double rounds 2^50 times more finely. Ten of those bits cover the division by a leading coefficient.
const FINER_BITS: i128 = 40;

/// The estimated error of the first of the `values`, which are all the multipliers in order of modulus.
pub fn error_of_largest<T: Hardware>(
    problem: &Problem<'_, T>,
    values: &[Scaled<c64>],
    run: Run<'_>,
) -> Attempt<f64> {
    let (system, run) = (problem.system, run.in_precision(Precision::Native));
    let mut factors = Factors::<T>::new(problem, Route::Formed, run)?;
    let node = factors.nodes.remove(0);
    let value = values[0].ldexp(-node.exponent).saturated();
    let matrix = factors.matrices[0].map(|entry| entry.to_c64());
    let vectors = Eigenvectors::new(&matrix, value).ok_or(Setback::Precision)?;
    let right = vectors.right().ok_or(Setback::Precision)?;
    let left = vectors.left().ok_or(Setback::Precision)?;
    let modes = || Modes::<T>::from_vectors(node.clone(), &[(value, &right, &left)]);

    // Over a long period, the bound on the rounding of a check in f64 is too large itself.
    let allowed = run.options.tolerance / 4.0;
    let is_long = USUAL_UNITS * UNIT * system.period() as f64 > allowed;
    let check = |in_double: bool| -> Attempt<Evidence> {
        let mut evidence = match in_double {
            true => right_residual_in_double(system, &modes().convert(), run)?,
            false => residual::in_equation(&DenseSteps::new(system), &modes(), run.on_threads(1))?,
        };
        Ok(evidence.swap_remove(0))
    };
    let checks = map_tasks(run.threads, 1 + usize::from(is_long), &|at| check(at == 1));
    let mut checks = checks.into_iter();

    let others = values[1..].iter().map(|other| distance(&values[0], other));
    let gap = others.fold(1.0, f64::min);
    let plain = checks.next().ok_or(Setback::Precision)??;
    if plain.apart(gap) <= allowed {
        return Ok(plain.apart(gap));
    }

    // The left residual and the sizes of the terms need no more digits than they have.
    let finer = checks.next().unwrap_or_else(|| check(true))?;
    let joined = Evidence {
        left: plain.left + plain.rounding,
        rounding: finer.rounding + plain.rounding.ldexp(-FINER_BITS),
        ..finer
    };
    Ok(joined.apart(gap))
}

/// The shift and the right residual, by the product kernel. It says nothing of the left residual or of its own rounding.
fn right_residual_in_double<T: Hardware>(
    system: &Recurrence<T>,
    modes: &Modes<T::Double>,
    run: Run<'_>,
) -> Attempt<Vec<Evidence>> {
    let (node, run) = (&modes.nodes[0], run.in_precision(Precision::Double));
    residual::evidence(modes, run, &|_, right, left| {
        let zeros = Matrix::zeros(system.state_size(), right.rows());
        let columns = node.scatter(right, Side::Right, zeros).into_columns();
        let mut window = Window::new(system.dimension, system.order, columns.cols());
        window.load(columns.view(), 0, 0)?;

        let mut phases = node.steps();
        while !phases.is_empty() {
            let stretch = Stretch::new(system, phases.clone(), 1, run)?;
            window.step = 0;
            window.advance(&stretch.regular, stretch.phases.len() as u128)?;
            phases.start = stretch.phases.end;
        }

        let (states, exponent) = (window.state().matrix, node.exponent - window.exponent());
        Ok(Passage {
            images: node.gather(&States::new(states), Side::Right, exponent, right),
            left_images: Matrix::zeros(left.rows(), left.cols()),
            terms: vec![Magnitude::zero(); left.rows()],
        })
    })
}
