//! The equation that the floats stand for, in another arithmetic.

use super::meaning::{Meaning, parts};
use super::{Fractions, Initial, Recurrence, Written};
use crate::dense::Matrix;
use crate::kernel::{View, extent, vectorized};
use crate::number::{ComplexRational, Field, Noise, Random, convert, same_type};
use crate::options::RunOptions;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

/// How data enter one run of a computation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rounding {
    /// The precision, for big floats.
    pub bits: u32,
    /// 0 for the run that gives the answer. Other runs move the data in the last place, to measure the error.
    pub twin: u64,
}

/// Moves each value in its last place, independently of the others.
pub(super) fn nudge<S: Field>(values: &mut [S], mut random: Random) {
    vectorized::<S, _>(
        #[inline(always)]
        || {
            for value in values {
                *value = value.clone().nudged(&mut random);
            }
        },
    );
}

/// Moves equal values alike, as their rounding to f64 does at every phase.
fn nudge_steadily<S: Field>(values: &mut [S], twin: u64) {
    vectorized::<S, _>(
        #[inline(always)]
        || {
            for value in values {
                let mut random = Random::new(value.size().to_bits() ^ twin);
                *value = value.clone().nudged(&mut random);
            }
        },
    );
}

pub(super) fn converted<T: Field, S: Field>(values: &[T], bits: u32) -> Vec<S> {
    values.iter().map(|value| convert(value, bits)).collect()
}

/// Whether the arithmetic holds more of a datum than its float does.
pub(super) fn is_finer<S: Field>() -> bool {
    S::EXACT || S::one().precision() > f64::MANTISSA_DIGITS
}

impl<V> Fractions<V> {
    /// Some of their `values`, rounded to the arithmetic `S`. Balls are made to hold those that are irrational.
    pub(super) fn import<S: Field>(&self, values: &[ComplexRational], bits: u32) -> Vec<S> {
        let mut imported: Vec<S> = converted(values, bits);
        if S::ENCLOSES && !self.are_exact {
            for ball in &mut imported {
                let radius = ball.magnitude().ldexp(-i128::from(bits));
                *ball = ball.clone().widened(radius);
            }
        }
        imported
    }
}

impl<T: Field> Recurrence<T> {
    /// The data as they are meant, rounded to the arithmetic `S`. In f64 they keep that meaning.
    pub(crate) fn imported<S: Field>(&self, rounding: Rounding) -> Recurrence<S> {
        if let (Some(same), 0) = (same_type::<Self, Recurrence<S>>(self), rounding.twin) {
            return same.clone();
        }
        let mut imported = self.meant::<S>(rounding.bits);
        if rounding.twin > 0 {
            for (stream, values) in (1..).zip(imported.arrays_mut()) {
                nudge(values, Random::new(rounding.twin * 16 + stream));
            }
        } else if S::as_parts(&[]).is_some() {
            imported.meaning = match T::EXACT {
                true => Meaning::Written(Written::new(self.meant(0))),
                false => self.meaning.clone(),
            };
        }
        imported.sparse = self
            .sparse
            .as_ref()
            .map(|own| Arc::new(own.imported(rounding)));
        imported
    }

    /// Computed data in f64, which keep their further digits for finer runs.
    pub(crate) fn into_rounded(self) -> Recurrence<f64> {
        if let Some(same) = same_type::<Self, Recurrence<f64>>(&self) {
            return Recurrence {
                meaning: Meaning::Themselves,
                ..same.clone()
            };
        }
        let rounded = self.mapped(&|values| converted(values, 0));
        let written = Written::on_demand(move |_| Fractions {
            values: self.mapped(&|values| values.iter().map(T::to_exact).collect()),
            are_exact: true,
            are_typed: false,
        });
        Recurrence {
            meaning: Meaning::Written(written),
            ..rounded
        }
    }

    fn meant<S: Field>(&self, bits: u32) -> Recurrence<S> {
        match &self.meaning {
            Meaning::Floats(floats) if is_finer::<S>() && self.is_rounded() => {
                let typed = self.in_given_units();
                let meant = typed.mapped(&|values| floats.import(values, bits));
                meant.rescaled(&floats.units)
            }
            Meaning::Written(written) if is_finer::<S>() => {
                let fractions = written.get(bits);
                let import = |values: &[_]| fractions.import(values, bits);
                fractions.values.mapped(&import)
            }
            _ => self.mapped(&|values| converted(values, bits)),
        }
    }

    /// The equation with each of its arrays changed.
    pub(crate) fn mapped<S: Field>(&self, change: &dyn Fn(&[T]) -> Vec<S>) -> Recurrence<S> {
        let rows = change(&self.rows);
        Recurrence {
            leading: Arc::new(change(&self.leading)),
            forcing: change(&self.forcing),
            inputs: Arc::new(change(&self.inputs)),
            start: self.start,
            stated: self.stated.clone(),
            sizes: self.sizes.clone(),
            ..Recurrence::from_rows(self.dimension, self.order, self.lags.clone(), rows)
        }
    }

    pub(super) fn arrays_mut(&mut self) -> [&mut [T]; 4] {
        let rows = Arc::make_mut(&mut self.rows);
        let leading = Arc::make_mut(&mut self.leading);
        let inputs = Arc::make_mut(&mut self.inputs);
        [rows, leading, &mut self.forcing, inputs]
    }

