//! The check on multipliers: their residuals in the equation as given, weighted by left vectors.
//!
//! If F x(k) = g x(k+1) + r, then to first order the multiplier is wrong by the relative amount
//! y(k+1)* r / (g y(k+1)* x(k+1)), summed over the factors. A factor that is a rounded product is
//! not trusted: its steps are taken again, one at a time.

use super::cycle::Modes;
use super::estimate::{Evidence, Residuals};
use super::run::Run;
use crate::dense::{Matrix, map_tasks, scale, share_jobs_beside};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, dot};
use crate::number::{Field, Float, Magnitude, Scaled};
use crate::schur::{Packing, Side};
use crate::step::{Step, Steps, Visitor, absolute};
use faer::c64;
use num_complex::Complex;

/// Vectors to a task, which bounds its memory, and the least number worth a task.
const STRIP: usize = 192;
const NARROW_STRIP: usize = 16;
/// A step of so many coefficients costs far more than to keep its weights.
const PARALLEL_STEP: usize = 1 << 10;
/// A real multiplier that comes out further from the axis than this has a residual that shows it.
const REAL_TILT: f64 = 1e-4;

/// The vectors after one factor, as rows.
pub struct Passage<S> {
    pub images: Matrix<S>,
    pub left_images: Matrix<S>,
    /// |y| |F| |x|. The parts of a conjugate pair add up.
    pub terms: Vec<Magnitude>,
}

/// For `factors` that are the steps themselves.
pub fn in_factors<S: Float + Element>(
    factors: &[Matrix<S>],
    modes: &Modes<S>,
    run: Run<'_>,
) -> Attempt<Vec<Evidence>> {
    evidence(modes, run, &|k, right, left| {
        let mut factor = factors[k].clone();
        scale(factor.entries_mut(), -modes.nodes[k].exponent);
        let transpose = factor.transpose();
        let (weights, sizes) = (left.map(absolute), right.map(absolute));
        let sizes = sizes.times_on(&transpose.map(absolute), run.threads);
        let mut terms = Vec::new();
        for row in 0..right.rows() {
            let mut sum = S::zero();
            for part in modes.packing.lane(row).rows() {
                sum = sum.add(&dot(weights.row(part), sizes.row(row)));
            }
            terms.push(sum.magnitude());
        }
        Ok(Passage {
            images: right.times_on(&transpose, run.threads),
            left_images: left.times_on(&factor.map(S::conj), run.threads),
            terms,
        })
    })
}

/// For factors that stand for the steps between the nodes.
pub fn in_equation<S: Float + Element>(
    steps: &dyn Steps<S>,
    modes: &Modes<S>,
    run: Run<'_>,
) -> Attempt<Vec<Evidence>> {
    let (work, count) = (steps.work(), modes.values.len());
    let longest = modes.nodes.iter().map(|node| node.steps().len()).max();
    let column = longest.unwrap_or(0) * work.equations + 4 * steps.size(0);
    let width = count.div_ceil(run.threads).clamp(NARROW_STRIP, STRIP);
    let tasks = count.div_ceil(width);
    let held = (width * run.threads.min(tasks)).min(count) as f64;
    run.options
        .reserve::<S>(held * column as f64, "checking the multipliers")?;

    // A single strip leaves a thread for the left vectors.
    let is_dear = work.coefficients >= PARALLEL_STEP * steps.period();
    let side_by_side = tasks == 1 && run.threads > 1 && is_dear && modes.nodes.len() == 1;
    let check = |modes: &Modes<S>| {
        evidence(modes, run, &|k, right, left| {
            by_steps(steps, modes, k, [right, left], run.bits(), side_by_side)
        })
    };
    if tasks == 1 {
        return check(modes);
    }
    let strip = |task: usize| {
        run.options
            .meter
            .advance(6.0 * (width * work.coefficients) as f64)?;
        let packing = &modes.packing;
        let rows = packing.whole_lanes(&|row| packing.lane(row).row / width == task);
        match rows.is_empty() {
            true => Ok(Vec::new()),
            false => check(&modes.select(&rows)),
        }
    };
    let mut all = Vec::new();
    for found in map_tasks(run.threads, tasks, &strip) {
        all.extend(found?);
    }
    Ok(all)
}

