//! The blocks of a problem that are held one by one, and the equation that they make.

use super::equation::Equation;
use super::source::Source;
use crate::error::{Result, error};
use crate::formats::array::Numbers;
use crate::formats::entry::Entry;
use crate::formats::held::{Stored, Sum, Values};
use crate::model::{Floats, Meaning, Recurrence, SparseBlock, Weighted, Written, rectangular};
use crate::number::{ComplexRational, Field, same_type};
use crate::sparse::Compressed;
use std::collections::HashMap;
use std::sync::Arc;

type Summands<'a, T> = dyn FnMut(&Entry, Option<&Stored>, usize) -> Result<Vec<Weighted<T>>> + 'a;
type Fractions = Option<Written<Vec<ComplexRational>>>;

impl Equation {
    /// Holds all blocks one by one if any is, gives each identity its size, and finds the sizes of the phases.
    pub fn settle(&mut self) -> Result<()> {
        if !self.blocks.is_held() && !self.leading.is_held() {
            return Ok(());
        }
        self.blocks.hold();
        self.leading.hold();

        // An identity keeps the size that the block before it gave.
        let (terms, leading) = (&mut self.blocks.held, &mut self.leading.held);
        let known = terms
            .iter()
            .rev()
            .chain(&*leading)
            .find_map(|sum| sum.shape);
        let refusal = || {
            error!(
                Input,
                "all blocks are sums of \"identity\", whose size is that of the others; give one as a matrix"
            )
        };
        let mut size = known.ok_or_else(refusal)?.0;
        for sum in terms.iter_mut() {
            size = sum.shape.get_or_insert((size, size)).0;
        }
        let shapes = Vec::from_iter(terms.iter().filter_map(|sum| sum.shape));
        (self.dimension, self.sizes) = rectangular::sizes(&self.lags, &shapes)?;
        for (phase, sum) in leading.iter_mut().enumerate() {
            let size = rectangular::size_at(&self.sizes, self.dimension, phase as u128 + 1);
            sum.shape.get_or_insert((size, size));
        }
        Ok(())
    }

    fn summands(&self) -> impl Iterator<Item = &(Entry, Option<Arc<Stored>>)> {
        self.blocks
            .held
            .iter()
            .chain(&self.leading.held)
            .flat_map(|sum| &sum.summands)
    }

    /// Each once.
    fn matrices(&self) -> impl Iterator<Item = &Stored> {
        let mut seen = std::collections::HashSet::new();
        let all = self.summands().filter_map(|summand| summand.1.as_deref());
        all.filter(move |&own| seen.insert(std::ptr::from_ref(own)))
    }

    /// Whether the weights or the matrices of the held blocks have this property.
    pub fn holds(&self, property: fn(&Numbers) -> bool) -> bool {
        let weights = Numbers::from_iter(self.summands().map(|summand| summand.0.clone()));
        property(&weights) || self.matrices().filter_map(Stored::others).any(property)
    }

    /// The `others`, with the floats of the held blocks counted too.
    pub fn counted(&self, others: &Floats) -> Floats {
        let weights = others.beside(self.summands().flat_map(|summand| summand.0.floats()));
        self.matrices()
            .fold(weights, |floats, own| floats.joined(&own.floats))
    }

    /// The unforced equation of the held blocks, where `summands` makes some of each weight and its matrix.
    pub fn of_summands<T: Field>(&self, summands: &mut Summands<T>) -> Result<Recurrence<T>> {
        let mut blocks = |sums: &[Sum], is_negated: bool| -> Result<Vec<_>> {
            let mut blocks = Vec::new();
            for sum in sums {
                let mut all = Vec::new();
                for (weight, matrix) in &sum.summands {
                    all.extend(summands(
                        weight,
                        matrix.as_deref(),
                        sum.shape.map_or(0, |own| own.0),
                    )?);
                }
                all.iter_mut()
                    .filter(|_| is_negated)
                    .for_each(Weighted::negate);
                blocks.push(SparseBlock { summands: all });
            }
            Ok(blocks)
        };
        let terms = blocks(&self.blocks.held, self.negated)?;
        let system = Recurrence::from_summands(&self.lags, &Vec::from_iter(&terms))?;
        system.with_leading_summands(&blocks(&self.leading.held, false)?)
    }
}

/// The matrices of one equation in its scalar type, each made once.
pub struct Matrices<T>(HashMap<(Option<*const Stored>, usize), Weighted<T>>);

impl<T: Field> Matrices<T> {
    pub fn new() -> Self {
        Self(HashMap::new())
    }

    /// With the weight one. `None` is the identity of this `size`.
    pub fn get(
        &mut self,
        matrix: Option<&Stored>,
        size: usize,
        source: &Source,
    ) -> Result<Weighted<T>> {
        let key = (matrix.map(std::ptr::from_ref), size);
        if let Some(known) = self.0.get(&key) {
            return Ok(known.clone());
        }
        let (pattern, numbers) = match matrix.map(|own| &own.values) {
            None => {
                return Ok(self
                    .0
                    .entry(key)
                    .or_insert(Compressed::identity(size).into())
                    .clone());
            }
            Some(Values::Real(own)) => match same_type::<_, Compressed<T>>(own) {
                Some(same) => return Ok(same.clone().into()),
                None => (&own.pattern, Numbers::Real(own.values.to_vec())),
            },
            Some(Values::Other(pattern, numbers)) => (pattern, numbers.clone()),
        };
        let (values, written_matrix) = source.values(numbers)?;
        let made = Weighted {
            written_matrix,
            ..Compressed::new(Arc::clone(pattern), values).into()
        };
        Ok(self.0.entry(key).or_insert(made).clone())
    }
}

impl Source {
    /// Some numbers as scalars, and their fractions if those are not what their floats stand for.
    fn values<T: Field>(&self, numbers: Numbers) -> Result<(Vec<T>, Fractions)> {
        if T::EXACT {
            return Ok((
                self.resolve(0, |convert| Ok(convert(numbers)))?.values,
                None,
            ));
        }
        let kept = numbers.is_written().then(|| numbers.clone());
        let written = kept.map(|kept| self.written(move |convert| Ok(convert(kept.clone()))));
        Ok((numbers.into_floats(), written))
    }

    /// For an `equation` whose blocks are held, given the equation of its `vectors` alone.
    pub fn with_held_blocks<T: Field>(
        &self,
        equation: &Equation,
        vectors: Recurrence<T>,
    ) -> Result<Recurrence<T>> {
        let mut matrices = Matrices::new();
        let mut system = equation.of_summands(&mut |weight, matrix, size| {
            let (mut values, written_weight) = self.values(Numbers::from_iter([weight.clone()]))?;
            Ok(vec![Weighted {
                weight: values.remove(0),
                written_weight,
                ..matrices.get(matrix, size, self)?
            }])
        })?;
        if !T::EXACT {
            system.meaning = Meaning::Floats(self.floats.clone());
            system.share_floats();
        }
        Ok(Recurrence {
            forcing: vectors.forcing,
            inputs: vectors.inputs,
            start: vectors.start,
            meaning: vectors.meaning,
            ..system
        })
    }
}
