//! The check on multipliers: their residuals in the equation as given, weighted by left vectors.
//!
//! If F x(k) = g x(k+1) + r, then to first order the multiplier is wrong by the relative amount
//! y(k+1)* r / (g y(k+1)* x(k+1)), summed over the factors. A factor that is a rounded product is
//! not trusted: its steps are taken again, one at a time.

use super::arithmetic::{bits, imported};
use super::cycle::{Modes, Part};
use super::estimate::{Evidence, Stage};
use super::factors::{Factors, Node, steps_from};
use super::stepper::{States, Stepper, Terms, absolute};
use crate::dense::{Matrix, map_tasks, scale};
use crate::driver::{Hardware, Precision};
use crate::error::Attempt;
use crate::kernel::{Element, axpy, dot};
use crate::model::Recurrence;
use crate::number::{Field, Float, Magnitude, Scaled};
use crate::options::Options;
use crate::schur::Side;
use faer::c64;
use num_complex::Complex;

/// Vectors to a task, which bounds its memory, and the least number worth a task.
const STRIP: usize = 192;
const NARROW_STRIP: usize = 16;
/// The error of a stage counts as at least this, so that the product of two does not underflow.
const LEAST_ERROR: f64 = 1e-150;
/// A real multiplier that comes out further from the axis than this has a residual that shows it.
const REAL_TILT: f64 = 1e-4;

/// The vectors after one factor, as rows.
struct Passage<S> {
    images: Matrix<S>,
    left_images: Matrix<S>,
    /// |y| |F| |x|. The parts of a conjugate pair add up.
    terms: Vec<Magnitude>,
}

/// For factors that are the steps themselves. `bits` is the precision of the arithmetic.
pub fn in_factors<S: Float + Element>(
    factors: &Factors<S>,
    modes: &Modes<S>,
    bits: u32,
    threads: usize,
) -> Vec<Evidence> {
    let partners = modes.partners();
    evidence(modes, bits, &|k, right, left| {
        let mut factor = factors.matrices[k].clone();
        scale(factor.entries_mut(), -modes.exponents[k]);
        let transpose = factor.transpose();
        let sizes = right
            .map(absolute)
            .times_on(&transpose.map(absolute), threads);
        let weights = left.map(absolute);
        let terms = |(j, &partner): (usize, &usize)| {
            let own = dot(weights.row(j), sizes.row(j));
            if partner == j {
                own
            } else {
                own.add(&dot(weights.row(partner), sizes.row(j)))
            }
        };
        Passage {
            images: right.times_on(&transpose, threads),
            left_images: left.times_on(&factor.map(S::conj), threads),
            terms: partners
                .iter()
                .enumerate()
                .map(|row| terms(row).magnitude())
                .collect(),
        }
    })
}

/// For factors that stand for the steps between the `nodes`.
pub fn in_equation<S: Float + Element>(
    stepper: &Stepper<'_, S>,
    nodes: &[Node],
    modes: &Modes<S>,
    bits: u32,
    (threads, options): (usize, &Options),
) -> Attempt<Vec<Evidence>> {
    let (system, count) = (stepper.system(), modes.parts.len());
    let longest = (0..nodes.len())
        .map(|k| steps_from(nodes, k, system.period()).len())
        .max();
    let column = (longest.unwrap_or(0) * system.dimension + 4 * system.state_size()) as f64;
    let width = count.div_ceil(threads.max(1)).clamp(NARROW_STRIP, STRIP);
    let tasks = count.div_ceil(width);
    let held = (width * threads.clamp(1, tasks)).min(count) as f64;
    options.reserve::<S>(held * column, "checking the multipliers")?;
    if tasks == 1 {
        return Ok(strip_in_equation(stepper, nodes, modes, bits));
    }

    let strips = map_tasks(threads, tasks, &|task| -> Attempt<_> {
        options
            .meter
            .advance(6.0 * (width * system.rows.len()) as f64)?;
        let rows = Vec::from_iter((0..count).filter(|&row| modes.lane(row) / width == task));
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        Ok(strip_in_equation(
            stepper,
            nodes,
            &modes.select(&rows),
            bits,
        ))
    });
    Ok(strips.into_iter().collect::<Attempt<Vec<_>>>()?.concat())
}

