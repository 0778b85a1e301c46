//! From the residuals of the modes to the errors of their multipliers.
//!
//! An estimate adds the residual weighted by the left vector, which is the error to first order, the rounding of that
//! residual, and a term for the errors of the vectors, which grows where multipliers crowd.

use crate::dense::{map_tasks, row_shares};
use crate::number::{Field, Magnitude, Scaled, UNIT};
use crate::sorting::SortOnce;
use faer::c64;

/// Covers the terms of higher order, and the sqrt(2) between sizes and moduli.
const SAFETY: f64 = 2.0;
/// Rounding a multiplier to f64, and taking its modulus.
const FINAL_ROUNDING: f64 = 4.0 * UNIT;
/// Rounding splits a k-fold multiplier into a ring of k times the first-order error, on which
/// neighbours are 2 pi such errors apart. This distance takes in three on either side.
const RING_DISTANCE: f64 = 20.0;
/// A multiplier with an estimate over this has no digits, and the estimate only says where it may be.
const LOST: f64 = 0.05;
/// The work on a pair of multipliers, in multiplications of a matrix product.
const PAIR_COST: usize = 64;
/// The error of a stage counts as at least this, so that the product of two does not underflow.
const LEAST_ERROR: f64 = 1e-150;

/// What was measured of one mode at one factor: F x(k) = g x(k+1) + r, and y(k+1)* F = g y(k)* + s*.
pub struct Residuals<'a> {
    pub gain: Scaled<c64>,
    /// y(k+1)* x(k+1), and y(k+1)* r.
    pub pairing: Scaled<c64>,
    pub weighted: Scaled<c64>,
    /// The lengths of x(k), x(k+1), y(k+1), r and s.
    pub source: Magnitude,
    pub right: Magnitude,
    pub left: Magnitude,
    pub right_residual: Magnitude,
    pub left_residual: Magnitude,
    /// The parts of |y(k+1)| |F| |x(k)|.
    pub terms: &'a [Magnitude],
    pub is_inverted: bool,
}

/// What the residuals say of one multiplier. Errors are relative to it.
#[derive(Clone, Debug, Default)]
pub struct Evidence {
    /// The first-order correction.
    pub shift: c64,
    /// How far the check's own rounding may have moved the shift.
    pub rounding: f64,
    /// The bounds on the shift from the lengths of the right and of the left residuals.
    pub right: f64,
    pub left: f64,
    /// The largest |x| |y| / |y* x| at a node.
    pub condition: f64,
    /// The relative change for a relative change in every coefficient.
    pub sensitivity: f64,
    /// For each factor, if there are several.
    pub stages: Vec<Stage>,
}

/// What one factor does to a mode.
#[derive(Clone, Copy, Debug)]
pub struct Stage {
    /// The ratio of the vector's lengths, up to a scale that all modes share.
    pub growth: f64,
    /// This factor's share of the bound on the first-order error.
    pub error: f64,
}

impl Evidence {
    /// Counts one factor, in an arithmetic of so many `bits`. It `is_stage` if there are others.
    pub fn add_factor(&mut self, at: &Residuals<'_>, bits: u32, is_stage: bool) {
        let condition = at.left.mul(&at.right).ratio(at.pairing.magnitude());
        self.condition = self.condition.max(condition.min(f64::INFINITY));

        // Each is measured against g y* x.
        let divisor = at.pairing.mul(&at.gain);
        if divisor.is_zero() {
            self.right = f64::INFINITY;
            return;
        }
        let unit = divisor.magnitude();
        let shift = at.weighted.div(&divisor).saturated();
        self.shift += if at.is_inverted { -shift } else { shift };
        let right = at.left.mul(&at.right_residual).ratio(unit);
        self.right += right;
        self.left += at.source.mul(&at.left_residual).ratio(unit);

        // The product of the gains rounds once more for each factor.
        let terms = at.terms.iter().fold(unit, |sum, terms| sum.add(terms));
        self.sensitivity += terms.ratio(unit);
        let rounding = terms.ldexp(-i128::from(bits)).ratio(unit);
        self.rounding += rounding;

        if is_stage {
            let growth = at.right.mul(&at.gain.magnitude()).ratio(at.source);
            self.stages.push(Stage {
                growth: if at.is_inverted {
                    growth.recip()
                } else {
                    growth
                },
                error: (right + rounding).max(LEAST_ERROR),
            });
        }
    }

    /// The first-order error, whatever the directions of the residuals. Never NaN.
    fn bound(&self) -> f64 {
        let sum = self.right + self.left + self.rounding;
        if sum.is_nan() {
            f64::INFINITY
        } else {
            self.right.max(self.left) + self.rounding
        }
    }

    /// The estimate for a multiplier at this relative distance from all others.
    pub fn apart(&self, gap: f64) -> f64 {
        let higher_order = self.bound() * (self.bound() / gap).min(1.0);
        let error = SAFETY * (self.shift.norm() + self.rounding + higher_order);
        (error + FINAL_ROUNDING).min(f64::INFINITY)
    }

