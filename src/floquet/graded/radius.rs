//! The check on the largest multiplier of a long period: its residual in the equation, with vectors from inverse iteration
//! on the formed product.

use crate::dense::{Eigenvectors, Matrix, map_tasks};
use crate::driver::{Hardware, Precision};
use crate::error::{Attempt, Setback};
use crate::floquet::dense::problem::Problem;
use crate::floquet::modes::arithmetic::bits;
use crate::floquet::modes::cycle::Modes;
use crate::floquet::modes::estimate::Evidence;
use crate::floquet::modes::factors::{Factors, Node};
use crate::floquet::modes::residual;
use crate::floquet::modes::stepper::{States, Stepper};
use crate::floquet::modes::stretch::Stretch;
use crate::floquet::order::distance;
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Scaled, UNIT};
use crate::options::Options;
use crate::product::Window;
use crate::schur::Side;
use faer::c64;

/// The estimate in f64 is about this many units of rounding for each step.
const USUAL_UNITS: f64 = 50.0;
/// Double-double rounds 2^50 times more finely. Ten of those bits cover the division by a leading coefficient.
const FINER_BITS: i128 = 40;

/// The estimated error of the first of the `values`, which are all the multipliers in order of modulus.
pub fn error_of_largest<T: Hardware>(
    problem: &Problem<T>,
    values: &[Scaled<c64>],
    (threads, options): (usize, &Options),
) -> Attempt<f64> {
    let system = &problem.system;
    let factors = Factors::formed(system, &problem.shape.lifetimes, threads, options)?;
    let value = values[0].ldexp(-factors.exponents[0]).saturated();
    let matrix = factors.matrices[0].map(|entry| entry.to_c64());
    let vectors = Eigenvectors::new(&matrix, value).ok_or(Setback::Precision)?;
    let (right, left) = vectors
        .right()
        .zip(vectors.left())
        .ok_or(Setback::Precision)?;
    let modes = Modes::<T>::from_vectors(&[(value, &right, &left)], factors.exponents[0]);

    // Over a long period, the bound on the rounding of a check in f64 is too large itself.
    let allowed = options.tolerance / 4.0;
    let is_long = USUAL_UNITS * UNIT * system.period() as f64 > allowed;
    let check = |in_double: bool| match in_double {
        true => right_residual_in_double(system, &factors.nodes[0], &modes, options),
        false => {
            let (stepper, bits) = (Stepper::new(system)?, bits(Precision::Native));
            Ok(
                residual::in_equation(&stepper, &factors.nodes, &modes, bits, (1, options))?
                    .swap_remove(0),
            )
        }
    };
    let mut checks = map_tasks(threads, 1 + usize::from(is_long), &|at| check(at == 1)).into_iter();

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

/// The shift and the right residual of the one mode. The rounding of its steps is left to the caller.
fn right_residual_in_double<T: Hardware>(
    system: &Recurrence<T>,
    node: &Node,
    modes: &Modes<T>,
    options: &Options,
) -> Attempt<Evidence> {
    let modes = modes.select::<T::Double>(&Vec::from_iter(0..modes.parts.len()));
    let vectors = &modes.right[0];
    let mut columns = Matrix::zeros(system.state_size(), vectors.rows());
    node.scatter(vectors, Side::Right, &mut columns);
    let mut window = Window::new(system.dimension, system.order, columns.cols());
    window.load(columns.view(), 0, 0)?;

    let mut phases = 0..system.period();
    while !phases.is_empty() {
        let stretch = Stretch::new(system, phases.clone(), 1, Rounding::default(), options)?;
        window.step = 0;
        window.advance(&stretch.regular, stretch.phases.len() as u128)?;
        phases.start = stretch.phases.end;
    }

    let stepped = window.state();
    let mut images = Matrix::zeros(vectors.rows(), vectors.cols());
    let exponent = modes.exponents[0] - stepped.exponent;
    node.gather(
        &States::new(stepped.matrix),
        Side::Right,
        exponent,
        &mut images,
    );
    Ok(residual::of_images(&modes, &images, bits(Precision::Double)).swap_remove(0))
}
