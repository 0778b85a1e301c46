//! Parts and rearrangements of an equation. Their floats keep what they stand for.

use super::Recurrence;
use super::meaning::Meaning;
use crate::kernel::extent;
use crate::number::{Field, gcd};
use std::sync::Arc;

impl<T: Field> Recurrence<T> {
    /// The equation of Y(start + `class` + k g) in k, where g is the [stride](Self::stride).
    ///
    /// For a single lag this is the splitting into cycles of d x d factors of the 2021 paper's section 5.
    pub(crate) fn decimated(&self, class: usize) -> Self {
        let (d, stride) = (self.dimension, self.stride());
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
        let inputs = self.inputs.chunks(d).skip(class).step_by(stride);
        let rows = periodic(&self.rows, d * self.row_length());
        Self {
            leading: Arc::new(periodic(&self.leading, d * d)),
            forcing: periodic(&self.forcing, d),
            inputs: inputs.flatten().cloned().collect(),
            meaning: self.meaning.rearranged(move |own| own.decimated(class)),
            ..Self::from_rows(d, self.order / stride, lags, rows)
        }
    }

    pub(crate) fn unforced(&self) -> Self {
        if self.forcing.is_empty() && self.inputs.is_empty() {
            return self.clone();
        }
        Self {
            forcing: Vec::new(),
            inputs: Vec::new(),
            meaning: self.meaning.rearranged(Recurrence::unforced),
            ..self.clone()
        }
    }

    pub(crate) fn without_inputs(&self) -> Self {
        Self {
            inputs: Vec::new(),
            meaning: self.meaning.rearranged(Recurrence::without_inputs),
            ..self.clone()
        }
    }

    /// The unforced equation of these components alone, in this order.
    pub(crate) fn restricted(&self, components: &[usize]) -> Self {
        let d = self.dimension;
        if components.iter().copied().eq(0..d) {
            return self.unforced();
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
                meaning.rearranged(move |own| own.restricted(&components))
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
            meaning: self.meaning.rearranged(|own| own.clone().trimmed()),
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
                meaning.rearranged(move |own| own.in_units(&units))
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
        for (values, length) in [(&mut self.rows, row_length), (&mut self.leading, d)] {
            let values = Arc::make_mut(values);
            let (mut shifts, mut factors) =
                (Vec::with_capacity(length), Vec::with_capacity(length));
            for (i, own) in units.iter().enumerate() {
                shifts.clear();
                let others = units.iter().cycle().take(length);
                shifts.extend(others.map(|unit| (unit - own) as i32));
                if T::BOUNDED
                    && values.len() > d * length
                    && shifts.iter().all(|shift| shift.abs() < f64::MAX_EXP - 2)
                {
                    factors.clear();
                    factors.extend(shifts.iter().map(|&shift| T::one().ldexp(shift.into())));
                    for phase in values.chunks_exact_mut(d * length) {
                        let row = phase[i * length..].iter_mut().zip(&factors);
                        row.for_each(|(value, factor)| *value = value.mul(factor));
                    }
                    continue;
                }
                for phase in values.chunks_exact_mut(d * length) {
                    for (value, &shift) in phase[i * length..].iter_mut().zip(&shifts) {
                        *value = value.ldexp(shift.into());
                    }
                }
            }
        }
        self.extent = extent(if T::BOUNDED { &self.rows } else { &[] });
        self
    }
}
