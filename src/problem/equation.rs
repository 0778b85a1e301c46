//! An equation and its initial values, before their scalar type is chosen.

use crate::error::Result;
use crate::expression::Register;
use crate::formats::array::{Array, Numbers};
use crate::model::{Initial, Recurrence};
use crate::number::Field;
use faer::Mat;
use std::sync::Arc;

/// Turns the numbers of an array into scalars.
pub type Conversion<'a, T> = &'a mut dyn FnMut(Numbers) -> Vec<T>;

#[derive(Clone, Debug, Default)]
pub struct Equation {
    /// Its last two axes are d x d.
    pub blocks: Array,
    pub dimension: usize,
    /// The components at each phase, if they differ.
    pub sizes: Vec<usize>,
    pub lags: Vec<usize>,
    /// Whether the blocks are a polynomial's, and so stand on the left of the equation.
    pub negated: bool,
    pub leading: Array,
    pub forcing: Numbers,
    pub inputs: Numbers,
    pub start: i64,
    /// The formulas that gave the lags and the period.
    pub counts: Vec<Register>,
}

impl Equation {
    pub fn new(lags: Vec<usize>, blocks: Array) -> Self {
        Self {
            dimension: blocks.shape[blocks.shape.len() - 1],
            blocks,
            lags,
            ..Self::default()
        }
    }

    /// The coefficients and the leading blocks come first. They have no numbers if they are held.
    pub fn arrays(&self) -> [&Numbers; 4] {
        let blocks = &self.blocks.numbers;
        [blocks, &self.leading.numbers, &self.forcing, &self.inputs]
    }

    /// Without the blocks, if those are held.
    pub fn typed<T: Field>(self, convert: Conversion<'_, T>) -> Result<Recurrence<T>> {
        let (d, is_held, leading) = (self.dimension, self.blocks.is_held(), self.leading.numbers);
        let mut blocks = convert(self.blocks.numbers);
        if self.negated {
            blocks.iter_mut().for_each(|value| *value = value.neg());
        }

        let system = match is_held {
            true => Recurrence::from_rows(
                d,
                self.lags.iter().copied().fold(1, usize::max),
                self.lags,
                blocks,
            ),
            false => Recurrence::from_bare_blocks(d, &self.lags, blocks)?,
        };

        // A block that only rounds to the identity must not be dropped for it.
        let mut system = system.with_start(self.start);
        match leading.is_written() {
            true => system.leading = Arc::new(convert(leading)),
            false => system = system.with_leading_blocks(convert(leading)),
        }
        system
            .with_joined_forcing(convert(self.forcing))?
            .with_joined_inputs(convert(self.inputs))
    }
}

/// Each initial value as d x c, oldest first, or `None` for an unknown one.
#[derive(Clone, Debug, Default)]
pub struct InitialValues(pub Vec<Option<Array>>);

impl InitialValues {
    pub fn arrays(&self) -> impl Iterator<Item = &Numbers> {
        self.0.iter().flatten().map(|value| &value.numbers)
    }

    pub fn typed<T: Field>(self, convert: Conversion<'_, T>) -> Result<Initial<T>> {
        let mut matrix = |value: Array| {
            let (rows, cols) = (value.shape[0], value.shape[1]);
            let entries = convert(value.numbers);
            Mat::from_fn(rows, cols, |i, j| entries[i * cols + j].clone())
        };
        let values = self.0.into_iter().map(|value| value.map(&mut matrix));
        Initial::matrices(&Vec::from_iter(values))
    }
}
