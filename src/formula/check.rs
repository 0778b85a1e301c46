//! The two checks of a closed form in floating point: its terms satisfy each row of the equation, and its sums are
//! the solver's values.

use super::closed_form::Formula;
use super::mode::Part;
use super::orbit::{Orbit, values_at};
use super::outline::Outline;
use crate::algebra::nearness::{Rounded, largest};
use crate::driver::Hardware;
use crate::error::Result;
use crate::model::Recurrence;
use crate::number::{Field, Magnitude};
use crate::options::{Method, RunOptions};
use crate::solve::Solver;
use crate::sorting::SortOnce;
use faer::c64;
use std::cell::LazyCell;
use std::ops::{Range, RangeInclusive};

/// The periods, after the transients, over which a formula must meet the tolerance.
const CHECKED_PERIODS: usize = 32;
/// A far period, which shows that no growing term is missing or spurious.
pub const FAR_PERIOD: usize = 2048;

/// The ways to write the terms of one multiplier, the plainest first.
pub type Versions = Vec<Part>;

/// The place of the multiplier that takes the forcing: the nearest to one.
pub fn nearest_to_one<S: Field>(multipliers: impl Iterator<Item = S>) -> Option<usize> {
    let logs = multipliers.map(|z| z.sub(&S::one()).magnitude().ln_abs());
    Some(logs.enumerate().min_by(|a, b| a.1.total_cmp(&b.1))?.0)
}

/// The rows of an equation. Each residual is measured by the terms of its own row, so no unit of a component enters.
pub struct Rows {
    /// For each phase and component, each coefficient with its modulus, and with the place of its value among those
    /// that the step reads and makes, oldest first.
    rows: Vec<Vec<(usize, Rounded, Magnitude)>>,
    forcing: Vec<Rounded>,
    dimension: usize,
    order: usize,
    period: usize,
    tolerance: f64,
}

impl Rows {
    pub fn new(system: &Recurrence<c64>, options: &RunOptions) -> Self {
        let (d, order) = (system.dimension, system.order);
        let mut rows = vec![Vec::new(); system.period() * d];
        for (phase, rows) in rows.chunks_mut(d).enumerate() {
            for &lag in [0].iter().chain(&system.lags) {
                let block = system.block(phase, lag);
                let entries = block.entries().iter().enumerate();
                for (at, entry) in entries.filter(|(_, entry)| !entry.is_zero()) {
                    let value = if lag == 0 { -entry } else { *entry }.approx();
                    rows[at / d].push(((order - lag) * d + at % d, value, value.magnitude()));
                }
            }
        }
        let least_tolerance = match options.checked {
            true => 4.0 * f64::EPSILON * (order + system.row_length()) as f64,
            false => 1e-2,
        };
        Self {
            rows,
            forcing: system.forcing.iter().map(Field::approx).collect(),
            dimension: d,
            order,
            period: system.forced_period(),
            tolerance: options.tolerance.max(least_tolerance),
        }
    }

    /// Whether the terms of one multiplier solve the equation by themselves, with its forcing or without.
    pub fn are_solved_by(&self, part: &Part, is_forced: bool) -> bool {
        let sizes = self.sizes_with(part, is_forced, Magnitude::one(), &[]);
        sizes.is_some()
    }

    /// The first version of each multiplier's terms that satisfies the rows, if all have one.
    ///
    /// Terms that count only `from_period` on need not do so alone: their residuals may hide behind the terms, in the
    /// same row, of the multipliers that outlast them.
    pub fn choose(&self, mut all: Vec<Versions>, from_period: Option<usize>) -> Option<Vec<Part>> {
        let log = |versions: &Versions| versions[0].multiplier.ln_abs();
        all.order_by(|a, b| log(b).total_cmp(&log(a)));
        let forced = nearest_to_one(all.iter().map(|versions| versions[0].multiplier));

        let mut chosen = Vec::new();
        let mut outlasting = Vec::new();
        for (at, versions) in all.into_iter().enumerate() {
            let modulus = versions[0].multiplier.magnitude();
            let weight = modulus.powi(from_period.unwrap_or(0) as u128);
            let (sizes, part) = versions.into_iter().find_map(|part| {
                let sizes = self.sizes_with(&part, forced == Some(at), weight, &outlasting)?;
                Some((sizes, part))
            })?;
            if from_period.is_some() {
                outlasting = sizes;
            }
            chosen.push(part);
        }
        Some(chosen)
    }

