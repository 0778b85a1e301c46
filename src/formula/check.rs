//! The two checks of a closed form in floating point: its terms satisfy each row of the equation, and its sums are
//! the solver's values.

use super::closed_form::{Formula, Orbit, values_at};
use super::mode::Term;
use super::outline::Outline;
use crate::driver::Hardware;
use crate::error::Result;
use crate::model::Recurrence;
use crate::number::{Field, Magnitude, Scaled};
use crate::options::{Method, Options};
use crate::solve::Solver;
use crate::sorting::SortOnce;
use faer::c64;

type Value = Scaled<c64>;

/// The periods, after the transients, over which a formula must meet the tolerance.
const CHECKED_PERIODS: usize = 32;
/// A far period, which shows that no growing term is missing or spurious.
pub const FAR_PERIOD: usize = 2048;

/// The ways to write the terms of one multiplier, the plainest first.
pub type Versions = Vec<Vec<Term>>;

/// The rows of an equation. Each residual is measured by the terms of its own row, so no unit of a component enters.
pub struct Rows {
    /// For each phase and component, each coefficient with its modulus, and with the place of its value among those
    /// that the step reads and makes, oldest first.
    rows: Vec<Vec<(usize, Value, Magnitude)>>,
    forcing: Vec<Value>,
    dimension: usize,
    order: usize,
    period: usize,
    tolerance: f64,
}

impl Rows {
    pub fn new<T: Field>(system: &Recurrence<T>, options: &Options) -> Self {
        let (d, order) = (system.dimension, system.order);
        let mut rows = vec![Vec::new(); system.period() * d];
        for (phase, rows) in rows.chunks_mut(d).enumerate() {
            for &lag in [0].iter().chain(&system.lags) {
                let block = system.block(phase, lag);
                let entries = block.entries().iter().enumerate();
                for (at, entry) in entries.filter(|(_, entry)| !entry.is_zero()) {
                    let value = if lag == 0 { entry.neg() } else { entry.clone() }.approx();
                    rows[at / d].push(((order - lag) * d + at % d, value, value.magnitude()));
                }
            }
        }
        let rounding = 4.0 * f64::EPSILON * (order + system.row_length()) as f64;
        Self {
            rows,
            forcing: system.forcing.iter().map(Field::approx).collect(),
            dimension: d,
            order,
            period: system.forced_period(),
            tolerance: options
                .tolerance
                .max(if options.checked { rounding } else { 1e-2 }),
        }
    }

    /// Whether the terms of one multiplier solve the equation by themselves, with its forcing or without.
    pub fn are_solved_by(&self, terms: &[Term], is_forced: bool) -> bool {
        self.sizes_with(terms, is_forced, Magnitude::one(), &[])
            .is_some()
    }

    /// The first version of each multiplier's terms that satisfies the rows, if all have one.
    ///
    /// Terms that count only `from_period` on need not do so alone: their residuals may hide behind the terms, in the
    /// same row, of the multipliers that outlast them.
    pub fn choose(&self, mut all: Vec<Versions>, from_period: Option<usize>) -> Option<Vec<Term>> {
        let multiplier = |versions: &Versions| versions[0][0].multiplier.value;
        let from_one = |own: &Versions| multiplier(own).sub(&Value::one()).ln_abs();
        all.order_by(|a, b| multiplier(b).ln_abs().total_cmp(&multiplier(a).ln_abs()));
        let forced =
            (0..all.len()).min_by(|&a, &b| from_one(&all[a]).total_cmp(&from_one(&all[b])));

        let mut chosen = Vec::new();
        let mut outlasting = Vec::new();
        for (at, versions) in all.into_iter().enumerate() {
            let modulus = multiplier(&versions).magnitude();
            let weight = modulus.powi(from_period.unwrap_or(0) as u128);
            let (sizes, terms) = versions.into_iter().find_map(|terms| {
                let sizes = self.sizes_with(&terms, forced == Some(at), weight, &outlasting)?;
                Some((sizes, terms))
            })?;
            if from_period.is_some() {
                outlasting = sizes;
            }
            chosen.extend(terms);
        }
        Some(chosen)
    }

