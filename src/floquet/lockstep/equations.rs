//! Equations of one shape, each in its balanced units, and their steps through the period.
//!
//! A timeline holds, for each component in turn, its values over a period, newest first, and then those before it that
//! are still read. A state holds only the latter. Nothing is rescaled on the way.

use crate::dense::{FLOOR, Matrix};
use crate::floquet::structure::blocks::{diagonal_blocks, natural_units};
use crate::kernel::{MOST_LANES, Pack};
use crate::model::Recurrence;
use crate::number::Field;
use crate::schur::Side;
use pulp::Simd;
use std::ops::Range;

/// Within these limits on the coefficients and on the exponents of the units, no product of a coefficient and a value
/// above [`FLOOR`] underflows.
const LEAST_COEFFICIENT: f64 = 1e-100;
const LARGEST_UNIT: i128 = 100;

/// What the equations in one vector share.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Shape {
    dimension: usize,
    period: usize,
    /// The length of a block row as it is stored.
    row_length: usize,
    /// Its columns that are not zero at every phase.
    columns: Vec<Column>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Column {
    place: usize,
    lag: usize,
    component: usize,
}

impl Shape {
    pub fn of(system: &Recurrence<f64>) -> Self {
        let (d, row_length) = (system.dimension, system.row_length());
        let is_read = |&place: &usize| {
            system.rows[place..]
                .iter()
                .step_by(row_length)
                .any(|&entry| entry != 0.0)
        };
        let column = |place: usize| Column {
            place,
            lag: system.lags[place / d],
            component: place % d,
        };
        Self {
            dimension: d,
            period: system.row_count(),
            row_length,
            columns: (0..row_length).filter(is_read).map(column).collect(),
        }
    }

    /// For each component, the longest lag at which it is read.
    fn depths(&self) -> Vec<usize> {
        let mut depths = vec![0; self.dimension];
        for column in &self.columns {
            depths[column.component] = column.lag;
        }
        depths
    }

    /// Whether every component is read.
    pub fn is_whole(&self) -> bool {
        !self.depths().contains(&0)
    }
}

pub struct Equations<V: Simd> {
    pub zero: Pack<V>,
    period: usize,
    /// For each phase, its block row, without the columns that are zero.
    rows: Vec<Pack<V>>,
    /// For each of its columns, the place in a timeline that the last step reads.
    sources: Vec<usize>,
    /// For each component, where it begins in a timeline, and its entries in a state.
    components: Vec<(usize, Range<usize>)>,
    size: usize,
    /// For each equation, whether it is one diagonal block and has stayed in range.
    pub is_fit: Vec<bool>,
}

impl<V: Simd> Equations<V> {
    /// The `shape` must be whole. Nothing is read from spare lanes.
    pub fn new(zero: Pack<V>, shape: &Shape, systems: &[&Recurrence<f64>]) -> Self {
        let mut components = Vec::new();
        let mut size = 0;
        for (i, depth) in shape.depths().into_iter().enumerate() {
            components.push((i * shape.period + size, size..size + depth));
            size += depth;
        }

        let given: [&[f64]; MOST_LANES] =
            std::array::from_fn(|lane| &systems.get(lane).unwrap_or(&systems[0]).rows[..]);
        let mut rows = Vec::with_capacity(shape.period * shape.dimension * shape.columns.len());
        for row in (0..given[0].len()).step_by(shape.row_length) {
            rows.extend(shape.columns.iter().map(|column| {
                let mut pack = zero;
                for (entry, given) in pack.lanes_mut().iter_mut().zip(given) {
                    *entry = given[row + column.place];
                }
                pack
            }));
        }

        let is_in_range = |system: &&Recurrence<f64>| system.extent.least >= LEAST_COEFFICIENT;
        let source = |column: &Column| components[column.component].0 + column.lag;
        let mut equations = Self {
            zero,
            period: shape.period,
            rows,
            sources: shape.columns.iter().map(source).collect(),
            components,
            size,
            is_fit: systems.iter().map(is_in_range).collect(),
        };
        equations.balance(&shape.columns);
        equations
    }

    pub fn count(&self) -> usize {
        self.is_fit.len()
    }

    /// Of a state.
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn timeline(&self) -> Vec<Pack<V>> {
        vec![self.zero; self.components.len() * self.period + self.size]
    }