/// Takes the right vectors through the steps of factor `k`, and the left ones back.
fn by_steps<S: Float + Element>(
    steps: &dyn Steps<S>,
    modes: &Modes<S>,
    k: usize,
    [right, left]: [&Matrix<S>; 2],
    bits: u32,
    side_by_side: bool,
) -> Attempt<Passage<S>> {
    let (near, far) = (&modes.nodes[k], &modes.nodes[(k + 1) % modes.nodes.len()]);
    let phases = near.steps();
    let zeros = |phase| Matrix::zeros(steps.size(phase), right.rows());
    let mut terms = Terms::new(phases.len(), steps.work().equations, &modes.packing);

    let forward = |terms: &mut Terms<'_, S>| -> Attempt<_> {
        let mut states = near.scatter(right, Side::Right, zeros(phases.start));
        steps.forward(&mut states, phases.clone(), Some(bits), &mut |step| {
            terms.push(step)
        })?;
        Ok(far.gather(&states, Side::Right, near.exponent, right))
    };
    let backward = |visit: Visitor<'_, S>| -> Attempt<_> {
        let mut states = far.scatter(left, Side::Left, zeros(phases.end));
        steps.adjoint(&mut states, phases.clone(), visit)?;
        Ok(near.gather(&states, Side::Left, near.exponent, left))
    };

    let (images, left_images) = if S::HARDWARE && side_by_side {
        let (mut images, mut left_images) = (Err(Setback::Precision), Err(Setback::Precision));
        let mut weights = Vec::new();
        share_jobs_beside(
            vec![(&mut left_images, &mut weights)],
            2,
            &|(images, weights)| {
                *images =
                    backward(&mut |step| weights.push((step.equations.clone(), step.exponent)));
            },
            &mut || images = forward(&mut terms),
        );
        let both = (images?, left_images?);
        for (weights, exponent) in &weights {
            terms.weigh_last(weights, *exponent);
        }
        both
    } else {
        let images = forward(&mut terms)?;
        let mut weigh = |step: Step<'_, S>| terms.weigh_last(step.equations, step.exponent);
        (images, backward(&mut weigh)?)
    };

    Ok(Passage {
        images,
        left_images,
        terms: terms.totals_over(near.exponent),
    })
}

/// The sizes of the terms that each step rounded. Left vectors weight them into a bound on the rounding of all steps.
struct Terms<'a, S> {
    /// Of the steps that have yet to be weighted.
    sizes: Vec<S>,
    exponents: Vec<i128>,
    packing: &'a Packing,
    /// For each state, the weighted sum. Its latest terms share an exponent, and are added in plain arithmetic.
    totals: Vec<Magnitude>,
    latest: Vec<S>,
    latest_exponent: i128,
}

impl<'a, S: Field> Terms<'a, S> {
    fn new(steps: usize, equations: usize, packing: &'a Packing) -> Self {
        Self {
            sizes: Vec::with_capacity(steps * equations * packing.rows()),
            exponents: Vec::with_capacity(steps),
            packing,
            totals: vec![Magnitude::zero(); packing.rows()],
            latest: vec![S::zero(); packing.rows()],
            latest_exponent: 0,
        }
    }

    fn push(&mut self, step: Step<'_, S>) {
        self.sizes.extend_from_slice(step.equations.entries());
        self.exponents.push(step.exponent);
    }