    /// The size of each row of the period: the `others`, plus that of these terms times `weight`. `None` if a residual is
    /// not small beside it.
    fn sizes_with(
        &self,
        terms: &[Term],
        is_forced: bool,
        weight: Magnitude,
        others: &[Magnitude],
    ) -> Option<Vec<Magnitude>> {
        let d = self.dimension;
        let mut sizes = others.to_vec();
        sizes.resize(self.period * d, Magnitude::zero());

        // Each power of k must cancel by itself, and the higher ones outlast the lower.
        for power in (0..=terms.last()?.degree).rev() {
            let values = self.coefficients(terms, power);
            for (at, size) in sizes.iter_mut().enumerate() {
                let mut residual = match self.forcing.len() {
                    length if length > 0 && is_forced && power == 0 => self.forcing[at % length],
                    _ => Value::zero(),
                };
                let mut own = residual.magnitude();
                for (place, entry, modulus) in &self.rows[at % self.rows.len()] {
                    let (value, bulk) = &values[at / d * d + place];
                    residual = residual.add(&entry.mul(value));
                    own = own.add(&modulus.mul(bulk));
                }
                *size = size.add(&own.mul(&weight));
                (residual.magnitude().mul(&weight).ratio(*size) <= self.tolerance).then_some(())?;
            }
        }
        Some(sizes)
    }

    /// What multiplies k^`power` multiplier^k in each value that period k reads or makes, and the sum of its parts' moduli.
    fn coefficients(&self, terms: &[Term], power: usize) -> Vec<(Value, Magnitude)> {
        let d = self.dimension;
        let mut values = vec![(Value::zero(), Magnitude::zero()); (self.period + self.order) * d];
        for term in terms.iter().filter(|term| term.degree >= power) {
            let ratios = (0..power).map(|i| (term.degree - i) as f64 / (i + 1) as f64);
            let binomial = Value::from_f64(ratios.product());
            for (shift, values) in values.chunks_mut(self.period * d).enumerate() {
                let factor = Value::from_f64(shift as f64)
                    .powi((term.degree - power) as u128)
                    .mul(&binomial)
                    .mul(&term.multiplier.value.powi(shift as u128));
                for ((value, bulk), entry) in values.iter_mut().zip(term.vectors.iter().flatten()) {
                    let part = entry.value.mul(&factor);
                    (*value, *bulk) = (value.add(&part), bulk.add(&part.magnitude()));
                }
            }
        }
        values
    }
}

struct Sample {
    offset: usize,
    value: Vec<Value>,
    /// The largest entry of the state in which this value is the newest.
    scale: Magnitude,
}

/// The solver's values.
pub struct Check {
    near: Vec<Sample>,
    far: Vec<Sample>,
    /// The formula holds from an offset in this range.
    valid_from: std::ops::RangeInclusive<usize>,
    /// Before this offset each component is judged by its own size.
    by_component: usize,
    tolerance: f64,
}

