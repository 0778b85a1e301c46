//! Which entries of the state are ever read again. The others give zero multipliers by structure, and are dropped.

use crate::dense::Matrix;
use crate::model::Recurrence;
use crate::number::Field;

pub struct Lifetimes {
    /// For the phase at which a value is newest, and each of its components: the longest lag at which it is read.
    /// Empty if that is always the order.
    last_read: Vec<usize>,
    dimension: usize,
    order: usize,
    period: usize,
    pub all_live: bool,
}

impl Lifetimes {
    pub fn new<S: Field>(system: &Recurrence<S>) -> Self {
        let (d, period) = (system.dimension, system.period());
        let reads_oldest = |phase: &[S]| {
            let length = phase.len() / d;
            (length - d..length).all(|j| (0..d).any(|i| !phase[i * length + j].is_zero()))
        };
        let mut phases = system.rows.chunks_exact(d * system.row_length());
        let all_live = system.lags.last() == Some(&system.order) && phases.all(reads_oldest);

        let longest_lag = |at: usize| {
            let (phase, component) = (at / d, at % d);
            let is_read = |&term: &usize| {
                let row = system.row(phase + system.lags[term] - 1);
                (0..d).any(|i| !row.row(i)[term * d + component].is_zero())
            };
            let last = (0..system.lags.len()).rfind(is_read);
            last.map_or(0, |term| system.lags[term])
        };
        let values = if all_live { 0 } else { period * d };
        Self {
            all_live,
            last_read: (0..values).map(longest_lag).collect(),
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
    /// time. That core has its rank defect and, up to sign, its determinant. `None` unless it is square.
    pub fn core<S: Field>(&self, system: &Recurrence<S>, phase: usize) -> Option<Matrix<S>> {
        let row = system.row(phase);
        if self.all_live {
            return Some(Matrix::from_view(
                row.col_range(row.cols() - self.dimension..row.cols()),
            ));
        }
        let [born, dying] = self.born_and_dying(&system.lags, phase);
        let entry = |i: usize, j: usize| row.row(born[i])[dying[j]].clone();
        (born.len() == dying.len()).then(|| Matrix::from_fn(born.len(), dying.len(), entry))
    }

    /// The rows and the columns of a step's core.
    fn born_and_dying(&self, lags: &[usize], phase: usize) -> [Vec<usize>; 2] {
        let d = self.dimension;
        let born = (0..d).filter(|&i| self.remaining(phase + 1, i) > 0);
        let is_dying = |j: &usize| self.remaining(phase, (lags[j / d] - 1) * d + j % d) == 1;
        [
            born.collect(),
            (0..lags.len() * d).filter(is_dying).collect(),
        ]
    }
}
