//! Parts and rearrangements of an equation. Their floats keep what they stand for.

use super::Recurrence;
use super::meaning::Meaning;
use crate::kernel::extent;
use crate::number::{ComplexRational, Field, gcd};
use faer::c64;
use std::sync::Arc;

impl<T: Field> Recurrence<T> {
    /// The equation of Y(start + `class` + k g) in k, where g is the [stride](Self::stride).
    ///
    /// For a single lag this is the splitting into cycles of d x d factors of the 2021 paper's section 5.
    pub(crate) fn decimated(&self, class: usize) -> Self {
        let (d, stride) = (self.dimension, self.stride());
        let periodic = |values: &[T], length: usize| {
            let period = values.len() / length;
            let mut chosen = Vec::new();
            for k in 0..period / gcd(period, stride) {
                let phase = (class % period + k * (stride % period)) % period;
                chosen.extend_from_slice(&values[phase * length..][..length]);
            }
            chosen
        };

        let lags = self.lags.iter().map(|lag| lag / stride).collect();
        let inputs = self.inputs.chunks(d).skip(class).step_by(stride);
        let rows = periodic(&self.rows, d * self.row_length());
        Self {
            leading: Arc::new(periodic(&self.leading, d * d)),
            forcing: periodic(&self.forcing, d),
            inputs: Arc::new(inputs.flatten().cloned().collect()),
            meaning: self.meaning.rearranged(move |exact| exact.decimated(class)),
            ..Self::from_rows(d, self.order / stride, lags, rows)
        }
    }

    pub(crate) fn unforced(&self) -> Self {
        if self.forcing.is_empty() && self.inputs.is_empty() {
            return self.clone();
        }
        Self {
            forcing: Vec::new(),
            inputs: Arc::default(),
            meaning: self.meaning.rearranged(Recurrence::unforced),
            ..self.clone()
        }
    }

    pub(crate) fn without_inputs(&self) -> Self {
        Self {
            inputs: Arc::default(),
            meaning: self.meaning.rearranged(Recurrence::without_inputs),
            ..self.clone()
        }
    }

    /// The unforced equation of these components alone, in this order. For sparse blocks it must increase.
    pub(crate) fn restricted(&self, components: &[usize]) -> Self {
        let d = self.dimension;
        if components.iter().copied().eq(0..d) {
            return self.unforced();
        }

        if let Some(sparse) = &self.sparse {
            let mut part =
                Self::from_rows(components.len(), self.order, self.lags.clone(), Vec::new());
            if let Some(floats) = &sparse.floats {
                part.meaning = Meaning::Floats(floats.clone());
            }
            part.sparse = Some(Arc::new(sparse.restricted(components)));
            return part;
        }

        let chosen = |values: &[T], length: usize| {
            let mut chosen = Vec::new();
            for phase in values.chunks_exact(d * length) {
                for &i in components {
                    for block in phase[i * length..][..length].chunks_exact(d) {
                        chosen.extend(components.iter().map(|&j| block[j].clone()));
                    }
                }
            }
            chosen
        };
        let meaning = match &self.meaning {
            Meaning::Floats(floats) => {
                let units = components.iter().filter_map(|&i| floats.units.get(i));
                Meaning::Floats(floats.in_units(units.copied().collect()))
            }
            meaning => {
                let components = components.to_vec();
                meaning.rearranged(move |exact| exact.restricted(&components))
            }
        };

        let rows = chosen(&self.rows, self.row_length());
        Self {
            leading: chosen(&self.leading, d).into(),
            meaning,
            ..Self::from_rows(components.len(), self.order, self.lags.clone(), rows)
        }
    }

    /// An unforced equation without the terms that are zero at every phase, and of the order that is left.
    pub(crate) fn trimmed(self) -> Self {
        let (d, terms) = (self.dimension, self.lags.len());
        let blocks = |term: usize| self.rows.chunks_exact(d).skip(term).step_by(terms);
        let mut kept: Vec<bool> = (0..terms)
            .map(|term| blocks(term).flatten().any(|entry| !entry.is_zero()))
            .collect();
        if kept.iter().all(|&kept| kept) && self.lags.last() == Some(&self.order) {
            return self;
        }

        kept[0] |= !kept.contains(&true);
        let lags = self.lags.iter().zip(&kept).filter(|(_, kept)| **kept);
        let lags = Vec::from_iter(lags.map(|(&lag, _)| lag));
        let blocks = self.rows.chunks_exact(d).zip(kept.iter().cycle());
        let rows = blocks.filter(|(_, kept)| **kept);
        let rows = rows.flat_map(|(block, _)| block.iter().cloned()).collect();
        Self {
            leading: self.leading.clone(),
            meaning: self.meaning.rearranged(|exact| exact.clone().trimmed()),
            ..Self::from_rows(d, lags[lags.len() - 1], lags, rows)
        }
    }

