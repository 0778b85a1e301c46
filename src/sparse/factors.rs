//! The factors of the leading blocks, by faer: one symbolic analysis, and a factorisation for each distinct phase.

use super::{Blocks, Pattern};
use crate::dense::{conjugate, map_tasks};
use crate::driver::Hardware;
use crate::error::{Attempt, Error, Setback, error};
use crate::kernel::extent;
use crate::number::{Field, Random};
use crate::options::RunOptions;
use crate::rates::{FACTOR_ENTRY_SECONDS, FACTOR_ROW_SECONDS};
use crate::schur::Side;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SymbolicSupernodalParams;
use faer::sparse::linalg::cholesky::{
    self, CholeskySymbolicParams, SymbolicCholesky, SymmetricOrdering,
};
use faer::sparse::linalg::lu::{self, LuRef, NumericLu, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};

/// A block with a larger condition number cannot be told from a singular one.
const SINGULAR: f64 = 1e14;
/// LU factors have about so many times the entries of a Cholesky factor of the same pattern.
const LU_FILL: f64 = 4.0;

/// Supernodes of up to so many columns may have such a share of zeros. It is less than faer's, as each solve reads them.
const MERGED_COLUMNS: [(usize, f64); 3] = [(4, 0.5), (16, 0.2), (usize::MAX, 0.03)];

pub struct Factors<T> {
    /// For each phase, its place among the distinct blocks.
    places: Vec<usize>,
    kind: Kind<T>,
    /// The largest estimate of a condition number, after rows and columns are scaled.
    pub condition: f64,
    /// The modelled time of a solve.
    pub seconds: f64,
}

/// Compressed rows are the compressed columns of the transpose, so it is the transposes that are factored.
enum Kind<T> {
    Cholesky(SymbolicCholesky<u32>, Vec<Vec<T>>),
    /// With the powers of two by which the columns of a block were scaled for the pivoting.
    Lu(SymbolicLu<u32>, Vec<(NumericLu<u32, T>, Vec<f64>)>),
}

/// For a state of this `size`, which is too large for the dense routes.
pub fn singular_leading(size: usize) -> Error {
    error!(
        Limit,
        "a leading block is singular, or all but so. Only the dense routes take that, and a matrix of {size} x {size} is too \
         large for them; eliminate the constraints, or make the problem smaller"
    )
}

fn out_of_memory<E>(_: E) -> Error {
    error!(
        Limit,
        "the factors of the leading block do not fit in memory; make the problem smaller"
    )
}

impl<T: Hardware> Factors<T> {
    /// For `blocks` that have leading ones. `Precision` if one of those is singular, or all but so.
    pub fn new(blocks: &Blocks<T>, options: &RunOptions) -> Attempt<Self> {
        let pattern = &*blocks.pattern_of(&blocks.layout.leading);
        let (places, mut distinct) = distinct_blocks(blocks, pattern, options)?;
        let are_hermitian = distinct
            .iter()
            .all(|own| pattern.is_symmetric(own, Field::conj));
        for values in &mut distinct {
            let places = (0..pattern.rows()).flat_map(|i| pattern.row(i));
            *values = places.map(|(_, place)| values[place]).collect();
        }

        let factors = Self::of_rows(pattern, places, distinct, are_hermitian, options)?;
        let limit = options
            .rank_tolerance
            .map_or(SINGULAR, |own| own.recip().min(SINGULAR));
        (factors.condition < limit)
            .then_some(factors)
            .ok_or(Setback::Precision)
    }