    /// The unforced equation whose period is these `phases`.
    pub(crate) fn imported_phases<S: Field>(
        &self,
        phases: Range<usize>,
        rounding: Rounding,
    ) -> Recurrence<S> {
        let bits = rounding.bits;
        let mut meant = if is_finer::<S>() && self.is_rounded() {
            let range = phases.clone();
            let change = move |exact: &Recurrence<_>| exact.over(range.clone(), &<[_]>::to_vec);
            let part = Self {
                meaning: self.meaning.rearranged(change),
                ..self.over(phases, &<[T]>::to_vec)
            };
            part.meant(bits)
        } else {
            self.over(phases, &|values| converted(values, bits))
        };
        if rounding.twin > 0 {
            for values in meant.arrays_mut() {
                nudge_steadily(values, rounding.twin);
            }
        }
        meant
    }

    /// The unforced equation over these `phases`, with each of its arrays changed.
    fn over<S: Field>(
        &self,
        phases: Range<usize>,
        change: &dyn Fn(&[T]) -> Vec<S>,
    ) -> Recurrence<S> {
        let part = |values: &[T], area: usize| {
            if let Some(within) = values.get(phases.start * area..phases.end * area) {
                return change(within);
            }
            let skipped = phases.start * area % values.len().max(1);
            let repeated = values.iter().cycle().skip(skipped);
            change(&Vec::from_iter(repeated.take(phases.len() * area).cloned()))
        };

        let d = self.dimension;
        let rows = part(&self.rows, d * self.row_length());
        Recurrence {
            leading: Arc::new(part(&self.leading, d * d)),
            ..Recurrence::from_rows(d, self.order, self.lags.clone(), rows)
        }
    }

    /// Only in the units in which they were given do floats show their decimals.
    fn in_given_units(&self) -> Cow<'_, Self> {
        match &self.meaning {
            Meaning::Floats(floats) if !floats.units.is_empty() => {
                let back = Vec::from_iter(floats.units.iter().map(|unit| -unit));
                Cow::Owned(self.clone().rescaled(&back))
            }
            _ => Cow::Borrowed(self),
        }
    }

    /// Whether some float may differ from what it stands for.
    pub(crate) fn is_rounded(&self) -> bool {
        match &self.meaning {
            Meaning::Floats(floats) => *floats.are_rounded.get_or_init(|| {
                let rounds = |values: &&[T]| floats.rounds_any(parts(values));
                self.in_given_units().arrays().iter().any(rounds)
            }),
            meaning => matches!(meaning, Meaning::Written(_)),
        }
    }

    /// Whether fractions hold all the data exactly.
    pub(crate) fn is_rational(&self) -> bool {
        self.meaning.is_rational() && self.sparse.as_ref().is_none_or(|own| own.is_rational())
    }

    /// Whether the coefficients and the leading blocks hold no computed float and nothing irrational.
    pub(crate) fn is_typed(&self) -> bool {
        match &self.meaning {
            Meaning::Floats(floats) => {
                let given = self.in_given_units();
                floats.are_typed(parts(&given.leading)) && floats.are_typed(parts(&given.rows))
            }
            Meaning::Written(written) => written.get(0).are_typed,
            _ => T::EXACT,
        }
    }

    /// The relative change in the data below which a rank counts as lost. By default, typed data have exact ranks.
    pub(crate) fn rank_tolerance(&self, options: &RunOptions) -> f64 {
        match options.rank_tolerance.is_none() && self.is_typed() {
            true => 0.0,
            false => options.rank_threshold(),
        }
    }

    /// The equation with `noise` in all its data. Unless each step `sums_rows`, a row is moved as a whole by one unit only.
    pub(crate) fn perturbed(mut self, noise: Option<Noise>, sums_rows: bool) -> Self {
        let Some(noise) = noise else {
            return self;
        };

        let (d, length) = (self.dimension, self.row_length());
        let [rows, leading, forcing, inputs] = self.arrays_mut();
        match sums_rows {
            true => noise.perturb_terms(rows, length, &mut noise.random(1)),
            false => noise.perturb_rows(rows, length, 1.0, &mut noise.random(1)),
        }
        noise.perturb_terms(leading, d, &mut noise.random(2));
        noise.perturb_terms(forcing, 1, &mut noise.random(3));
        noise.perturb_terms(inputs, 1, &mut noise.random(4));
        self.extent = extent(if T::BOUNDED { &self.rows } else { &[] });
        self.meaning = Meaning::Themselves;
        self
    }
}

impl<T: Field> Initial<T> {
    /// The state as it is meant, rounded to the arithmetic `S`.
    pub(crate) fn imported<S: Field>(&self, bits: u32) -> Matrix<S> {
        let entries = match &self.meaning {
            Meaning::Floats(floats) if is_finer::<S>() => floats.import(self.state.entries(), bits),
            Meaning::Written(written) if is_finer::<S>() => {
                let fractions = written.get(bits);
                fractions.import(fractions.values.entries(), bits)
            }
            _ => converted(self.state.entries(), bits),
        };
        let (rows, cols) = (self.state.rows(), self.state.cols());
        Matrix::from_view(View::packed(&entries, rows, cols))
    }

    /// Whether some float may differ from what it stands for.
    pub(crate) fn is_rounded(&self) -> bool {
        match &self.meaning {
            Meaning::Floats(floats) => floats.rounds_any(parts(self.state.entries())),
            meaning => matches!(meaning, Meaning::Written(_)),
        }
    }
}
