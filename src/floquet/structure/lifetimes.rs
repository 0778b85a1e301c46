//! Which entries of the state are ever read again. The others give zero multipliers by structure, and are dropped.

use crate::dense::{Matrix, balance_cycle, symmetrize};
use crate::kernel::{View, axpy};
use crate::model::Recurrence;
use crate::number::Field;

/// What a component's coupling to itself counts for in balancing, which cannot change it.
const DIAGONAL_WEIGHT: f64 = 1e-3;

pub struct Lifetimes {
    /// For the phase at which a value is newest, and each of its components: the longest lag at which it is read.
    /// Empty if that is always the order.
    last_read: Vec<usize>,
    dimension: usize,
    order: usize,
    period: usize,
    all_live: bool,
}

impl Lifetimes {
    pub fn new<S: Field>(system: &Recurrence<S>) -> Self {
        let (d, period) = (system.dimension, system.period());
        let reads_oldest = |phase: &[S]| {
            let length = phase.len() / d;
            (length - d..length).all(|j| (0..d).any(|i| !phase[i * length + j].is_zero()))
        };
        let all_live = system.lags.last() == Some(&system.order)
            && system
                .rows
                .chunks_exact(d * system.row_length())
                .all(reads_oldest);

        let mut last_read = vec![0; if all_live { 0 } else { period * d }];
        let places = (0..period).flat_map(|phase| (0..d).map(move |component| (phase, component)));
        for ((phase, component), life) in places.zip(&mut last_read) {
            let is_read = |&(term, lag): &(usize, &usize)| {
                let row = system.row(phase + lag - 1);
                (0..d).any(|i| !row.row(i)[term * d + component].is_zero())
            };
            *life = system
                .lags
                .iter()
                .enumerate()
                .rev()
                .find(is_read)
                .map_or(0, |(_, &lag)| lag);
        }
        Self {
            all_live,
            last_read,
            dimension: d,
            order: system.order,
            period,
        }
    }

    /// How many more steps will read entry `index` of the state at `phase`.
    fn remaining(&self, phase: usize, index: usize) -> usize {
        let (age, component) = (index / self.dimension, index % self.dimension);
        if self.all_live {
            return self.order.saturating_sub(age);
        }
        let birth = (phase + self.period - age % self.period) % self.period;
        self.last_read[birth * self.dimension + component].saturating_sub(age)
    }

    pub fn live(&self, phase: usize) -> Vec<usize> {
        (0..self.dimension * self.order)
            .filter(|&index| self.remaining(phase, index) > 0)
            .collect()
    }

    /// The fewest live entries at any phase.
    pub fn fewest_live(&self) -> usize {
        if self.all_live {
            return self.dimension * self.order;
        }

        // A value is live from the phase at which it is newest, for as long as it is read.
        let mut always = 0;
        let mut changes = vec![0isize; 2 * self.period];
        for (at, life) in self.last_read.iter().enumerate() {
            always += life / self.period;
            changes[at / self.dimension] += 1;
            changes[at / self.dimension + life % self.period] -= 1;
        }
        (1..changes.len()).for_each(|at| changes[at] += changes[at - 1]);
        let counts = (0..self.period).map(|phase| changes[phase] + changes[phase + self.period]);
        always + counts.min().unwrap_or(0) as usize
    }

    /// Whether all components of the value that step `phase` produces are read.
    pub fn bears_all(&self, phase: usize) -> bool {
        self.all_live || (0..self.dimension).all(|i| self.remaining(phase + 1, i) > 0)
    }

    /// The live part of the companion matrix only shifts, but for the new live entries against those read for the last
    /// time. That core has its rank defect and, up to sign, its determinant.
    /// It is put in `gathered` unless it is a block of the row.
    #[inline]
    pub fn core<'a, S: Field>(
        &self,
        system: &'a Recurrence<S>,
        phase: usize,
        gathered: &'a mut Matrix<S>,
    ) -> View<'a, S> {
        let (d, row) = (self.dimension, system.row(phase));
        if self.all_live {
            return row.col_range(row.cols() - d..row.cols());
        }
        let born: Vec<usize> = (0..d)
            .filter(|&i| self.remaining(phase + 1, i) > 0)
            .collect();
        let dying: Vec<usize> = (0..row.cols())
            .filter(|j| self.remaining(phase, (system.lags[j / d] - 1) * d + j % d) == 1)
            .collect();
        *gathered = Matrix::from_fn(born.len(), dying.len(), |i, j| {
            row.row(born[i])[dying[j]].clone()
        });
        gathered.view()
    }
}

/// Entry (i, j) is the summed size of all coefficients by which component j enters equation i.
pub fn couplings<S: Field>(system: &Recurrence<S>) -> Matrix<f64> {
    let d = system.dimension;
    let mut sums = Matrix::zeros(d, d);
    for (rows, length) in [
        (&system.rows[..], system.row_length()),
        (&system.leading[..], d),
    ] {
        let mut totals = vec![0.0; d * length];
        for phase in rows.chunks_exact(d * length) {
            totals
                .iter_mut()
                .zip(phase)
                .for_each(|(total, value)| *total += value.size());
        }
        for (i, row) in totals.chunks_exact(length).enumerate() {
            row.chunks_exact(d)
                .for_each(|block| axpy(sums.row_mut(i), &1.0, block));
        }
    }
    sums
}

/// The exponents of the units in which the components are balanced, over all phases and lags at once.
pub fn natural_units(mut couplings: Matrix<f64>) -> Vec<i128> {
    let d = couplings.rows();
    (0..d).for_each(|i| couplings[(i, i)] *= DIAGONAL_WEIGHT);
    let first = symmetrize(&mut couplings);
    let more = balance_cycle(&mut [couplings], &[false]).remove(0);
    first
        .iter()
        .zip(more)
        .map(|(first, more)| first + more)
        .collect()
}
