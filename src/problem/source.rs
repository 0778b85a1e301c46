//! From the entries of a problem to its data: the floats, and the way to what they stand for.

use super::equation::{Conversion, Equation, InitialValues};
use super::formulas::Formulas;
use crate::error::Result;
use crate::expression::{Evaluator, Input};
use crate::formats::array::Numbers;
use crate::formats::entry::Entry;
use crate::model::{Floats, Fractions, Initial, Meaning, Recurrence, Written};
use crate::number::{ComplexRational, Field, Rational, convert};
use crate::options::Options;
use std::sync::Arc;

/// What gives the entries of one problem their values.
#[derive(Clone, Debug, Default)]
pub struct Source {
    pub formulas: Arc<Formulas>,
    /// Parameters that differ from what the formulas hold.
    pub inputs: Vec<Input>,
    pub floats: Floats,
}

impl Source {
    /// For a problem with these arrays, whose floats are judged together.
    #[must_use]
    pub fn with_floats_of<'a>(self, arrays: impl Iterator<Item = &'a Numbers>) -> Self {
        let floats = arrays.fold(self.floats, |floats, array| array.counted(&floats));
        Self { floats, ..self }
    }

    /// What `build` makes of its arrays as fractions, which are right to so many `bits`.
    pub(super) fn resolve<T: Field, V>(
        &self,
        bits: u32,
        build: impl FnOnce(Conversion<'_, T>) -> Result<V>,
    ) -> Result<Fractions<V>> {
        let mut evaluator = Evaluator::new(&self.formulas.tape, &self.inputs, None);
        let (mut are_exact, mut are_typed, mut arrays) = (true, true, 0);
        let values = build(&mut |numbers| {
            let (mut is_exact, mut is_typed) = (true, true);
            let mut real = |entry: Entry| match entry {
                Entry::Exact(value) => *value,
                Entry::Formula(formula) if formula.nearest != 0.0 => {
                    let fraction = evaluator.at(formula.phase).fraction(formula.register, bits);
                    is_exact &= fraction.as_ref().is_ok_and(|found| found.is_exact);
                    is_exact &= !self.formulas.has_irrational;
                    is_typed &= !self.formulas.has_computed;
                    let rounded = |_| Rational::from_f64(formula.nearest);
                    fraction.map_or_else(rounded, |found| found.value)
                }
                float => {
                    let value = float.nearest().re;
                    is_typed &= self.floats.are_typed(&[value]);
                    self.floats.exact(value)
                }
            };
            let value = |entry: Entry| {
                let [re, im] = entry.parts().map(&mut real);
                convert(&ComplexRational::new(re, im), 0)
            };
            let values = numbers.entries().map(value).collect();

            // Only an equation's first two arrays, its coefficients and leading blocks, need be typed.
            are_exact &= is_exact;
            are_typed &= is_exact && is_typed || arrays >= 2;
            arrays += 1;
            values
        })?;
        Ok(Fractions {
            values,
            are_exact,
            are_typed,
        })
    }

    /// The fractions that `build` gives, when they are asked for.
    pub(super) fn written<T: Field, V: 'static>(
        &self,
        build: impl Fn(Conversion<'_, T>) -> Result<V> + Send + Sync + 'static,
    ) -> Written<V> {
        let source = self.clone();
        Written::on_demand(move |bits| {
            let fractions = source.resolve(bits, &build);
            fractions.expect("its floats had the same shape")
        })
    }

    pub fn system<T: Field>(&self, equation: Equation, options: &Options) -> Result<Recurrence<T>> {
        if !equation.blocks.is_held() {
            return self.of_arrays(equation);
        }
        let vectors = self.of_arrays(equation.clone())?;
        self.with_held_blocks(&equation, vectors)?.settled(options)
    }

    fn of_arrays<T: Field>(&self, equation: Equation) -> Result<Recurrence<T>> {
        if T::EXACT {
            return Ok(self.resolve(0, |convert| equation.typed(convert))?.values);
        }
        let meaning = if equation.arrays().into_iter().any(Numbers::is_written) {
            let equation = equation.clone();
            Meaning::Written(self.written(move |convert| equation.clone().typed(convert)))
        } else {
            Meaning::Floats(self.floats.clone())
        };
        let system = equation.typed(&mut Numbers::into_floats)?;
        Ok(Recurrence { meaning, ..system })
    }

    pub fn initial<T: Field>(
        &self,
        values: InitialValues,
        system: &Recurrence<T>,
    ) -> Result<Initial<T>> {
        if T::EXACT {
            let initial = self.resolve(0, |convert| values.typed(convert))?;
            return initial.values.fitted(system);
        }
        let is_written = values.arrays().any(Numbers::is_written);
        let written = is_written.then(|| values.clone());
        let mut initial = values.typed(&mut Numbers::into_floats)?;
        if let Some(values) = written {
            let state = self.written(move |convert| Ok(values.clone().typed(convert)?.state));
            initial.meaning = Meaning::Written(state);
        } else if self.floats.are_many() {
            initial.meaning = Meaning::Floats(self.floats.clone());
        }
        initial.fitted(system)
    }
}
