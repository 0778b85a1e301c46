//! An equation whose blocks are held sparse, and what their numbers stand for.

use super::import::{converted, is_finer, nudge};
use super::meaning::{Floats, Meaning, parts};
use super::recurrence::sorted_terms;
use super::sparse_block::{SparseBlock, Weighted};
use super::{Recurrence, Rounding, Written, rectangular, require_shape};
use crate::error::{Result, ensure};
use crate::number::{ComplexRational, Field, Random, same_type};
use crate::options::Options;
use crate::sparse::{Blocks, Compressed, Layout, Patterns};
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

/// The fractions of some numbers, in their order.
pub type Exactly = Written<Vec<ComplexRational>>;

/// The equation's own meaning is then that of its forcing and inputs alone. So a formula in a weight never turns the
/// matrices into fractions.
#[derive(Clone, Debug)]
pub struct SparseBlocks<T> {
    pub blocks: Blocks<T>,
    /// The rule for a caller's floats. Without it, numbers stand for themselves.
    pub floats: Option<Floats>,
    /// For each matrix and each weight, the fractions that override that rule.
    pub(super) written_matrices: Vec<Option<Exactly>>,
    pub(super) written_weights: Vec<Option<Exactly>>,
}

impl<T: Field> SparseBlocks<T> {
    /// Without blocks so far.
    pub(super) fn new(dimension: usize, order: usize, lags: Vec<usize>) -> Self {
        let layout = Layout {
            dimension,
            order,
            lags,
            ..Layout::default()
        };
        Self {
            blocks: Blocks {
                layout: Arc::new(layout),
                matrices: Vec::new(),
                weights: Vec::new(),
            },
            floats: None,
            written_matrices: Vec::new(),
            written_weights: Vec::new(),
        }
    }

    pub(super) fn layout_mut(&mut self) -> &mut Layout {
        Arc::make_mut(&mut self.blocks.layout)
    }

    /// Takes in the summands of these blocks, padded to d x d, and says where those of each are.
    pub(super) fn append(&mut self, blocks: &[&SparseBlock<T>]) -> Vec<Range<usize>> {
        let (d, mut patterns) = (self.blocks.layout.dimension, Patterns::default());
        let mut known = HashMap::new();
        for (at, matrix) in self.blocks.matrices.iter().enumerate() {
            patterns.shared(Arc::clone(&matrix.pattern));
            known.insert(Arc::as_ptr(&matrix.values), at);
        }

        let mut ranges = Vec::new();
        for block in blocks {
            let first = self.blocks.weights.len();
            for summand in &block.summands {
                let at = *known
                    .entry(Arc::as_ptr(&summand.matrix.values))
                    .or_insert_with(|| {
                        let mut matrix = summand.matrix.clone();
                        if matrix.pattern.shape() != (d, d) {
                            matrix.pattern = Arc::new(matrix.pattern.padded(d));
                        }
                        matrix.pattern = patterns.shared(matrix.pattern);
                        self.blocks.matrices.push(matrix);
                        self.written_matrices.push(summand.written_matrix.clone());
                        self.blocks.matrices.len() - 1
                    });
                self.layout_mut().matrices.push(at);
                self.blocks.weights.push(summand.weight.clone());
                self.written_weights.push(summand.written_weight.clone());
            }
            ranges.push(first..self.blocks.weights.len());
        }
        ranges
    }

    /// The numbers of each matrix and each weight, with their fractions.
    pub(super) fn arrays(&self) -> impl Iterator<Item = (&[T], &Option<Exactly>)> {
        let matrices = self.blocks.matrices.iter().map(|own| &own.values[..]);
        let weights = self.blocks.weights.chunks(1).zip(&self.written_weights);
        matrices.zip(&self.written_matrices).chain(weights)
    }

    /// Whether fractions hold all the numbers exactly.
    pub fn is_rational(&self) -> bool {
        let mut written = self.arrays().filter_map(|array| array.1.as_ref());
        written.all(|own| own.get(0).are_exact)
    }

    /// Whether equal floats in the matrices stand for equal numbers.
    pub fn has_plain_matrices(&self) -> bool {
        self.written_matrices.iter().all(Option::is_none)
    }

