//! Halves the pieces between the breaks until polynomials follow the coefficients on each. That also closes in on a jump
//! that nobody named.
//!
//! Samples alone prove nothing, as a pulse may lie between them. But a formula that is analytic and bounded on a disc around the
//! stretch has Chebyshev coefficients that decay at a known rate (Bernstein 1912), and so has no narrow feature.

use super::chebyshev::{DEGREE, PLACES, Series};
use super::scan::Scan;
use super::sizes::{balanced_units, perron_root};
use super::stretch::Stretch;
use crate::continuous::equation::sampler::{Sampler, square};
use crate::continuous::equation::times::{INSET, within_period};
use crate::continuous::equation::{Enclosures, Values};
use crate::dense::{Lu, Matrix};
use crate::error::{Result, ensure};
use crate::number::UNIT;
use crate::options::RunOptions;

/// The share of the goal that one stretch may leave unresolved,
const UNRESOLVED_SHARE: f64 = 0.01;
/// and the share if it is not smooth, as finer meshes will not show what it leaves.
const ROUGH_SHARE: f64 = 1e-3;
const MAX_STRETCHES: usize = 20_000;
/// A disc whose radius is the stretch's length holds the ellipse of 2 + sqrt(3). This is that to the power of twice the
/// degree, as far as Gauss points integrate.
const ANALYTIC_DECAY: f64 = 5e-19;
/// The share of a stretch at which its rounding is sampled. Its middle may be a special point.
const TYPICAL: f64 = 0.45;

/// What rules out a feature between the samples.
enum Watch<'a> {
    Formulas(Box<dyn Enclosures + 'a>),
    Closures(Scan),
}

struct Examiner<'a, 'b> {
    sampler: &'b mut Sampler<'a, f64>,
    watch: Watch<'a>,
    period: f64,
    goal: f64,
}

/// The stretches of one period, for meshes whose error is to be about the `goal`.
pub fn smooth_stretches(
    sampler: &mut Sampler<'_, f64>,
    period: f64,
    breaks: &[f64],
    goal: f64,
    options: &RunOptions,
) -> Result<Vec<Stretch>> {
    let watch = match &sampler.equation.formulas {
        Some(formulas) => Watch::Formulas(formulas.enclosures()),
        None => Watch::Closures(Scan::new(sampler, period, options)?),
    };
    let mut examiner = Examiner {
        sampler,
        watch,
        period,
        goal,
    };

    // The ends of the stretches that are still to be examined, the next one last.
    let mut ends = within_period([breaks, &[0.0]].concat(), period);
    ends.push(period);
    ends.reverse();
    let mut stretches = Vec::new();
    while let [.., to, from] = ends[..] {
        if let Some(stretch) = examiner.examine(from, to)? {
            ensure!(
                stretch.rough_error <= options.tolerance,
                Accuracy,
                [
                    Other("mend it there"),
                    Other("name the time in breaks"),
                    Raise(Tolerance)
                ],
                "a coefficient is unbounded or too rough near t = {from:.6e}"
            );
            stretches.push(stretch);
            ends.pop();
        } else {
            ends.insert(ends.len() - 1, from.midpoint(to));
        }
        ensure!(
            stretches.len() + ends.len() - 1 <= MAX_STRETCHES,
            Limit,
            [Other("look for a pole there"), Raise(Tolerance)],
            "the coefficients need over {MAX_STRETCHES} smooth pieces, near t = {from:.6e}"
        );
    }
    Ok(stretches)
}