    /// The size of each row of the period: the `others`, plus that of these terms times `weight`. `None` if a residual is
    /// not small beside it.
    fn sizes_with(
        &self,
        part: &Part,
        is_forced: bool,
        weight: Magnitude,
        others: &[Magnitude],
    ) -> Option<Vec<Magnitude>> {
        let d = self.dimension;
        let mut sizes = others.to_vec();
        sizes.resize(self.period * d, Magnitude::zero());

        // Each power of k must cancel by itself, and the higher ones outlast the lower.
        for power in (0..part.rows.rows()).rev() {
            let values = self.coefficients(part, power);
            for (at, size) in sizes.iter_mut().enumerate() {
                let mut residual = match self.forcing.len() {
                    length if length > 0 && is_forced && power == 0 => self.forcing[at % length],
                    _ => Rounded::zero(),
                };
                let mut terms = residual.magnitude();
                for (place, entry, modulus) in &self.rows[at % self.rows.len()] {
                    let (value, bulk) = &values[at / d * d + place];
                    residual = residual.add(&entry.mul(value));
                    terms = terms.add(&modulus.mul(bulk));
                }
                *size = size.add(&terms.mul(&weight));
                (residual.magnitude().mul(&weight).ratio(*size) <= self.tolerance).then_some(())?;
            }
        }
        Some(sizes)
    }

    /// What multiplies k^`power` multiplier^k in each value that period k reads or makes, and the sum of its parts' moduli.
    fn coefficients(&self, part: &Part, power: usize) -> Vec<(Rounded, Magnitude)> {
        let d = self.dimension;
        let mut values = vec![(Rounded::zero(), Magnitude::zero()); (self.period + self.order) * d];
        for degree in power..part.rows.rows() {
            let ratios = (0..power).map(|i| (degree - i) as f64 / (i + 1) as f64);
            let binomial = Rounded::from_f64(ratios.product());
            for (shift, values) in values.chunks_mut(self.period * d).enumerate() {
                let factor = Rounded::from_f64(shift as f64)
                    .powi((degree - power) as u128)
                    .mul(&binomial)
                    .mul(&part.multiplier.powi(shift as u128));
                for ((value, bulk), entry) in values.iter_mut().zip(part.rows.row(degree)) {
                    let term = entry.mul(&factor);
                    (*value, *bulk) = (value.add(&term), bulk.add(&term.magnitude()));
                }
            }
        }
        values
    }
}

/// A [`Solver`] of either scalar type.
pub trait Values {
    /// At offsets from the start, end to end.
    fn values(&mut self, offsets: Range<usize>, options: &RunOptions) -> Result<Vec<Rounded>>;
}

impl<T: Hardware> Values for Solver<T> {
    fn values(&mut self, offsets: Range<usize>, options: &RunOptions) -> Result<Vec<Rounded>> {
        self.options = options.clone();
        Ok(values_at(self, offsets)?
            .iter()
            .map(Field::approx)
            .collect())
    }
}

struct Sample {
    offset: usize,
    value: Vec<Rounded>,
    /// The largest entry of the state in which this value is the newest.
    scale: Magnitude,
}

/// The solver's values.
pub struct Check {
    near: Vec<Sample>,
    far: Vec<Sample>,
    /// The formula holds from an offset in this range.
    valid_from: RangeInclusive<usize>,
    /// Before this offset each component is judged by its own size.
    by_component: usize,
    tolerance: f64,
}