impl Check {
    /// For a formula that must hold after a `transient` of so many periods.
    pub fn new<T: Hardware>(
        orbit: &Orbit<T>,
        outline: &Outline,
        solver: &mut Solver<T>,
        transient: usize,
        far: &[usize],
        options: &Options,
    ) -> Result<Self> {
        let (d, order, period) = (orbit.system.dimension, orbit.system.order, orbit.period);
        let settled = ((orbit.skipped + transient) * period).max(outline.valid_from);
        solver.options = options
            .clone()
            .tolerance((options.tolerance / 10.0).max(1e-15))
            .method(Method::Auto);
        let mut stretch = |first: usize, count: usize| -> Result<Vec<_>> {
            let from = first.saturating_sub(order - 1);
            let mut values = values_at(solver, from..(first + count).max(order))?;
            let residues = outline.values.iter().skip(from * d);
            for (entry, residue) in values.iter_mut().flatten().zip(residues) {
                if residue.is_zero() {
                    *entry = Scaled::zero();
                }
            }
            let sizes = values
                .iter()
                .map(|value| largest(value.iter().map(Field::magnitude)));
            let sizes = Vec::from_iter(sizes);

            // Where a state vanishes the terms cancel, and the last value before it sets the scale.
            // For a solution that starts from rest, the first value after it does.
            let scale = |at: usize| {
                let oldest = at.saturating_sub(order - 1);
                let own = largest(sizes[oldest..oldest + order].iter().copied());
                let earlier = sizes[..oldest].iter().rev().take(period).copied();
                let later = sizes[oldest + order..].iter().copied();
                let mut scales = [own].into_iter().chain(earlier).chain(later);
                scales.find(|size| !size.is_zero()).unwrap_or(own)
            };
            let sample = |offset: usize| Sample {
                offset,
                value: values[offset - from].iter().map(Field::approx).collect(),
                scale: scale(offset - from),
            };
            Ok((first..first + count).map(sample).collect())
        };
        let checked = (CHECKED_PERIODS * period).min(4096.max(2 * period));
        let near = stretch(0, settled + checked)?;
        // The solver may refuse the far values; the near ones then stand alone.
        let far = far
            .iter()
            .flat_map(|periods| stretch(settled + periods * period, 1).unwrap_or_default())
            .collect();
        Ok(Self {
            near,
            far,
            valid_from: outline.valid_from..=settled,
            by_component: 0,
            tolerance: if options.checked {
                options.tolerance
            } else {
                1e-2
            },
        })
    }

    /// Also holds each component to its own size, up to a state of so many `values` after the transients. With the rows,
    /// that fixes it for good.
    pub fn by_component(self, values: usize) -> Self {
        Self {
            by_component: self.valid_from.end() + values,
            ..self
        }
    }

    pub fn far_count(&self) -> usize {
        self.far.len()
    }

    /// The formula with its `valid_from`, if it holds once the transients must have ended. At the far periods it must
    /// have two digits, or if `is_strict` lose no more than the tolerance in each period.
    pub fn passed(&self, formula: Formula, is_strict: bool) -> Option<Formula> {
        let misses = |sample: &Sample, tolerance: f64| {
            let k = (sample.offset / formula.period) as f64;
            let sums = formula.sum::<Value>(sample.offset as u128);
            let bulks = std::cell::LazyCell::new(|| formula.bulks(sample.offset));
            let holds = |(i, (sum, entry)): (usize, (&Value, &Value))| {
                let error = sum.sub(entry).magnitude();
                let share = error.ratio(sample.scale);

                // The k-th power magnifies the rounding of a multiplier, and terms that cancel show it.
                let rounding = || (f64::EPSILON * bulks[i].ratio(sample.scale)).min(tolerance);
                (share <= tolerance || share <= tolerance + k * rounding())
                    && (sample.offset >= self.by_component
                        || error.ratio(entry.magnitude()) <= tolerance
                        || error.ratio(bulks[i]) <= tolerance)
            };
            !sums.iter().zip(&sample.value).enumerate().all(holds)
        };
        let last = self
            .near
            .iter()
            .rposition(|own| misses(own, self.tolerance));
        let valid = last
            .map_or(0, |last| last + 1)
            .max(*self.valid_from.start());
        let misses_far = |sample: &Sample| match is_strict {
            true => misses(
                sample,
                (self.tolerance * (sample.offset / formula.period) as f64).min(1e-2),
            ),
            false => misses(sample, 1e-2),
        };
        let holds = self.valid_from.contains(&valid) && !self.far.iter().any(misses_far);
        holds.then(|| Formula {
            valid_from: formula.start.saturating_add(valid as i64),
            ..formula
        })
    }
}

pub fn largest(sizes: impl Iterator<Item = Magnitude>) -> Magnitude {
    sizes.fold(Magnitude::zero(), Magnitude::larger)
}