impl Examiner<'_, '_> {
    /// `None` if the stretch must be halved.
    fn examine(&mut self, from: f64, to: f64) -> Result<Option<Stretch>> {
        let (equation, length) = (self.sampler.equation, to - from);
        let inset = (INSET * self.period).min(length / 2.0);
        let times = PLACES.map(|place| from + inset + place * (length - 2.0 * inset));
        let samples = self.sampler.table(&times)?.transpose();
        let mut stretch = Stretch::new(from, to, &times, &samples, equation.delays);

        // In balanced units an entry is a share of the rate, and a delay is an angle.
        let (d, rate) = (equation.dimension, stretch.rate.max(self.period.recip()));
        let units = balanced_units(&stretch.sizes(0.0), rate, vec![1.0; d]);
        let scale = |at: usize| units[at % d] / units[at / d % d] / rate;
        let mut scales = Vec::from_iter((0..stretch.peaks.len()).map(scale));
        scales.resize(samples.rows(), rate);

        // The relative error of a solution, from an error in each entry. A NaN counts as infinite.
        let phase = rate * length;
        let effect = |errors: &[f64]| {
            let scaled = |at: usize| (errors[at] * scales[at]).min(f64::INFINITY);
            phase * (0..errors.len()).map(scaled).fold(0.0, f64::max)
        };

        let typical = from + TYPICAL * length;
        let inverse = self.inverse_mass(typical)?;
        let divided = |errors: &Values<f64>| divided(errors, inverse.as_ref(), &stretch.peaks);
        let roundings = divided(&self.roundings(typical)?);
        let series = Series::new(&samples, &scales, &roundings);

        // Polynomials miss some of what the samples show, and what may be hidden between them.
        let (first, last) = (times[0], times[DEGREE]);
        let mut widths = equation.zeros();
        let sampled = phase * series.unresolved;
        let hidden = match &mut self.watch {
            Watch::Closures(scan) => effect(&series.strays(scan, first, last, &samples)),
            Watch::Formulas(formulas) => {
                formulas.radii(from.midpoint(to), length, &mut widths);
                ANALYTIC_DECAY * effect(&divided(&widths))
            }
        };
        // A wave of z radians has a sixth coefficient of (z/4)^6 / 6!.
        stretch.variation = 4.0 * (720.0 * series.roughness).powf(1.0 / 6.0);
        stretch.noise = effect(&roundings).min(phase);

        let is_resolved = sampled.max(hidden) <= UNRESOLVED_SHARE * self.goal;
        if !is_resolved {
            // The error if the coefficients are taken for constant bounds both.
            let mut flat = f64::INFINITY;
            if let Watch::Formulas(formulas) = &mut self.watch {
                formulas.spreads(first, last, &mut widths);
                flat = effect(&divided(&widths));
            }
            if flat <= ROUGH_SHARE * self.goal {
                stretch.variation = 0.0;
            } else if length > 8.0 * INSET * self.period {
                return Ok(None);
            }
            // No enclosure is finite around a singularity, though it be removable. There the samples decide.
            stretch.rough_error = if flat.is_finite() { flat } else { sampled };
        }

        for (peak, rounding) in stretch.peaks.iter_mut().zip(roundings) {
            if rounding.is_finite() {
                *peak = peak.max(rounding);
            }
        }
        Ok(Some(stretch))
    }

    /// The rounding error of each coefficient as it was given.
    fn roundings(&mut self, time: f64) -> Result<Values<f64>> {
        let Watch::Formulas(formulas) = &mut self.watch else {
            let values = self.sampler.undivided(&time)?;
            return Ok(values.map(|value| UNIT * value.abs()));
        };
        let mut errors = self.sampler.equation.zeros();
        formulas.spreads(time, time, &mut errors);
        Ok(errors)
    }

    /// |M^-1|, unless M is the identity.
    fn inverse_mass(&mut self, time: f64) -> Result<Option<Matrix<f64>>> {
        if !self.sampler.equation.has_mass {
            return Ok(None);
        }
        let mass = square(&self.sampler.undivided(&time)?.mass);
        Ok(Some(match Lu::new(mass.clone(), 1) {
            Some(factors) => factors.inverse().map(|entry| entry.abs()),
            None => mass.map(|_| f64::INFINITY),
        }))
    }
}

/// Takes `errors` of the coefficients as given to those of the blocks over M, which have these `peaks`, and of the delays.
/// They are infinite if M may be singular within its own.
fn divided(errors: &Values<f64>, inverse_mass: Option<&Matrix<f64>>, peaks: &[f64]) -> Vec<f64> {
    let mut divided = [&errors.blocks[..], &errors.delays].concat();
    let Some(inverse) = inverse_mass else {
        return divided;
    };
    let (change, area) = (inverse.times(&square(&errors.mass)), errors.mass.len());
    if !change.is_finite() || perron_root(&change) >= 0.5 {
        divided[..peaks.len()].fill(f64::INFINITY);
        return divided;
    }
    for (block, peaks) in divided.chunks_exact_mut(area).zip(peaks.chunks_exact(area)) {
        let mut first_order = inverse.times(&square(block));
        first_order.add_multiple(&1.0, &change.times(&square(peaks)));
        block.copy_from_slice(first_order.map(|error| 2.0 * error).entries());
    }
    divided
}