    /// The blocks as they are meant, rounded to the arithmetic `S`.
    pub fn meant<S: Field>(&self, rounding: Rounding) -> Blocks<S> {
        if let (Some(same), 0) = (same_type::<_, Blocks<S>>(&self.blocks), rounding.twin) {
            return same.clone();
        }
        let (bits, mut stream) = (rounding.bits, rounding.twin << 32);
        let mut arrays = self.arrays().map(|(values, written)| {
            let mut values: Vec<S> = match (written, &self.floats) {
                (Some(written), _) if is_finer::<S>() => {
                    let fractions = written.get(bits);
                    fractions.import(&fractions.values, bits)
                }
                (_, Some(floats)) if is_finer::<S>() => floats.import(values, bits),
                _ => converted(values, bits),
            };
            if rounding.twin > 0 {
                stream += 1;
                nudge(&mut values, Random::new(stream));
            }
            values
        });
        let matrices = self.blocks.matrices.iter().zip(&mut arrays);
        Blocks {
            layout: Arc::clone(&self.blocks.layout),
            matrices: matrices
                .map(|(own, values)| own.with_values(values))
                .collect(),
            weights: arrays.flatten().collect(),
        }
    }

    /// The same. In f64 they keep their meaning, unless they are moved for a twin.
    pub(super) fn imported<S: Field>(&self, rounding: Rounding) -> SparseBlocks<S> {
        let keeps_meaning = rounding.twin == 0 && S::HARDWARE;
        let kept = |all: &[Option<Exactly>]| {
            Vec::from_iter(all.iter().map(|own| own.clone().filter(|_| keeps_meaning)))
        };
        SparseBlocks {
            blocks: self.meant(rounding),
            floats: self.floats.clone().filter(|_| keeps_meaning),
            written_matrices: kept(&self.written_matrices),
            written_weights: kept(&self.written_weights),
        }
    }

    /// The blocks of these increasing `components` alone, in a time that does not grow with the others.
    pub(super) fn restricted(&self, components: &[usize]) -> Self {
        let mut part = self.clone();
        part.layout_mut().dimension = components.len();
        let mut known = HashMap::new();
        for (matrix, written) in part
            .blocks
            .matrices
            .iter_mut()
            .zip(&mut part.written_matrices)
        {
            let (pattern, places) =
                known
                    .entry(Arc::as_ptr(&matrix.pattern))
                    .or_insert_with(|| {
                        let (pattern, places) = matrix.pattern.restricted(components);
                        (Arc::new(pattern), Arc::new(places))
                    });
            *matrix = Compressed::new(Arc::clone(pattern), gathered(&matrix.values, places));
            if let Some(written) = written {
                let places = Arc::clone(places);
                *written = written.map(move |values| gathered(values, &places));
            }
        }
        part
    }
}

fn gathered<S: Clone>(values: &[S], places: &[u32]) -> Vec<S> {
    places
        .iter()
        .map(|&at| values[at as usize].clone())
        .collect()
}

impl<T: Field> Recurrence<T> {
    /// As [`Recurrence::sparse`], with blocks that stay sparse. [`Recurrence::solve`], and [`Recurrence::floquet`] with
    /// [`Options::top`](crate::Options::top), then take time and memory in proportion to the entries. The other analyses
    /// make the blocks dense, if those fit.
    ///
    /// # Errors
    ///
    /// As for [`Recurrence::sparse`].
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::faer::sparse::{SparseColMat, Triplet};
    /// use monodromy::{Options, Recurrence, SparseBlock};
    /// // All patches feed the first, and it feeds them.
    /// let links = (1..10_001).flat_map(|i| [Triplet::new(0, i, 0.01), Triplet::new(i, 0, 0.01)]);
    /// let star = SparseColMat::<u32, f64>::try_new_from_triplets(10_001, 10_001, &Vec::from_iter(links)).unwrap();
    /// let (star, identity) = (SparseBlock::from_columns(star.as_ref())?, SparseBlock::identity(10_001)?);
    /// let season = |stay: f64| SparseBlock::sum(&[(stay, &identity), (1.0, &star)]);
    /// let system = Recurrence::from_sparse_blocks(&[1], &[[season(0.5)?], [season(0.2)?]])?;
    /// let radius = system.floquet(&Options::default().top(1))?.spectral_radius;
    /// assert!((radius.value().unwrap() - 1.5 * 1.2).abs() < 1e-9);
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn from_sparse_blocks(
        lags: &[usize],
        phases: &[impl AsRef<[SparseBlock<T>]>],
    ) -> Result<Self> {
        let mut blocks = Vec::new();
        for (n, terms) in phases.iter().map(AsRef::as_ref).enumerate() {
            super::require_terms(n, terms.len(), lags)?;
            blocks.extend(terms);
        }
        Self::from_summands(lags, &blocks)?
            .counting(blocks)
            .settled(&Options::default())
    }