/// The same in double-double, for modes that were found in f64.
pub fn in_double<T: Hardware>(
    system: &Recurrence<T>,
    nodes: &[Node],
    modes: &Modes<T::Double>,
    context: (usize, &Options),
) -> Attempt<Vec<Evidence>> {
    let system = imported(system, Precision::Double, 0);
    in_equation(
        &Stepper::new(&system)?,
        nodes,
        modes,
        bits(Precision::Double),
        context,
    )
}

/// For a single factor that has taken the right vectors to these `images`. It says nothing of the left residuals, or of
/// the rounding on the way.
pub fn of_images<S: Float + Element>(
    modes: &Modes<S>,
    images: &Matrix<S>,
    bits: u32,
) -> Vec<Evidence> {
    evidence(modes, bits, &|_, _, left| Passage {
        images: images.clone(),
        left_images: Matrix::zeros(left.rows(), left.cols()),
        terms: vec![Magnitude::zero(); left.rows()],
    })
}

fn strip_in_equation<S: Float + Element>(
    stepper: &Stepper<'_, S>,
    nodes: &[Node],
    modes: &Modes<S>,
    bits: u32,
) -> Vec<Evidence> {
    let (system, partners) = (stepper.system(), modes.partners());
    let load = |node: &Node, vectors: &Matrix<S>, side| {
        let mut columns = Matrix::zeros(system.state_size(), vectors.rows());
        node.scatter(vectors, side, &mut columns);
        States::new(columns)
    };
    evidence(modes, bits, &|k, right, left| {
        let (near, far) = (&nodes[k], &nodes[(k + 1) % nodes.len()]);
        let (phases, exponent) = (steps_from(nodes, k, system.period()), modes.exponents[k]);

        let mut terms = Terms::new(phases.len(), system.dimension, right.rows(), bits);
        let mut states = load(near, right, Side::Right);
        stepper.forward(&mut states, phases.clone(), Some(&mut terms), &mut |_| {});
        let mut images = Matrix::zeros(right.rows(), right.cols());
        far.gather(&states, Side::Right, exponent, &mut images);

        let mut states = load(far, left, Side::Left);
        let terms = stepper.backward(&mut states, phases, Some((&terms, &partners)), &mut |_| {});
        let mut left_images = Matrix::zeros(left.rows(), left.cols());
        near.gather(&states, Side::Left, exponent, &mut left_images);

        let terms = terms.iter().map(|sum| sum.ldexp(-exponent)).collect();
        Passage {
            images,
            left_images,
            terms,
        }
    })
}

type Pass<'a, S> = &'a dyn Fn(usize, &Matrix<S>, &Matrix<S>) -> Passage<S>;