    /// For `distinct` matrices, each with its values row by row, whatever their condition.
    pub fn of_rows(
        pattern: &Pattern,
        places: Vec<usize>,
        distinct: Vec<Vec<T>>,
        are_hermitian: bool,
        options: &RunOptions,
    ) -> Attempt<Self> {
        let (size, count) = (pattern.rows(), distinct.len());
        let columns = SymbolicSparseColMatRef::new_checked(
            size,
            size,
            &pattern.starts,
            None,
            &pattern.columns,
        );
        let matrices = Vec::from_iter(
            distinct
                .iter()
                .map(|own| SparseColMatRef::new(columns, own)),
        );

        let symbolic = cholesky::factorize_symbolic_cholesky(
            columns,
            faer::Side::Lower,
            SymmetricOrdering::Amd,
            CholeskySymbolicParams {
                supernodal_params: SymbolicSupernodalParams {
                    relax: Some(&MERGED_COLUMNS),
                },
                ..Default::default()
            },
        )
        .map_err(out_of_memory)?;
        let mut entries = symbolic.len_val() as f64;
        let reserve = |entries: f64| {
            let bytes = entries * ((count + options.threads()) * size_of::<T>()) as f64;
            options.reserve_bytes(bytes, "factoring the leading blocks")
        };
        reserve(entries)?;
        let by_cholesky = are_hermitian.then(|| by_cholesky(symbolic, &matrices, options));
        let kind = match by_cholesky {
            None | Some(Err(Setback::Precision)) => {
                reserve(LU_FILL * entries)?;
                entries *= LU_FILL / 2.0;
                by_lu(pattern, &matrices, options)?
            }
            Some(outcome) => outcome?,
        };

        let mut factors = Self {
            places,
            kind,
            condition: 0.0,
            seconds: entries * FACTOR_ENTRY_SECONDS + size as f64 * FACTOR_ROW_SECONDS,
        };
        let condition = |at: usize| factors.condition_of(at, pattern, &distinct[at]);
        let conditions = map_tasks(options.threads(), count, &condition);
        factors.condition = conditions.into_iter().fold(1.0, f64::max);
        Ok(factors)
    }

    /// Divides by the block of a step, or on the left side by its transpose.
    pub fn solve(&self, step: usize, side: Side, values: &mut Vec<T>) {
        self.solve_by(self.places[step % self.places.len()], side, values);
    }

    fn solve_by(&self, at: usize, side: Side, values: &mut Vec<T>) {
        let size = values.len();
        match &self.kind {
            Kind::Cholesky(symbolic, factors) => {
                // The transpose of a Hermitian matrix is its conjugate.
                let is_conjugated = T::COMPLEX && side == Side::Right;
                is_conjugated.then(|| conjugate(values));
                super::cholesky::solve(symbolic, &factors[at], values);
                is_conjugated.then(|| conjugate(values));
            }
            Kind::Lu(symbolic, factors) => {
                let (numeric, scales) = &factors[at];
                let scale = |values: &mut [T]| {
                    for (value, &scale) in values.iter_mut().zip(scales) {
                        *value = Field::mul(value, &Field::from_f64(scale));
                    }
                };
                let (lu, par) = (LuRef::new_unchecked(symbolic, numeric), Par::Seq);
                let needed = symbolic.solve_in_place_scratch::<T>(1, par);
                let mut room = MemBuffer::new(
                    needed.or(symbolic.solve_transpose_in_place_scratch::<T>(1, par)),
                );
                let stack = MemStack::new(&mut room);
                if side == Side::Left {
                    scale(values);
                    let column = MatMut::from_column_major_slice_mut(values, size, 1);
                    lu.solve_in_place_with_conj(Conj::No, column, par, stack);
                } else {
                    let column = MatMut::from_column_major_slice_mut(values, size, 1);
                    lu.solve_transpose_in_place_with_conj(Conj::No, column, par, stack);
                    scale(values);
                }
            }
        }
    }

    /// By two steps of inverse iteration on the scaled block, whose norm is about one. Infinite for no number.
    fn condition_of(&self, at: usize, pattern: &Pattern, values: &[T]) -> f64 {
        let columns = column_scales(pattern, values);
        let row_sum = |i: usize| {
            let entries = pattern
                .columns_of(i)
                .iter()
                .zip(&values[pattern.starts[i] as usize..]);
            entries
                .map(|(&j, own)| own.size() * columns[j as usize])
                .sum::<f64>()
        };
        let (rows, mut random) = (
            Vec::from_iter((0..pattern.rows()).map(row_sum)),
            Random::new(11),
        );

        // A start with a mean meets the smooth vectors, which are those that a stiff block shrinks.
        let mut x = Vec::from_iter(
            rows.iter()
                .map(|_| <T as Field>::from_f64(0.5 + random.off_zero())),
        );
        let mut growth = 0.0f64;
        for _ in 0..2 {
            let before = extent(&x).largest;
            for (value, row) in x.iter_mut().zip(&rows) {
                *value = Field::mul(value, &Field::from_f64(row / before));
            }
            self.solve_by(at, Side::Right, &mut x);
            for (value, column) in x.iter_mut().zip(&columns) {
                *value = Field::mul(value, &Field::from_f64(column.recip()));
            }
            growth = growth.max(extent(&x).largest.min(f64::INFINITY));
        }
        growth
    }
}

