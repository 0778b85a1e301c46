//! From the entries of a problem to its data: the floats, and the way to what they stand for.

use super::equation::{Equation, InitialValues};
use super::formulas::Formulas;
use crate::error::Result;
use crate::expression::{Evaluator, Input};
use crate::formats::array::Numbers;
use crate::formats::entry::Entry;
use crate::model::{Floats, Fractions, Initial, Meaning, Recurrence, Written};
use crate::number::{ComplexRational, Field, Rational, convert};
use std::sync::Arc;

/// What gives the entries of one problem their values.
#[derive(Clone, Debug, Default)]
pub struct Source {
    pub formulas: Arc<Formulas>,
    /// Parameters that differ from what the formulas hold.
    pub inputs: Vec<Input>,
    floats: Floats,
}

/// The values of entries, as fractions that are right to so many bits.
struct Resolver<'a> {
    source: &'a Source,
    evaluator: Evaluator<'a>,
    bits: u32,
    /// For each array so far: whether it came out exactly, and whether it is typed too.
    arrays: Vec<(bool, bool)>,
}

impl Resolver<'_> {
    fn array<T: Field>(&mut self, numbers: Numbers) -> Vec<T> {
        let (mut is_exact, mut is_typed) = (true, true);
        let mut real = |entry: Entry| match entry {
            Entry::Exact(value) => *value,
            Entry::Formula(formula) if formula.nearest != 0.0 => {
                let evaluator = self.evaluator.at(formula.phase);
                let fraction = evaluator.fraction(formula.register, self.bits);
                is_exact &= fraction.as_ref().is_ok_and(|own| own.is_exact);
                is_exact &= !self.source.formulas.has_irrational;
                is_typed &= !self.source.formulas.has_computed;
                fraction.map_or_else(|_| Rational::from_f64(formula.nearest), |own| own.value)
            }
            float => {
                let value = float.nearest().re;
                is_typed &= self.source.floats.are_typed(&[value]);
                self.source.floats.exact(value)
            }
        };
        let value = |entry: Entry| {
            let [re, im] = entry.parts().map(&mut real);
            convert(&ComplexRational::new(re, im), 0)
        };
        let values = numbers.entries().map(value).collect();
        self.arrays.push((is_exact, is_exact && is_typed));
        values
    }

    /// The `values` that it has resolved. An equation's first two arrays are its coefficients and its leading blocks.
    fn fractions<V>(self, values: V) -> Fractions<V> {
        Fractions {
            values,
            are_exact: self.arrays.iter().all(|array| array.0),
            are_typed: self.arrays.iter().take(2).all(|array| array.1),
        }
    }
}

impl Source {
    pub fn new(formulas: Arc<Formulas>, inputs: Vec<Input>) -> Self {
        Self {
            formulas,
            inputs,
            floats: Floats::default(),
        }
    }

    /// For a problem with these arrays, whose floats are judged together.
    #[must_use]
    pub fn with_floats_of<'a>(self, arrays: impl Iterator<Item = &'a Numbers>) -> Self {
        let floats = arrays.fold(self.floats, |floats, array| array.counted(&floats));
        Self { floats, ..self }
    }

    fn resolver(&self, bits: u32) -> Resolver<'_> {
        Resolver {
            source: self,
            evaluator: Evaluator::new(&self.formulas.tape, &self.inputs, None),
            bits,
            arrays: Vec::new(),
        }
    }

    pub fn system<T: Field>(&self, equation: Equation) -> Result<Recurrence<T>> {
        if T::EXACT {
            let mut resolver = self.resolver(0);
            return equation.typed(&mut |numbers| resolver.array(numbers));
        }

        let meaning = match equation.arrays().into_iter().any(Numbers::is_written) {
            false => Meaning::Floats(self.floats.clone()),
            true => {
                let (source, equation) = (self.clone(), equation.clone());
                Meaning::Written(Written::on_demand(move |bits| {
                    let mut resolver = source.resolver(bits);
                    let exact = equation
                        .clone()
                        .typed(&mut |numbers| resolver.array(numbers));
                    resolver.fractions(exact.expect("its floats had the same shape"))
                }))
            }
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
            let mut resolver = self.resolver(0);
            let initial = values.typed(&mut |numbers| resolver.array(numbers))?;
            return initial.fitted(system);
        }

        let written = values
            .arrays()
            .any(Numbers::is_written)
            .then(|| values.clone());
        let mut initial = values.typed(&mut Numbers::into_floats)?.fitted(system)?;
        if let Some(values) = written {
            let source = self.clone();
            initial.meaning = Meaning::Written(Written::on_demand(move |bits| {
                let mut resolver = source.resolver(bits);
                let exact = values.clone().typed(&mut |numbers| resolver.array(numbers));
                resolver.fractions(exact.expect("its floats had the same shape").state)
            }));
        } else if self.floats.are_many() {
            initial.meaning = Meaning::Floats(self.floats.clone());
        }
        Ok(initial)
    }
}
