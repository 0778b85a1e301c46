//! Consecutive values as plain numbers, each checked by the probes as the steps pass it.

use crate::dense::{FLOOR, Matrix};
use crate::kernel::{DITHER_GAIN, DITHERED_PROBES, Element, Rows, raise_defects, vectorized};
use crate::number::Field;
use crate::product::{Probes, Window, estimate};

/// An error is relative to the largest of so many latest values, or of r if that is fewer. That is
/// no less than it is relative to the state.
const RECENT: usize = 4;

pub struct Stretch<'a, S> {
    values: &'a mut Vec<S>,
    dimension: usize,
    solutions: usize,
    /// A row for each solution: its share in every column. Empty without probes.
    mix: Vec<S>,
    /// For each column, the largest relative defect so far.
    defects: Vec<f64>,
    /// For each value that is being taken, what makes a defect relative.
    weights: Vec<f64>,
    /// The sizes of the latest values, and one for those that are still in the state.
    recent: [f64; RECENT],
    in_state: [f64; RECENT],
    /// Whether f64 holds every value, and the probes speak for it.
    is_plain: bool,
}

impl<'a, S: Element> Stretch<'a, S> {
    /// Appends to `values` what follows the state of `window`.
    pub fn new(values: &'a mut Vec<S>, window: &Window<S>, probes: Option<&Probes<S>>) -> Self {
        let solutions = probes.map_or(window.columns(), |probes| probes.mix.rows());
        let mix = probes.map(|probes| Matrix::identity(solutions).beside(&probes.mix));
        let mut stretch = Self {
            values,
            dimension: window.dimension(),
            solutions,
            mix: mix.map_or_else(Vec::new, |mix| mix.entries().to_vec()),
            defects: vec![0.0; window.columns()],
            weights: Vec::new(),
            recent: [0.0; RECENT],
            in_state: std::array::from_fn(|age| f64::from(age < window.order())),
            is_plain: true,
        };
        for age in 0..RECENT.min(window.order()) {
            let block = window.blocks(age..age + 1);
            let value = block.matrix.sub_matrix(0..stretch.dimension, 0..solutions);
            stretch.recent[age] = value.largest().ldexp(block.exponent).saturated();
        }
        stretch
    }

    /// Takes the `count` newest values of `window`.
    pub fn take(&mut self, window: &Window<S>, count: usize) {
        let (first, area) = (self.values.len(), self.dimension * self.solutions);
        self.values.resize(first + count * area, S::zero());
        self.weights.resize(count, 0.0);
        vectorized::<S, _>(
            #[inline(always)]
            || match [self.dimension, self.solutions] {
                [1, 1] => self.read(window, first, [1, 1]),
                shape => self.read(window, first, shape),
            },
        );
        if !self.mix.is_empty() {
            let rows = Rows {
                pieces: window.newest(count),
                width: window.row_length(),
                dimension: self.dimension,
                weights: &self.weights,
            };
            raise_defects(&mut self.defects, rows, &self.mix);
        }
    }

    /// Writes the values from the place `first` on, and their weights.
    #[inline(always)]
    fn read(&mut self, window: &Window<S>, first: usize, [dimension, solutions]: [usize; 2]) {
        let (count, columns) = (self.weights.len(), window.columns());
        let unit = S::one().ldexp(window.exponent());
        let unit_size = unit.size();
        self.is_plain &= unit_size.is_normal();
        let width = window.row_length();
        let (mut recent, in_state) = (self.recent, self.in_state);

        // A value must lie clear of underflow both as it is stored and as it is given.
        let clear = FLOOR.max(f64::MIN_POSITIVE / unit_size)..=f64::MAX / unit_size.max(1.0);
        let mut places = self.values[first..]
            .chunks_exact_mut(dimension * solutions)
            .zip(&mut self.weights);
        for entries in window.newest(count).into_iter().rev() {
            for (block, (values, weight)) in
                entries.rchunks_exact(dimension * width).zip(&mut places)
            {
                let mut size = 0.0;
                for i in 0..dimension {
                    let row = &block[i * width..][..columns];
                    for (entry, value) in row.iter().zip(&mut values[i * solutions..][..solutions])
                    {
                        if !clear.contains(&entry.size()) {
                            self.is_plain &= is_clean_zero(entry, row);
                        }
                        *value = entry.mul(&unit);
                        size = larger(size, value.size());
                    }
                }
                recent = [size, recent[0], recent[1], recent[2]];
                let share = |age: usize| recent[age] * in_state[age];
                *weight = larger(larger(size, share(1)), larger(share(2), share(3)));
            }
        }
        for weight in &mut self.weights {
            *weight = unit_size / larger(*weight, f64::MIN_POSITIVE);
        }
        self.recent = recent;
    }

    /// What the probes make of the worst value, zero without them, or `None` if the values are unfit.
    pub fn error(mut self) -> Option<f64> {
        if self.mix.is_empty() {
            return self.is_plain.then_some(0.0);
        }
        let dithered = self.defects.iter_mut().rev().take(DITHERED_PROBES);
        dithered.for_each(|defect| *defect /= DITHER_GAIN);
        let samples = Matrix::from_column(&self.defects[self.solutions..]).transpose();
        self.is_plain.then(|| estimate(&samples, 1.0, 0))
    }
}

/// A zero is vouched for only by probes that are not zero with it.
#[cold]
fn is_clean_zero<S: Field>(entry: &S, row: &[S]) -> bool {
    entry.is_zero() && row.iter().any(|column| column.size() >= FLOOR)
}

/// One instruction, where `f64::max` takes several to pass over NaN.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}
