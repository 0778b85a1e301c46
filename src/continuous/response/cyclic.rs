//! Solutions that are e^(`exponent` t) times a periodic one, from one sparse system for all elements of the period.
//!
//! No step is taken, so it does not matter whether other solutions grow faster.

use crate::continuous::collocation::{Causes, Collocated, Polynomials};
use crate::dense::Matrix;
use crate::error::{Attempt, Result, Setback};
use crate::number::Field;
use crate::options::RunOptions;
use crate::schur::Side;
use crate::sparse::{Factors, Pattern};
use faer::c64;

/// The memory of an entry while the system is put together, in complex numbers.
const ASSEMBLY_ENTRIES: f64 = 2.0;

/// The unknowns are the blocks of one period, each over e^(`exponent` t) at its end.
pub struct Cyclic<'a> {
    collocated: &'a Collocated,
    pub nodes: Vec<f64>,
    exponent: c64,
}

/// The factors of the system, in balanced units.
pub struct Factored {
    factors: Factors<c64>,
    units: Vec<f64>,
}

impl<'a> Cyclic<'a> {
    pub fn new(collocated: &'a Collocated, exponent: c64) -> Self {
        let nodes = collocated.mesh.nodes();
        Self {
            collocated,
            nodes,
            exponent,
        }
    }

    /// The unknown block that the element with this `number` reads at a `lag`, and its weight as seen from a `time`.
    fn source(&self, number: usize, lag: usize, time: f64) -> (usize, c64) {
        let (count, at) = (self.nodes.len() as i64 - 1, number as i64 - lag as i64);
        let source = at.rem_euclid(count) as usize;
        let end = self.nodes[source + 1] + at.div_euclid(count) as f64 * self.nodes[count as usize];
        (source, (self.exponent * (end - time)).exp())
    }

    /// `Precision` if it is singular.
    pub fn factored(&self, options: &RunOptions) -> Attempt<Factored> {
        let Collocated { system, mesh, .. } = self.collocated;
        let (width, size) = (system.dimension, system.dimension * system.period());
        let entries = system.rows.iter().filter(|entry| **entry != 0.0).count() + size;
        options.reserve::<c64>(
            ASSEMBLY_ENTRIES * entries as f64,
            "the equations of a whole period",
        )?;
        let unit = |component: usize| 1.0.ldexp(mesh.survey.mean_units[component].exponent());
        let units = Vec::from_iter(mesh.components().into_iter().map(unit));

        let (mut values, mut row, mut sources) = (Vec::new(), Vec::new(), Vec::new());
        let pattern = Pattern::from_rows((size, size), &mut |at, columns| {
            let (number, i) = (at / width, at % width);
            if i == 0 {
                sources.clear();
                sources.extend(
                    system
                        .lags
                        .iter()
                        .map(|&lag| self.source(number, lag, self.nodes[number + 1])),
                );
            }
            row.push((at as u32, c64::ONE));
            for (block, &(source, weight)) in
                system.row(number).row(i).chunks_exact(width).zip(&sources)
            {
                let given = block.iter().enumerate().filter(|own| *own.1 != 0.0);
                row.extend(given.map(|(j, entry)| {
                    (
                        (source * width + j) as u32,
                        -weight * (entry * units[j] / units[i]),
                    )
                }));
            }
            row.sort_unstable_by_key(|own| own.0);
            for same in row.chunk_by(|a, b| a.0 == b.0) {
                columns.push(same[0].0);
                values.push(same.iter().map(|own| own.1).sum::<c64>());
            }
            row.clear();
        });
        values
            .iter()
            .all(Field::is_finite)
            .then_some(())
            .ok_or(Setback::Range)?;
        let factors = Factors::of_rows(&pattern, vec![0], vec![values], false, options)?;
        Ok(Factored { factors, units })
    }

    /// The [stages](Polynomials::stages) of an element, over e^(`exponent` t) at its start: their real and imaginary parts.
    pub fn stages(
        &self,
        polynomials: &mut Polynomials<'_>,
        unknowns: &[c64],
        number: usize,
    ) -> Result<[Matrix<f64>; 2]> {
        let width = self.collocated.system.dimension;
        let mut of_part = |part: fn(c64) -> f64| {
            let past = |lag: usize| {
                let (source, weight) = self.source(number, lag, self.nodes[number]);
                Vec::from_iter(
                    unknowns[source * width..][..width]
                        .iter()
                        .map(|own| part(own * weight)),
                )
            };
            let (start, forcing) = (&polynomials.start(number, &past(1)), part(c64::ONE));
            polynomials.stages(
                number,
                &Causes {
                    start,
                    past: &past,
                    forcing,
                },
            )
        };
        Ok([of_part(|own| own.re)?, of_part(|own| own.im)?])
    }

    /// The state at a `share` of an element, likewise.
    pub fn value(
        &self,
        polynomials: &mut Polynomials<'_>,
        unknowns: &[c64],
        number: usize,
        share: f64,
    ) -> Result<Vec<c64>> {
        let [re, im] = self
            .stages(polynomials, unknowns, number)?
            .map(|own| polynomials.value(&own, share));
        Ok(re
            .into_iter()
            .zip(im)
            .map(|(re, im)| c64::new(re, im))
            .collect())
    }
}

impl Factored {
    /// The size that each unknown has in a balanced solution.
    pub fn units(&self) -> impl Iterator<Item = f64> {
        self.units.iter().copied().cycle()
    }

    /// Divides `values` by the system. `Precision` if that is singular.
    pub fn solve(&self, mut values: Vec<c64>) -> Attempt<Vec<c64>> {
        values
            .iter_mut()
            .zip(self.units())
            .for_each(|(value, unit)| *value /= unit);
        self.factors.solve(0, Side::Right, &mut values);
        values
            .iter_mut()
            .zip(self.units())
            .for_each(|(value, unit)| *value *= unit);
        values
            .iter()
            .all(Field::is_finite)
            .then_some(values)
            .ok_or(Setback::Precision)
    }
}