    /// From the blocks of each phase and lag, end to end.
    pub(crate) fn from_summands(lags: &[usize], blocks: &[&SparseBlock<T>]) -> Result<Self> {
        ensure!(
            !blocks.is_empty(),
            Input,
            "there are no coefficients; give at least one phase with one block"
        );
        let shapes = Vec::from_iter(blocks.iter().map(|block| block.shape()));
        let (d, sizes) = rectangular::sizes(lags, &shapes)?;
        let terms = sorted_terms(d, lags)?;
        let sorted = Vec::from_iter(terms.iter().map(|&term| lags[term]));
        let order = sorted[sorted.len() - 1];
        let mut sparse = SparseBlocks::new(d, order, sorted.clone());
        let ranges = sparse.append(blocks);
        let phases = ranges.chunks(lags.len());
        sparse.layout_mut().terms = phases
            .flat_map(|own| terms.iter().map(|&at| own[at].clone()))
            .collect();

        let mut system = Self::from_rows(d, order, sorted, Vec::new());
        if system.lags != lags {
            system.stated = lags.to_vec();
        }
        system.sizes = sizes;
        system.meaning = Meaning::of_given::<T>(&[]);
        system.sparse = Some(Arc::new(sparse));
        Ok(system)
    }

    /// Sets E for each phase of its own period. Each distinct one is factored once, and none is inverted. The
    /// coefficients are then held sparse too.
    ///
    /// # Errors
    ///
    /// `Input` if a block is not d x d.
    pub fn with_sparse_leading(self, leading: &[SparseBlock<T>]) -> Result<Self> {
        self.with_leading_summands(leading)?
            .counting(leading)
            .settled(&Options::default())
    }

    pub(crate) fn with_leading_summands(self, leading: &[SparseBlock<T>]) -> Result<Self> {
        let (d, count) = (self.dimension, leading.len());
        let mut padded = leading.to_vec();
        for step in 0..rectangular::common_period(&self.sizes, count) {
            let (block, size) = (&leading[step % count], self.size_at(step as u128 + 1));
            require_shape(block.shape(), (size, size), &|| {
                format!("leading[{}]", step % count)
            })?;
            if step < count && size < d {
                padded[step]
                    .summands
                    .push(Weighted::from(rectangular::spare_diagonal(size, d)));
            }
        }

        let mut system = self.laid_out_sparse();
        let padded = Vec::from_iter(&padded);
        if let Some(sparse) = system.sparse.as_mut().map(Arc::make_mut) {
            sparse.layout_mut().leading = sparse.append(&padded);
        }
        Ok(system)
    }

    /// Takes a caller's blocks into the meaning, each matrix once.
    pub(super) fn counting<'a>(
        mut self,
        blocks: impl IntoIterator<Item = &'a SparseBlock<T>>,
    ) -> Self {
        let Meaning::Floats(floats) = &mut self.meaning else {
            return self;
        };
        let mut seen = std::collections::HashSet::new();
        for Weighted { weight, matrix, .. } in blocks.into_iter().flat_map(|own| &own.summands) {
            *floats = floats.beside(parts(std::slice::from_ref(weight)));
            if seen.insert(Arc::as_ptr(&matrix.values)) {
                *floats = floats.beside(parts(&matrix.values));
            }
        }
        self.share_floats();
        self
    }

    /// Judges the floats of sparse blocks together with all others.
    pub(crate) fn share_floats(&mut self) {
        if let (Meaning::Floats(floats), Some(sparse)) = (&self.meaning, &mut self.sparse) {
            Arc::make_mut(sparse).floats = Some(floats.clone());
        }
    }
}