    fn balance(&mut self, columns: &[Column]) {
        let (d, length) = (self.components.len(), columns.len());
        let mut sums = vec![self.zero; d * length];
        self.zero.vectorized(
            #[inline(always)]
            || {
                for phase in self.rows.chunks_exact(d * length) {
                    for (sum, entry) in sums.iter_mut().zip(phase) {
                        *sum += entry.abs();
                    }
                }
            },
        );

        let mut factors = vec![self.zero; d * length];
        for (lane, is_fit) in self.is_fit.iter_mut().enumerate() {
            let mut couplings = Matrix::<f64>::zeros(d, d);
            for (i, sums) in sums.chunks_exact(length).enumerate() {
                for (sum, column) in sums.iter().zip(columns) {
                    couplings[(i, column.component)] += sum.lanes()[lane];
                }
            }
            *is_fit &= couplings.is_finite() && diagonal_blocks(&couplings).len() == 1;
            if !*is_fit {
                continue;
            }
            let units = natural_units(couplings);
            *is_fit = units.iter().all(|unit| unit.abs() <= LARGEST_UNIT);
            for (row, unit) in factors.chunks_exact_mut(length).zip(&units) {
                for (factor, column) in row.iter_mut().zip(columns) {
                    factor.lanes_mut()[lane] = 1f64.ldexp(units[column.component] - unit);
                }
            }
        }

        self.zero.vectorized(
            #[inline(always)]
            || {
                for phase in self.rows.chunks_exact_mut(d * length) {
                    for (entry, factor) in phase.iter_mut().zip(&factors) {
                        *entry = *entry * *factor;
                    }
                }
            },
        );
    }

    /// Replaces the `state` by its image under B, or on the left side under its transpose. There the timeline is left
    /// with the weight of each equation.
    #[inline(never)]
    pub fn apply(&self, side: Side, state: &mut [Pack<V>], timeline: &mut [Pack<V>]) {
        let [from, to] = match side {
            Side::Right => [self.period, 0],
            Side::Left => [0, self.period],
        };
        if side == Side::Left {
            timeline.fill(self.zero);
        }
        for (first, entries) in &self.components {
            timeline[first + from..][..entries.len()].copy_from_slice(&state[entries.clone()]);
        }
        self.zero.vectorized(
            #[inline(always)]
            || match (side, self.components.len() % 2) {
                (Side::Right, 0) => self.forward::<2>(timeline),
                (Side::Right, _) => self.forward::<1>(timeline),
                (Side::Left, 0) => self.backward::<2>(timeline),
                (Side::Left, _) => self.backward::<1>(timeline),
            },
        );
        for (first, entries) in &self.components {
            state[entries.clone()].copy_from_slice(&timeline[first + to..][..entries.len()]);
        }
    }

    /// So many `ROWS` share each load of a value.
    #[inline(always)]
    fn forward<const ROWS: usize>(&self, timeline: &mut [Pack<V>]) {
        let (sources, length) = (&self.sources[..], self.sources.len());
        let mut rest = &self.rows[..];
        for age in (0..self.period).rev() {
            for components in self.components.as_chunks::<ROWS>().0 {
                let rows: [_; ROWS] = std::array::from_fn(|i| &rest[i * length..][..length]);
                rest = &rest[ROWS * length..];

                // The oldest terms come first, so that only the last wait for the step before.
                let mut sums = [self.zero; ROWS];
                for column in (0..length).rev() {
                    let value = timeline[age + sources[column]];
                    for i in 0..ROWS {
                        sums[i] = rows[i][column].mul_add(value, sums[i]);
                    }
                }
                for i in 0..ROWS {
                    timeline[age + components[i].0] = sums[i];
                }
            }
        }
    }

    #[inline(always)]
    fn backward<const ROWS: usize>(&self, timeline: &mut [Pack<V>]) {
        let (sources, length) = (&self.sources[..], self.sources.len());
        let mut rest = &self.rows[..];
        for age in 0..self.period {
            for components in self.components.as_chunks::<ROWS>().0.iter().rev() {
                let (earlier, last) = rest.split_at(rest.len() - ROWS * length);
                let rows: [_; ROWS] = std::array::from_fn(|i| &last[i * length..][..length]);
                let weights: [_; ROWS] = std::array::from_fn(|i| timeline[age + components[i].0]);
                rest = earlier;
                for column in 0..length {
                    let share = &mut timeline[age + sources[column]];
                    for i in 0..ROWS {
                        *share = rows[i][column].mul_add(weights[i], *share);
                    }
                }
            }
        }
    }

    /// Takes an equation for unfit if a value in its `timeline` may have underflowed.
    pub fn watch_range(&mut self, timeline: &[Pack<V>]) {
        let least = self.zero.vectorized(
            #[inline(always)]
            || {
                let mut least = self.zero.filled(1.0);
                for value in timeline {
                    least = least.min_nonzero(*value);
                }
                least
            },
        );
        for (is_fit, least) in self.is_fit.iter_mut().zip(least.lanes()) {
            *is_fit &= *least >= FLOOR;
        }
    }

    /// The sum of |y| |A| |x| over the steps, from timelines of the sizes of the `weights` and of the `values`.
    #[inline(always)]
    pub fn terms(&self, weights: &[Pack<V>], values: &[Pack<V>]) -> Pack<V> {
        let mut rows = self.rows.chunks_exact(self.sources.len());
        let mut total = self.zero;
        for age in (0..self.period).rev() {
            for ((first, _), row) in self.components.iter().zip(&mut rows) {
                let mut sum = self.zero;
                for (entry, source) in row.iter().zip(&self.sources) {
                    sum = entry.abs().mul_add(values[age + source], sum);
                }
                total = weights[age + first].mul_add(sum, total);
            }
        }
        total
    }
}