    /// The estimate for a multiplier whose neighbours are not known. A left vector with a residual
    /// of at most `slack` is good enough to measure the condition.
    pub fn alone(&self, slack: f64) -> f64 {
        let bound = if self.left <= slack {
            self.right + self.rounding
        } else {
            self.bound()
        };
        (SAFETY * bound + FINAL_ROUNDING).min(f64::INFINITY)
    }
}

/// The estimated relative error of a multiplier, in two parts.
#[derive(Clone, Copy)]
pub struct Estimate {
    /// What a residual in higher precision could correct.
    pub first_order: f64,
    /// What the errors of the vectors add, and the neighbours.
    pub higher_order: f64,
    /// What neither can pass, since a ring grows only as a root of the perturbation.
    limit: f64,
}

impl Estimate {
    pub fn total(self) -> f64 {
        (self.first_order + self.higher_order + FINAL_ROUNDING).min(self.limit)
    }

    /// After the correction from a better residual.
    pub fn mended(self, better: &Evidence) -> f64 {
        let first_order = SAFETY * better.rounding + FINAL_ROUNDING;
        Self {
            first_order,
            ..self
        }
        .total()
    }
}

/// The estimates, given all multipliers of the cycle.
///
/// The left vector of multiplier i is wrong along that of j by j's absolute error over their
/// distance. So the shift of i is wrong by at most that share of its bound.
pub fn estimates(values: &[Scaled<c64>], evidence: &[Evidence], threads: usize) -> Vec<Estimate> {
    let bounds = Vec::from_iter(evidence.iter().map(Evidence::bound));
    let estimate = |i: usize| {
        let value = &values[i];
        let mut crowding = bounds[i];
        let mut neighbours = 0.0f64;
        let mut transients = 0.0;
        for (j, other) in values.iter().enumerate().filter(|&(j, _)| j != i) {
            let top = if other.is_zero() {
                value.exponent
            } else {
                value.exponent.max(other.exponent)
            };
            let [this, other] = [value, other].map(|z| z.mantissa.ldexp(z.exponent - top));
            let distance = (this - other).size();
            let reach = (bounds[j] * other.size()).min(f64::INFINITY);
            crowding += (reach / distance).min(1.0);
            let near = distance <= RING_DISTANCE * reach.min(bounds[i] * this.size());
            neighbours += f64::from(near);

            // Equal multipliers move by the root of their coupling.
            if !evidence[i].stages.is_empty() && bounds[i].max(bounds[j]) < LOST {
                let forward = other.norm_sqr() <= this.norm_sqr();
                let coupling = coupling(&evidence[i].stages, &evidence[j].stages, forward);
                let gap = distance / this.size().max(other.size());
                transients += (coupling / gap).min(coupling.sqrt());
            }
        }

        let ring = (1.0 + neighbours).powi(2).min(values.len() as f64);
        let first_order = evidence[i].shift.norm() + evidence[i].rounding;
        let crowding = if neighbours > 0.0 {
            ring
        } else {
            crowding.min(1.0)
        };
        let mut estimate = Estimate {
            first_order: (SAFETY * first_order).min(f64::INFINITY),
            higher_order: SAFETY * (bounds[i] * crowding + transients),
            limit: f64::INFINITY,
        };
        if (LOST..f64::INFINITY).contains(&estimate.total()) {
            estimate.limit = ring_radius(values, i, estimate.total()).max(LOST);
        }
        estimate
    };
    let shares = row_shares(values.len(), PAIR_COST * values.len(), threads);
    map_tasks(threads, shares.len(), &|at| {
        Vec::from_iter(shares[at].clone().map(estimate))
    })
    .concat()
}

/// The error that a mode passes to an `other` at one factor, and gets back at another.
///
/// It is of second order, but on its way it grows as the other mode does beside this one. Within a
/// period that may be by any amount, even if the two multipliers are alike. The way is `forward` if
/// the other multiplier is the smaller. Two periods take in every pair of factors.
fn coupling(mode: &[Stage], other: &[Stage], forward: bool) -> f64 {
    let mut passed = 0.0;
    let mut returned = 0.0;
    for at in (0..mode.len()).chain(0..mode.len()) {
        let k = if forward { at } else { mode.len() - 1 - at };
        let ratio = other[k].growth / mode[k].growth;
        returned += mode[k].error * passed;
        passed = passed * if forward { ratio } else { ratio.recip() } + other[k].error;
    }
    returned.min(f64::INFINITY)
}

/// How far multiplier `i` moves, relative to itself, under a change that would move it by
/// `first_order` if it were alone.
///
/// The change in the characteristic polynomial is `first_order` times the product of the distances
/// to the others. At a distance that takes in k of those, the polynomial grows as the power k + 1.
fn ring_radius(values: &[Scaled<c64>], i: usize, first_order: f64) -> f64 {
    let away = |j: usize| (values[j] - values[i]).abs().ratio(values[i].abs());
    let others = (0..values.len()).filter(|&j| j != i);
    let mut logs = Vec::from_iter(others.map(|j| away(j).max(UNIT).ln()));
    logs.order_by(f64::total_cmp);
    let mut sum = first_order.ln();
    let mut power = 1.0;
    for log in logs {
        if log >= sum / power {
            break;
        }
        sum += log;
        power += 1.0;
    }
    (sum / power).exp()
}