impl Check {
    /// For a formula that must hold after a `transient` of so many periods.
    pub fn new(
        orbit: &Orbit,
        outline: &Outline,
        solver: &mut dyn Values,
        transient: usize,
        far: &[usize],
        options: &RunOptions,
    ) -> Result<Self> {
        let (d, order, period) = (orbit.system.dimension, orbit.system.order, orbit.period);
        let settled = ((orbit.skipped + transient) * period).max(outline.valid_from);
        let finer = (options.tolerance / 10.0).max(1e-15);
        let finer = options.with(|o| o.tolerance(finer).method(Method::Auto));
        let mut stretch = |first: usize, count: usize| -> Result<Vec<_>> {
            let from = first.saturating_sub(order - 1);
            let mut values = solver.values(from..(first + count).max(order), &finer)?;
            for (entry, residue) in values.iter_mut().zip(outline.values.iter().skip(from * d)) {
                if residue.is_zero() {
                    *entry = Rounded::zero();
                }
            }
            let size = |value: &[Rounded]| largest(value.iter().map(Field::magnitude));
            let sizes = Vec::from_iter(values.chunks(d).map(size));

            // Where a state vanishes the terms cancel, and the last value before it sets the scale.
            // For a solution that starts from rest, the first value after it does.
            let scale = |at: usize| {
                let oldest = at.saturating_sub(order - 1);
                let state = largest(sizes[oldest..oldest + order].iter().copied());
                let earlier = sizes[..oldest].iter().rev().take(period).copied();
                let later = sizes[oldest + order..].iter().copied();
                let mut scales = [state].into_iter().chain(earlier).chain(later);
                scales.find(|size| !size.is_zero()).unwrap_or(state)
            };
            let sample = |offset: usize| Sample {
                offset,
                value: values[(offset - from) * d..][..d].to_vec(),
                scale: scale(offset - from),
            };
            Ok((first..first + count).map(sample).collect())
        };
        let checked = (CHECKED_PERIODS * period).min(4096.max(2 * period));
        let near = stretch(0, settled + checked)?;
        // The solver may refuse the far values; the near ones then stand alone.
        let far_sample = |periods| stretch(settled + periods * period, 1).unwrap_or_default();
        let far = far.iter().flat_map(far_sample).collect();
        let tolerance = if options.checked {
            options.tolerance
        } else {
            1e-2
        };
        Ok(Self {
            near,
            far,
            valid_from: outline.valid_from..=settled,
            by_component: 0,
            tolerance,
        })
    }

    /// Also holds each component to its own size, up to a state of so many `values` after the transients. With the rows,
    /// that fixes it for good.
    pub fn hold_each_component(&mut self, values: usize) {
        self.by_component = self.valid_from.end() + values;
    }

    pub fn far_count(&self) -> usize {
        self.far.len()
    }

    /// The formula with its `valid_from`, if it holds once the transients must have ended. At the far periods it must
    /// have two digits, or if `is_strict` lose no more than the tolerance in each period.
    pub fn passed(&self, mut formula: Formula, is_strict: bool) -> Option<Formula> {
        let misses_near = |sample: &Sample| !self.holds(&formula, sample, self.tolerance);
        let holds_far = |sample: &Sample| {
            let strict = self.tolerance * (sample.offset / formula.period) as f64;
            self.holds(
                &formula,
                sample,
                if is_strict { strict.min(1e-2) } else { 1e-2 },
            )
        };
        let last_miss = self.near.iter().rposition(misses_near);
        let valid = last_miss
            .map_or(0, |last| last + 1)
            .max(*self.valid_from.start());
        let passes = self.valid_from.contains(&valid) && self.far.iter().all(holds_far);
        formula.valid_from = formula.start.saturating_add(valid as i64);
        passes.then_some(formula)
    }

    fn holds(&self, formula: &Formula, sample: &Sample, tolerance: f64) -> bool {
        let k = (sample.offset / formula.period) as f64;
        let sums = formula.sum::<Rounded>(sample.offset as u128);
        let bulks = LazyCell::new(|| formula.bulks(sample.offset));
        sample.value.iter().enumerate().all(|(i, entry)| {
            let error = sums[i].sub(entry).magnitude();
            let share = error.ratio(sample.scale);

            // The k-th power magnifies the rounding of a multiplier, and terms that cancel show it.
            let rounding = || (f64::EPSILON * bulks[i].ratio(sample.scale)).min(tolerance);
            (share <= tolerance || share <= tolerance + k * rounding())
                && (sample.offset >= self.by_component
                    || error.ratio(entry.magnitude()) <= tolerance
                    || error.ratio(bulks[i]) <= tolerance)
        })
    }
}