    fn weigh_last(&mut self, weights: &Matrix<S>, exponent: i128) {
        let exponent = self.exponents.pop().unwrap_or(0) + exponent;
        if exponent != self.latest_exponent {
            self.settle();
            self.latest_exponent = exponent;
        }

        let width = self.latest.len();
        let first = self.sizes.len() - weights.rows() * width;
        for i in 0..weights.rows() {
            let (weights, sizes) = (weights.row(i), &self.sizes[first + i * width..]);
            for (j, sum) in self.latest.iter_mut().enumerate() {
                let (mut weight, partner) = (absolute(&weights[j]), self.packing.partner(j));
                if partner != j {
                    weight = weight.add(&absolute(&weights[partner]));
                }
                *sum = sum.add(&weight.mul(&sizes[j]));
            }
        }
        self.sizes.truncate(first);
    }

    fn settle(&mut self) {
        for (total, latest) in self.totals.iter_mut().zip(&mut self.latest) {
            *total = total.add(&latest.magnitude().ldexp(self.latest_exponent));
            *latest = S::zero();
        }
    }

    fn totals_over(mut self, exponent: i128) -> Vec<Magnitude> {
        self.settle();
        scale(&mut self.totals, -exponent);
        self.totals
    }
}

type Pass<'a, S> = &'a dyn Fn(usize, &Matrix<S>, &Matrix<S>) -> Attempt<Passage<S>>;

/// For each row of the modes. `pass(k, right, left)` takes vectors through factor k.
pub fn evidence<S: Float + Element>(
    modes: &Modes<S>,
    run: Run<'_>,
    pass: Pass<'_, S>,
) -> Attempt<Vec<Evidence>> {
    let (count, lanes) = (modes.nodes.len(), modes.packing.lanes());
    let mut found = vec![Evidence::default(); modes.values.len()];
    for (k, node) in modes.nodes.iter().enumerate() {
        let next = (k + 1) % count;
        let (from, to) = if node.is_inverted {
            (next, k)
        } else {
            (k, next)
        };
        let (source, right, left) = (&modes.right[from], &modes.right[to], &modes.left[to]);
        let mut passage = pass(k, source, left)?;
        for &lane in &lanes {
            // The images become the residuals.
            let gain = modes.gain(k, lane);
            let conjugate = Complex::new(gain.re.conj(), gain.im.neg());
            lane.subtract(&mut passage.images, &gain, right);
            lane.subtract(&mut passage.left_images, &conjugate, &modes.left[from]);

            let residuals = Residuals {
                gain: gain.approx(),
                pairing: lane.dot(left, right),
                weighted: lane.dot(left, &passage.images),
                source: lane.length(source),
                right: lane.length(right),
                left: lane.length(left),
                right_residual: lane.length(&passage.images),
                left_residual: lane.length(&passage.left_images),
                terms: &passage.terms[lane.rows()],
                is_inverted: node.is_inverted,
            };
            found[lane.row].add_factor(&residuals, run.bits(), count > 1);
        }
    }
    let product = |row| modes.product(row).approx();
    Ok(for_values(found, &modes.values, &modes.packing, &product))
}

/// The evidence for the `values` that are reported, from that for the `product` of the gains in each lane's first row.
fn for_values(
    mut found: Vec<Evidence>,
    values: &[Scaled<c64>],
    packing: &Packing,
    product: &dyn Fn(usize) -> Scaled<c64>,
) -> Vec<Evidence> {
    for lane in packing.lanes() {
        if lane.is_pair {
            found[lane.row + 1] = found[lane.row].clone();
            found[lane.row + 1].shift.im *= -1.0;
        }
        for row in lane.rows() {
            let (found, product, value) = (&mut found[row], product(row), values[row]);
            if !value.is_zero() {
                let mismatch = ((product - value) / value).saturated();
                found.shift += mismatch * (1.0 + found.shift);
            }

            // The iteration can leave two real multipliers in one block. The second is then not the conjugate of the
            // first, and it is off by as much as the block's determinant.
            let may_be_real = product.mantissa.im.abs() <= REAL_TILT * product.mantissa.re.abs();
            if lane.is_pair && may_be_real {
                let determinant = values[lane.row] * values[lane.row + 1];
                let miss = (determinant / (product * product.conj())).saturated() - 1.0;
                found.rounding += miss.norm().min(f64::INFINITY);
            }
        }
    }
    found
}