/// For each phase its place among the distinct blocks, and the values of those.
fn distinct_blocks<T: Hardware>(
    blocks: &Blocks<T>,
    pattern: &Pattern,
    options: &RunOptions,
) -> Attempt<(Vec<usize>, Vec<Vec<T>>)> {
    let leading = &blocks.layout.leading;
    let (mut places, mut distinct) = (Vec::new(), Vec::<Vec<T>>::new());
    for (phase, first) in blocks.first_alike(leading).into_iter().enumerate() {
        if first < phase {
            places.push(places[first]);
            continue;
        }
        options.reserve::<T>(
            ((distinct.len() + 2) * pattern.entries()) as f64,
            "the leading blocks",
        )?;
        let values = blocks.values_on(pattern, &leading[phase]);
        places.push(
            distinct
                .iter()
                .position(|own| *own == values)
                .unwrap_or_else(|| {
                    distinct.push(values);
                    distinct.len() - 1
                }),
        );
    }
    Ok((places, distinct))
}

/// The powers of two that bring the largest entry of each column to about one.
fn column_scales<T: Hardware>(pattern: &Pattern, values: &[T]) -> Vec<f64> {
    let mut largest = vec![f64::MIN_POSITIVE; pattern.rows()];
    for (&column, value) in pattern.columns.iter().zip(values) {
        largest[column as usize] = largest[column as usize].max(value.size());
    }
    largest
        .iter()
        .map(|own| 1.0.ldexp(-own.exponent()))
        .collect()
}

/// `Precision` unless all are positive definite.
fn by_cholesky<T: Hardware>(
    symbolic: SymbolicCholesky<u32>,
    matrices: &[SparseColMatRef<'_, u32, T>],
    options: &RunOptions,
) -> Attempt<Kind<T>> {
    let factor = |at: usize| -> Attempt<Vec<T>> {
        options.meter.advance(symbolic.len_val() as f64)?;
        let mut factor = vec![Field::zero(); symbolic.len_val()];
        let needed = symbolic.factorize_numeric_llt_scratch::<T>(Par::Seq, Default::default());
        let mut room = MemBuffer::try_new(needed).map_err(out_of_memory)?;
        let outcome = symbolic.factorize_numeric_llt(
            &mut factor,
            matrices[at],
            faer::Side::Lower,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut room),
            Default::default(),
        );
        outcome.map_err(|_| Setback::Precision)?;
        Ok(factor)
    };
    let factors = map_tasks(options.threads(), matrices.len(), &factor);
    let factors = factors.into_iter().collect::<Attempt<_>>()?;
    Ok(Kind::Cholesky(symbolic, factors))
}

/// `Precision` if the pattern makes one singular.
fn by_lu<T: Hardware>(
    pattern: &Pattern,
    matrices: &[SparseColMatRef<'_, u32, T>],
    options: &RunOptions,
) -> Attempt<Kind<T>> {
    let columns = matrices[0].symbolic();
    let symbolic = lu::factorize_symbolic_lu(columns, Default::default()).map_err(out_of_memory)?;
    let factor = |at: usize| -> Attempt<_> {
        options.meter.advance(LU_FILL * pattern.entries() as f64)?;
        let scales = column_scales(pattern, matrices[at].val());
        let entries = matrices[at].val().iter().zip(&pattern.columns);
        let scaled = entries.map(|(own, &j)| Field::mul(own, &Field::from_f64(scales[j as usize])));
        let (scaled, mut numeric) = (Vec::from_iter(scaled), NumericLu::new());

        let needed = symbolic.factorize_numeric_lu_scratch::<T>(Par::Seq, Default::default());
        let mut room = MemBuffer::try_new(needed).map_err(out_of_memory)?;
        let (matrix, stack) = (
            SparseColMatRef::new(columns, &scaled),
            MemStack::new(&mut room),
        );
        match symbolic.factorize_numeric_lu(
            &mut numeric,
            matrix,
            Par::Seq,
            stack,
            Default::default(),
        ) {
            Ok(_) => Ok((numeric, scales)),
            Err(faer::sparse::linalg::LuError::SymbolicSingular { .. }) => Err(Setback::Precision),
            Err(cause) => Err(out_of_memory(cause).into()),
        }
    };
    let factors = map_tasks(options.threads(), matrices.len(), &factor);
    let factors = factors.into_iter().collect::<Attempt<_>>()?;
    Ok(Kind::Lu(symbolic, factors))
}
