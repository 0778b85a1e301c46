//! The same equation in another arithmetic, or on a subsequence.

use super::Recurrence;
use crate::kernel::{extent, vectorized};
use crate::number::{Field, Noise, Random, convert, gcd, same_type};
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

impl Rounding {
    /// `stream` tells apart the arrays of one problem, so that they move independently.
    fn import<T: Field, S: Field>(self, values: &[T], stream: u64) -> Vec<S> {
        let mut imported =
            Vec::from_iter(values.iter().map(|value| convert::<T, S>(value, self.bits)));
        if self.twin > 0 {
            vectorized::<S, _>(
                #[inline(always)]
                || {
                    let mut random = Random::new(self.twin * 16 + stream);
                    for value in imported.iter_mut() {
                        *value = value.clone().nudged(&mut random);
                    }
                },
            );
        }
        imported
    }
}

impl<T: Field> Recurrence<T> {
    pub(crate) fn imported<S: Field>(&self, rounding: Rounding) -> Recurrence<S> {
        if let (Some(same), 0) = (same_type::<Self, Recurrence<S>>(self), rounding.twin) {
            return same.clone();
        }
        let import = |values: &[T], stream| rounding.import::<T, S>(values, stream);
        Recurrence {
            leading: Arc::new(import(&self.leading, 2)),
            forcing: import(&self.forcing, 3),
            inputs: import(&self.inputs, 4),
            start: self.start,
            stated: self.stated.clone(),
            ..Recurrence::from_rows(
                self.dimension,
                self.order,
                self.lags.clone(),
                import(&self.rows, 1),
            )
        }
    }

    /// The unforced equation whose period is these `phases`.
    pub(crate) fn imported_phases<S: Field>(
        &self,
        phases: Range<usize>,
        rounding: Rounding,
    ) -> Recurrence<S> {
        let d = self.dimension;
        let import = |values: &[T], area: usize, stream: u64| {
            let stream = stream + ((phases.start as u64) << 8);
            match values.get(phases.start * area..phases.end * area) {
                Some(own) => rounding.import(own, stream),
                None => {
                    let repeated = values
                        .iter()
                        .cycle()
                        .skip(phases.start * area % values.len().max(1));
                    rounding.import(
                        &Vec::from_iter(repeated.take(phases.len() * area).cloned()),
                        stream,
                    )
                }
            }
        };
        let rows = import(&self.rows, d * self.row_length(), 1);
        Recurrence {
            leading: Arc::new(import(&self.leading, d * d, 2)),
            ..Recurrence::from_rows(d, self.order, self.lags.clone(), rows)
        }
    }

    /// The equation with `noise` in all its data.
    pub(crate) fn perturbed(self, noise: Option<Noise>) -> Self {
        self.perturbed_for(true, noise)
    }

    /// The same. Unless each step `sums_rows`, a row is moved as a whole by one unit only.
    pub(crate) fn perturbed_for(mut self, sums_rows: bool, noise: Option<Noise>) -> Self {
        let Some(noise) = noise else {
            return self;
        };
        let (d, length) = (self.dimension, self.row_length());
        let rows = Arc::make_mut(&mut self.rows);
        match sums_rows {
            true => noise.perturb_terms(rows, length, &mut noise.random(1)),
            false => noise.perturb_rows(rows, length, 1.0, &mut noise.random(1)),
        }
        self.extent = extent(if T::BOUNDED { rows } else { &[] });
        let leading = Arc::make_mut(&mut self.leading);
        noise.perturb_terms(leading, d, &mut noise.random(2));
        noise.perturb_terms(&mut self.forcing, 1, &mut noise.random(3));
        noise.perturb_terms(&mut self.inputs, 1, &mut noise.random(4));
        self
    }

    /// The equation of Y(start + `class` + k g) in k, where g is the [stride](Self::stride).
    ///
    /// For a single lag this is the splitting into cycles of d x d factors of the 2021 paper's section 5.
    pub(crate) fn decimated(&self, class: usize) -> Self {
        let stride = self.stride();
        let written = self.written.as_ref();
        Self {
            written: written.map(|written| written.map(move |w| w.subsequence(class, stride))),
            ..self.subsequence(class, stride)
        }
    }

    fn subsequence(&self, class: usize, stride: usize) -> Self {
        let d = self.dimension;
        let periodic = |values: &[T], length: usize| -> Vec<T> {
            let period = values.len() / length;
            let phases = (0..period / gcd(period, stride))
                .map(|k| (class % period + k * (stride % period)) % period);
            phases
                .flat_map(|phase| &values[phase * length..][..length])
                .cloned()
                .collect()
        };
        let lags = self.lags.iter().map(|lag| lag / stride).collect();
        Self {
            leading: Arc::new(periodic(&self.leading, d * d)),
            forcing: periodic(&self.forcing, d),
            inputs: self
                .inputs
                .chunks(d)
                .skip(class)
                .step_by(stride)
                .flatten()
                .cloned()
                .collect(),
            ..Self::from_rows(
                d,
                self.order / stride,
                lags,
                periodic(&self.rows, d * self.row_length()),
            )
        }
    }

    pub(crate) fn unforced(&self) -> Self {
        Self {
            forcing: Vec::new(),
            inputs: Vec::new(),
            written: self
                .written
                .as_ref()
                .map(|written| written.map(Recurrence::unforced)),
            ..self.clone()
        }
    }
}