    /// The unforced equation with its components in units of 2 to these powers.
    pub(crate) fn in_units(&self, units: &[i128]) -> Self {
        let unforced = self.unforced();
        if units.iter().all(|&unit| unit == 0) {
            return unforced;
        }

        let meaning = match &unforced.meaning {
            Meaning::Floats(floats) => {
                let total = |(i, unit)| unit + floats.units.get(i).unwrap_or(&0);
                Meaning::Floats(floats.in_units(units.iter().enumerate().map(total).collect()))
            }
            meaning => {
                let units = units.to_vec();
                meaning.rearranged(move |exact| exact.in_units(&units))
            }
        };
        Self {
            meaning,
            stated: Vec::new(),
            ..unforced.rescaled(units)
        }
    }

    /// With the coefficients and the leading blocks in these `units`, if there are any.
    pub(super) fn rescaled(mut self, units: &[i128]) -> Self {
        if units.is_empty() {
            return self;
        }

        let (d, row_length) = (self.dimension, self.row_length());
        let [rows, leading, ..] = self.arrays_mut();
        rescale(rows, row_length, units);
        rescale(leading, d, units);
        self.extent = extent(if T::BOUNDED { &self.rows } else { &[] });
        self
    }
}

/// Changes the units in `values`, which hold for each phase d rows of this `length`.
fn rescale<T: Field>(values: &mut [T], length: usize, units: &[i128]) {
    let d = units.len();
    let mut shifts = Vec::with_capacity(length);
    for i in 0..d.min(values.len()) {
        shifts.clear();
        shifts.extend((0..length).map(|j| units[j % d] - units[i]));

        // Over several phases, products are quicker than shifts.
        let fits = |shift: &i128| shift.abs() < i128::from(f64::MAX_EXP - 2);
        let multiplies = values.len() > d * length && shifts.iter().all(fits);
        let rows = values.chunks_exact_mut(length).skip(i).step_by(d);
        if T::BOUNDED && multiplies {
            let factors = Vec::from_iter(shifts.iter().map(|&shift| T::one().ldexp(shift)));
            for row in rows {
                for (value, factor) in row.iter_mut().zip(&factors) {
                    *value = value.mul(factor);
                }
            }
        } else {
            for row in rows {
                for (value, &shift) in row.iter_mut().zip(&shifts) {
                    *value = value.ldexp(shift);
                }
            }
        }
    }
}

impl Recurrence<f64> {
    /// The unforced complex equation that this one is the real form of. Each of the `pairs` has the places of a real part and
    /// of its imaginary part.
    pub(crate) fn paired(&self, pairs: Vec<[usize; 2]>) -> Recurrence<c64> {
        let paired = self.joined_by(&pairs, |&re, &im| c64::new(re, im));
        let join = |re: &ComplexRational, im: &ComplexRational| {
            ComplexRational::new(re.re.clone(), im.re.clone())
        };
        Recurrence {
            meaning: self
                .meaning
                .rearranged(move |exact| exact.joined_by(&pairs, join)),
            ..paired
        }
    }
}

impl<T: Field> Recurrence<T> {
    fn joined_by<C: Field>(
        &self,
        pairs: &[[usize; 2]],
        join: impl Fn(&T, &T) -> C,
    ) -> Recurrence<C> {
        let d = self.dimension;
        let joined = |blocks: &[T], terms: usize| {
            let mut entries = Vec::with_capacity(blocks.len() / 4);
            for rows in blocks.chunks_exact(terms * d * d) {
                for &[re, im] in pairs {
                    let columns =
                        (0..terms).flat_map(|term| pairs.iter().map(move |own| term * d + own[0]));
                    entries.extend(
                        columns.map(|j| join(&rows[re * terms * d + j], &rows[im * terms * d + j])),
                    );
                }
            }
            entries
        };
        let rows = joined(&self.rows, self.lags.len());
        Recurrence::from_rows(pairs.len(), self.order, self.lags.clone(), rows)
            .with_leading_blocks(joined(&self.leading, 1))
    }
}
