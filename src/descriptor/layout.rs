//! An equation as rows that can be combined: [E | A_1 .. A_r | forcing | inputs].
//!
//! The last two parts have a column for each period, until the forcing repeats and until the inputs end.

use crate::dense::Matrix;
use crate::model::Recurrence;
use crate::number::Field;

/// The size of a block, and the columns at which the last two parts begin and the row ends.
pub struct Layout {
    pub d: usize,
    pub forcing: usize,
    pub inputs: usize,
    pub end: usize,
}

impl Layout {
    pub fn of<F: Field>(system: &Recurrence<F>) -> Self {
        let (d, period) = (system.dimension, system.period());
        let forcing = d + system.state_size();
        let inputs = match system.forcing.is_empty() {
            true => forcing,
            false => forcing.saturating_add(system.forced_period() / period),
        };
        Self {
            d,
            forcing,
            inputs,
            end: inputs.saturating_add(system.input_steps().div_ceil(period)),
        }
    }

    pub fn rows<F: Field>(&self, system: &Recurrence<F>, phase: usize) -> Matrix<F> {
        let (d, period) = (self.d, system.period());
        let mut rows = Matrix::zeros(d, self.end);
        rows.paste(0, 0, system.leading_at(phase).view());
        rows.paste(0, d, system.full_row(phase).view());
        for i in 0..d {
            let at = |cycle: usize| (phase + cycle * period) * d + i;
            let (forcing, inputs) = rows.row_mut(i).split_at_mut(self.inputs);
            for (cycle, entry) in forcing[self.forcing..].iter_mut().enumerate() {
                entry.clone_from(&system.forcing[at(cycle) % system.forcing.len()]);
            }
            for (cycle, entry) in inputs.iter_mut().enumerate() {
                *entry = system.inputs.get(at(cycle)).map_or_else(F::zero, F::clone);
            }
        }
        rows
    }

    /// Makes a constraint an equation of the step before. From phase 0 that step lies in the period before.
    pub fn shift_back<F: Field>(&self, row: &mut [F], across_start: bool) {
        row[..self.forcing].rotate_left(self.d);
        for value in &mut row[..self.d] {
            *value = value.neg();
        }
        if across_start && self.forcing < self.inputs {
            row[self.forcing..self.inputs].rotate_left(1);
        }
        if across_start && self.inputs < self.end {
            row[self.inputs] = F::zero();
            row[self.inputs..].rotate_left(1);
        }
    }

    /// Rows of phase 0 that lack the newest value, as [K | h].
    pub fn constraints<F: Field>(&self, rows: &Matrix<F>) -> Matrix<F> {
        let size = self.forcing - self.d;
        let mut constraints = Matrix::<F>::zeros(rows.rows(), size + 1);
        constraints.paste(0, 0, rows.part(0..rows.rows(), self.d..self.forcing));
        for part in [self.forcing..self.inputs, self.inputs..self.end] {
            for i in 0..rows.rows() {
                if let Some(force) = rows.row(i)[part.clone()].first() {
                    constraints[(i, size)] = constraints[(i, size)].add(force);
                }
            }
        }
        constraints
    }

    /// The equation whose phases have these rows, in which E is the identity.
    pub fn system<F: Field>(&self, phases: &[Matrix<F>]) -> Recurrence<F> {
        let (d, order) = (self.d, self.forcing / self.d - 1);
        let mut rows = Vec::with_capacity(phases.len() * d * d * order);
        for phase in phases {
            for i in 0..d {
                rows.extend_from_slice(&phase.row(i)[d..self.forcing]);
            }
        }
        let mut system = Recurrence::from_rows(d, order, (1..=order).collect(), rows);
        for j in self.forcing..self.end {
            let vectors = match j < self.inputs {
                true => &mut system.forcing,
                false => std::sync::Arc::make_mut(&mut system.inputs),
            };
            for phase in phases {
                vectors.append(&mut phase.column(j));
            }
        }
        system
    }
}
