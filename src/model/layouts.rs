//! From sparse blocks to dense ones and back, with what their numbers stand for.

use super::meaning::{Meaning, parts};
use super::sparse::SparseBlocks;
use super::sparse_block::SparseBlock;
use super::written::GUARD_BITS;
use super::{Fractions, Recurrence, Rounding, Written};
use crate::dense::Matrix;
use crate::error::{Result, cures};
use crate::number::{ComplexRational, Double, Field, convert};
use crate::options::Options;
use crate::sparse::Blocks;
use num_complex::Complex;
use std::borrow::Cow;
use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

/// Blocks of up to this order are always held dense.
pub const SMALL_BLOCKS: usize = 64;
/// Dense blocks step faster as sparse ones from this order on, if at most this share of their entries is not zero.
const WORTH_SCANNING: usize = 128;
const MOSTLY_ZEROS: f64 = 0.1;
/// Sparse blocks with this share of entries step faster as dense ones.
const MOSTLY_FILLED: f64 = 0.4;
/// A sum under this share of its terms is taken in fractions, as double-double may not round it right.
const CANCELLED: f64 = 1e-12;

impl<T: Field> Recurrence<T> {
    /// The equation with dense blocks. `Limit`, naming what `needs` them, if they do not fit.
    pub(crate) fn dense(&self, needs: &str, options: &Options) -> Result<Cow<'_, Self>> {
        let Some(sparse) = &self.sparse else {
            return Ok(Cow::Borrowed(self));
        };
        let (layout, d) = (&sparse.blocks.layout, self.dimension);
        let entries = (layout.terms.len() + layout.leading.len()) as f64 * (d as f64).powi(2);
        let what = format_args!("making the blocks dense, {d} x {d} each, for {needs}");
        let cures = cures![
            Other("use solve"),
            With("ask floquet for a few multipliers", Top),
            Raise(MaxMemory)
        ];
        let room = options.reserve::<T>(2.0 * entries, &what.to_string());
        room.map_err(|error| error.cured_only_by(cures))?;
        Ok(Cow::Owned(self.laid_out_dense()))
    }

    /// With dense blocks if they are small, or if the numbers are exact, for which there are no sparse routes.
    pub(crate) fn settled(self, options: &Options) -> Result<Self> {
        match T::HARDWARE && self.dimension > SMALL_BLOCKS {
            true => Ok(self),
            false => Ok(self.dense("this equation", options)?.into_owned()),
        }
    }

    /// The equation with sparse blocks, if those are the faster to step.
    pub(crate) fn sparse_if_faster(&self) -> Option<Cow<'_, Self>> {
        let area = (self.dimension as f64).powi(2);
        if let Some(sparse) = &self.sparse {
            let (layout, blocks) = (&sparse.blocks.layout, &sparse.blocks);
            let all = layout.terms.iter().chain(&layout.leading);
            let largest = |own| blocks.summands(own).map(|own| own.1.values.len()).max();
            let entries: usize = all.clone().filter_map(largest).sum();
            let is_filled = entries as f64 > MOSTLY_FILLED * area * all.count() as f64;
            return (self.dimension > SMALL_BLOCKS && !is_filled).then_some(Cow::Borrowed(self));
        }

        // Dense data pass the bound within the first few rows of a long period.
        let is_mostly_zeros = |values: &[T], area: usize| {
            let most = (MOSTLY_ZEROS * area as f64) as usize;
            let is_light = |own: &[T]| own.iter().filter(|own| !own.is_zero()).nth(most).is_none();
            values.chunks(area).all(is_light)
        };
        let d = self.dimension;
        let is_faster = d >= WORTH_SCANNING
            && is_mostly_zeros(&self.rows, d * self.row_length())
            && is_mostly_zeros(&self.leading, d * d);
        is_faster.then(|| Cow::Owned(self.clone().laid_out_sparse()))
    }

    pub(super) fn laid_out_sparse(self) -> Self {
        if self.sparse.is_some() {
            return self;
        }
        let block = |step: usize, lag: usize| {
            let mut block = SparseBlock::of_dense(&self.block(step, lag));
            if let Meaning::Written(written) = &self.meaning {
                let pattern = Arc::clone(&block.summands[0].matrix.pattern);
                block.summands[0].written_matrix = Some(written.map(move |exact| {
                    let (entries, mut values) = (
                        exact.block(step, lag),
                        vec![Field::zero(); pattern.entries()],
                    );
                    for i in 0..pattern.rows() {
                        pattern
                            .row(i)
                            .for_each(|(j, place)| values[place] = entries[(i, j)].clone());
                    }
                    values
                }));
            }
            block
        };
        let terms =
            (0..self.row_count()).flat_map(|step| self.lags.iter().map(move |&lag| (step, lag)));
        let leading = (0..self.leading_count()).map(|step| (step, 0));
        let blocks = Vec::from_iter(terms.chain(leading).map(|(step, lag)| block(step, lag)));

        let mut sparse = SparseBlocks::new(self.dimension, self.order, self.lags.clone());
        let mut terms = sparse.append(&Vec::from_iter(&blocks));
        let layout = sparse.layout_mut();
        layout.leading = terms.split_off(self.row_count() * self.lags.len());
        layout.terms = terms;

        let mut system = Self {
            sparse: Some(Arc::new(sparse)),
            meaning: self.meaning.rearranged(Recurrence::without_blocks),
            ..self.without_blocks()
        };
        system.share_floats();
        system
    }

    pub(crate) fn without_blocks(&self) -> Self {
        Self {
            rows: Arc::default(),
            leading: Arc::default(),
            sparse: None,
            ..self.clone()
        }
    }

    pub(crate) fn laid_out_dense(&self) -> Self {
        let Some(sparse) = &self.sparse else {
            return self.clone();
        };
        let blocks = &sparse.blocks;
        let is_sign = |weight: &T| {
            [T::one(), T::one().neg()]
                .iter()
                .any(|one| one.sub(weight).is_zero())
        };
        let has_sums = blocks.weights.len()
            > blocks.layout.terms.len() + blocks.layout.leading.len()
            || !blocks.weights.iter().all(is_sign);
        let is_written = matches!(self.meaning, Meaning::Written(_))
            || sparse.arrays().any(|array| array.1.is_some());
        if T::EXACT || !has_sums && !is_written {
            let system = self.with_dense_blocks(&blocks.layout, &|block| summed(blocks, block));
            let is_identity =
                system.leading_count() == 1 && system.leading_at(0).shifted(&T::one()).is_zero();
            let leading = if is_identity {
                Arc::default()
            } else {
                system.leading.clone()
            };
            return Self { leading, ..system };
        }

        let fine = sparse.meant::<Complex<Double>>(Rounding::default());
        let exact = LazyCell::new(|| sparse.meant::<ComplexRational>(Rounding::default()));
        let rounded = |block: &Range<usize>| match has_sums {
            true => nearest_sum(&fine, &|| &*exact, block).convert(0),
            false => summed(blocks, block),
        };
        let (system, sparse) = (self.clone(), Arc::clone(sparse));
        let written =
            Written::on_demand(move |bits| system.dense_fractions(&sparse, bits - GUARD_BITS));
        Self {
            meaning: Meaning::Written(written),
            ..self.with_dense_blocks(&blocks.layout, &rounded)
        }
    }

    fn dense_fractions(
        &self,
        sparse: &SparseBlocks<T>,
        bits: u32,
    ) -> Fractions<Recurrence<ComplexRational>> {
        let rounding = Rounding { bits, twin: 0 };
        let (vectors, blocks) = (
            self.without_blocks().imported(rounding),
            sparse.meant(rounding),
        );
        let is_typed = |(values, written): (&[T], &Option<Written<_>>)| match written {
            Some(written) => written.get(0).are_typed,
            None => (sparse.floats.as_ref()).is_some_and(|own| own.are_typed(parts(values))),
        };
        Fractions {
            values: vectors.with_dense_blocks(&blocks.layout, &|block| summed(&blocks, block)),
            are_exact: self.is_rational(),
            are_typed: sparse.arrays().all(is_typed),
        }
    }

    /// With the blocks of a `layout`, as `make` writes them out.
    fn with_dense_blocks(
        &self,
        layout: &crate::sparse::Layout,
        make: &dyn Fn(&Range<usize>) -> Matrix<T>,
    ) -> Self {
        let joined = |blocks: &[Range<usize>]| {
            let mut entries = Vec::with_capacity(blocks.len() * layout.dimension.pow(2));
            blocks
                .iter()
                .for_each(|own| entries.extend_from_slice(make(own).entries()));
            entries
        };
        let (d, terms) = (layout.dimension, Vec::from_iter(0..layout.lags.len()));
        let system = Self::from_sorted_blocks(d, &layout.lags, terms, joined(&layout.terms));
        let stated = self.stated_lags();
        Self {
            stated: if stated == system.lags {
                Vec::new()
            } else {
                stated.to_vec()
            },
            lags: system.lags,
            rows: system.rows,
            extent: system.extent,
            leading: Arc::new(joined(&layout.leading)),
            ..self.without_blocks()
        }
    }
}