/// For each row of the modes. `pass(k, right, left)` takes vectors through factor k.
fn evidence<S: Float + Element>(modes: &Modes<S>, bits: u32, pass: Pass<'_, S>) -> Vec<Evidence> {
    let count = modes.inverted.len();
    let mut found = vec![Evidence::default(); modes.parts.len()];
    for (k, &inverted) in modes.inverted.iter().enumerate() {
        let next = (k + 1) % count;
        let (on_rows, on_columns) = if inverted { (k, next) } else { (next, k) };
        let mut passage = pass(k, &modes.right[on_columns], &modes.left[on_rows]);
        for lane in modes.lanes() {
            // The images become the residuals.
            let (gain, paired) = (modes.gain(k, lane), modes.parts[lane] == Part::Real);
            let conjugate = Complex::new(gain.re.conj(), gain.im.neg());
            subtract(
                &mut passage.images,
                &gain,
                &modes.right[on_rows],
                lane,
                paired,
            );
            subtract(
                &mut passage.left_images,
                &conjugate,
                &modes.left[on_columns],
                lane,
                paired,
            );

            // Each is measured against g y* x.
            let vector = |rows| modes.vector(rows, lane);
            let (right, left) = (vector(&modes.right[on_rows]), vector(&modes.left[on_rows]));
            let pairing = left.dot(right);
            let divisor = pairing.mul(&gain.approx());
            let found = &mut found[lane];
            let weight = left.length();
            let condition = weight.mul(&right.length()).ratio(pairing.magnitude());
            found.condition = found.condition.max(condition.min(f64::INFINITY));
            if divisor.is_zero() {
                found.right = f64::INFINITY;
                continue;
            }
            let relative = |size: Magnitude| size.ratio(divisor.magnitude());
            let residual = vector(&passage.images);
            let shift = left.dot(residual).div(&divisor).saturated();
            found.shift += if inverted { -shift } else { shift };
            let own_error = relative(weight.mul(&residual.length()));
            found.right += own_error;
            let source = vector(&modes.right[on_columns]).length();
            found.left += relative(source.mul(&vector(&passage.left_images).length()));

            // The product of the gains rounds once more for each factor.
            let terms = passage.terms[lane..=lane + usize::from(paired)].iter();
            let terms = terms.fold(divisor.magnitude(), |sum, terms| sum.add(terms));
            found.sensitivity += relative(terms);
            let rounding = relative(terms.ldexp(-i128::from(bits)));
            found.rounding += rounding;

            if count > 1 {
                let growth = right.length().mul(&gain.magnitude()).ratio(source);
                found.stages.push(Stage {
                    growth: if inverted { growth.recip() } else { growth },
                    error: (own_error + rounding).max(LEAST_ERROR),
                });
            }
        }
    }

    // The check was on the product of the gains, which may differ from the value that is reported.
    for row in 0..found.len() {
        let own = &found[modes.lane(row)];
        if modes.lane(row) != row {
            found[row] = Evidence {
                shift: own.shift.conj(),
                ..own.clone()
            };
        }
    }
    for (row, found) in found.iter_mut().enumerate() {
        let (product, value) = (modes.product(row).approx(), modes.values[row]);
        if !value.is_zero() {
            let mismatch = product.sub(&value).div(&value).saturated();
            found.shift += mismatch * (1.0 + found.shift);
        }
        found.rounding += pairing_error(modes, modes.lane(row), product);
    }
    found
}

/// The iteration can leave two real multipliers in one block. The second is then not the conjugate of
/// the first, whose gains have this `product`, and it is off by as much as the block's determinant.
fn pairing_error<S: Float + Element>(modes: &Modes<S>, lane: usize, product: Scaled<c64>) -> f64 {
    let may_be_real = product.mantissa.im.abs() <= REAL_TILT * product.mantissa.re.abs();
    if modes.parts[lane] != Part::Real || !may_be_real {
        return 0.0;
    }
    let determinant = modes.values[lane].mul(&modes.values[lane + 1]);
    let miss = determinant.div(&product.mul(&product.conj())).saturated() - 1.0;
    miss.norm().min(f64::INFINITY)
}

/// Takes `gain` times a lane of `vectors` from the same lane of `images`.
fn subtract<S: Field>(
    images: &mut Matrix<S>,
    gain: &Complex<S>,
    vectors: &Matrix<S>,
    lane: usize,
    paired: bool,
) {
    axpy(images.row_mut(lane), &gain.re.neg(), vectors.row(lane));
    if paired {
        axpy(images.row_mut(lane), &gain.im, vectors.row(lane + 1));
        axpy(
            images.row_mut(lane + 1),
            &gain.re.neg(),
            vectors.row(lane + 1),
        );
        axpy(images.row_mut(lane + 1), &gain.im.neg(), vectors.row(lane));
    }
}