/// A block, in its own arithmetic.
pub fn summed<S: Field>(blocks: &Blocks<S>, block: &Range<usize>) -> Matrix<S> {
    let d = blocks.layout.dimension;
    let mut sums = Matrix::<S>::zeros(d, d);
    for (weight, matrix) in blocks.summands(block) {
        matrix.for_each(|i, j, value| sums[(i, j)] = sums[(i, j)].add(&weight.mul(value)));
    }
    sums
}

/// The floats that are nearest to the entries of a block, and zero only where those are.
fn nearest_sum<'a>(
    fine: &Blocks<Complex<Double>>,
    exact: &dyn Fn() -> &'a Blocks<ComplexRational>,
    block: &Range<usize>,
) -> Matrix<faer::c64> {
    let (d, pattern) = (
        fine.layout.dimension,
        fine.pattern_of(std::slice::from_ref(block)),
    );
    let (sums, mut sizes) = (
        fine.values_on(&pattern, block),
        vec![0.0; pattern.entries()],
    );
    for (weight, matrix) in fine.summands(block) {
        matrix.add_to(&pattern, &mut sizes, |value| weight.size() * value.size());
    }

    let mut nearest = Matrix::zeros(d, d);
    for i in 0..d {
        for (j, place) in pattern.row(i) {
            let mut entry = sums[place].rounded_c64();
            if entry.size() < CANCELLED * sizes[place] {
                entry = convert(&exact().entry(block, i, j), 0);
            }
            nearest[(i, j)] = entry;
        }
    }
    nearest
}
