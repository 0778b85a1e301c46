//! A Krylov space that grows by a block of vectors at a time, and shrinks to some of its Schur vectors (Stewart 2001).

use super::operator::Operator;
use crate::dense::{Matrix, scale};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, Update, View, ViewMut, norm};
use crate::number::{Field, Random};
use crate::schur::{Cycle, Plan};
use crate::sorting::SortOnce;
use faer::c64;
use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

/// The most vectors in a block, which fill a cache line of f64.
pub const MAX_WIDTH: usize = 8;
/// A vector that keeps this share of its length needs no second pass (Daniel, Gragg, Kaufman and Stewart 1976).
const KEPT_SHARE: f64 = FRAC_1_SQRT_2;
/// What is left of a vector under this share of its length is noise.
const NOISE_SHARE: f64 = 1e-15;

/// Of the projected matrix, with its eigenvalues.
pub struct Schur<T> {
    pub cycle: Cycle<T>,
    pub values: Vec<c64>,
}

/// B V = V H + W C. The rows of `basis` are the `size` vectors of V and then the `width` of W, and `projection` is H above C.
pub struct Arnoldi<T, S> {
    pub operator: Operator<S>,
    /// The Arnoldi steps so far.
    pub steps: usize,
    basis: Matrix<T>,
    projection: Matrix<T>,
    size: usize,
    width: usize,
    /// B stands for this power of the monodromy matrix.
    periods: u128,
    random: Random,
    /// Room for the shares of new vectors in the old ones.
    shares: Vec<T>,
}

impl<T: Hardware, S: Element> Arnoldi<T, S> {
    /// Starts from random vectors, and has `room` for so many at first.
    pub fn new(operator: Operator<S>, periods: u128, room: usize, seed: u64) -> Self {
        let (length, width) = operator.shape();
        let mut space = Self {
            operator,
            steps: 0,
            basis: Matrix::zeros(room + width, length),
            projection: Matrix::zeros(room + width, room),
            size: 0,
            width,
            periods,
            random: Random::new(seed),
            shares: Vec::new(),
        };
        space.draw_afresh();
        space
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// H.
    pub fn projected(&self) -> View<'_, T> {
        self.projection.part(0..self.size, 0..self.size)
    }

    /// C.
    pub fn coupling(&self) -> View<'_, T> {
        self.projection
            .part(self.size..self.size + self.width, 0..self.size)
    }

    /// Takes the starting vectors through B so many times. `Precision` if nothing is left of the first.
    pub fn filter_start(&mut self, times: u128) -> Attempt<()> {
        self.apply(times * self.periods)?;
        self.operator.exponent = None;
        for row in 0..self.width {
            self.basis.swap_rows(row, self.width + row);
        }
        match self.orthonormalize(0, None) {
            0.0 => Err(Setback::Precision),
            _ => Ok(()),
        }
    }

    /// Forgets the coupling, which must be negligible, and goes on from random vectors.
    pub fn draw_afresh(&mut self) {
        for row in self.size..self.size + self.width {
            self.projection.row_mut(row).fill(Field::zero());
            self.draw(row);
        }
    }

    /// One Arnoldi step, in a space of up to `capacity` vectors. Returns the first new subdiagonal entry.
    pub fn extend(&mut self, capacity: usize) -> Attempt<f64> {
        if self.size + self.width > self.projection.cols() {
            let length = self.basis.cols();
            for (matrix, cols) in [(&mut self.basis, length), (&mut self.projection, capacity)] {
                let earlier = std::mem::replace(matrix, Matrix::zeros(capacity + self.width, cols));
                matrix.paste(0, 0, earlier.view());
            }
        }
        self.apply(self.periods)?;
        self.steps += 1;
        self.size += self.width;
        Ok(self.orthonormalize(self.size, Some(self.size - self.width)))
    }

    /// Writes the images of W behind it.
    fn apply(&mut self, periods: u128) -> Attempt<()> {
        let rows = self.size..self.size + 2 * self.width;
        let length = self.basis.cols();
        let (vectors, images) = self.basis.part_mut(rows, 0..length).split(self.width);
        self.operator.apply(vectors.view(), periods, images)
    }

    /// For the block from row `first`. What it takes away is added to the columns from `column` on. Returns the length
    /// that was left of the first vector, or zero if that was noise.
    fn orthonormalize(&mut self, first: usize, column: Option<usize>) -> f64 {
        let rows = first..first + self.width;
        let mut before = [0.0; MAX_WIDTH];
        let mut lengths = [0.0; MAX_WIDTH];
        for (j, row) in rows.clone().enumerate() {
            before[j] = norm(self.basis.row(row));
            lengths[j] = before[j];
        }

        // The whole block meets the old vectors in matrix products.
        for _ in 0..2 {
            self.project_out(rows.clone(), 0..first, column);
            let mut is_sound = true;
            for (length, row) in lengths.iter_mut().zip(rows.clone()) {
                let left = norm(self.basis.row(row));
                is_sound &= left >= KEPT_SHARE * *length;
                *length = left;
            }
            if is_sound {
                break;
            }
        }

        // Then each vector meets those before it in the block.
        for (j, row) in rows.enumerate() {
            let column = column.map(|column| column + j);
            for others in [first..row, 0..row, 0..row].into_iter().filter(|_| j > 0) {
                self.project_out(row..row + 1, others, column);
                let earlier = std::mem::replace(&mut lengths[j], norm(self.basis.row(row)));
                if lengths[j] >= KEPT_SHARE * earlier {
                    break;
                }
            }
            if lengths[j] <= NOISE_SHARE * before[j] || !lengths[j].is_normal() {
                lengths[j] = 0.0;
                self.draw(row);
            } else {
                self.divide(row, lengths[j]);
            }
            if let Some(column) = column {
                self.projection[(row, column)] = Field::from_f64(lengths[j]);
            }
        }
        lengths[0]
    }

    /// Makes `row` a random unit vector that is orthogonal to those before.
    fn draw(&mut self, row: usize) {
        for entry in self.basis.row_mut(row) {
            *entry = Field::from_f64(self.random.off_zero());
        }
        for _ in 0..2 {
            self.project_out(row..row + 1, 0..row, None);
        }
        self.divide(row, norm(self.basis.row(row)));
    }

    fn divide(&mut self, row: usize, length: f64) {
        let inverse = <T as Field>::from_f64(length.recip());
        for entry in self.basis.row_mut(row) {
            *entry = Field::mul(entry, &inverse);
        }
    }

    /// One pass of classical Gram-Schmidt on these `rows`, against `others` that lie before them.
    fn project_out(&mut self, rows: Range<usize>, others: Range<usize>, column: Option<usize>) {
        let (width, count, length) = (rows.len(), others.len(), self.basis.cols());
        if count == 0 {
            return;
        }
        let (earlier, vectors) = self
            .basis
            .part_mut(0..rows.end, 0..length)
            .split(rows.start);
        let earlier = earlier.view().row_range(others.clone());
        self.shares.resize(2 * count * width, Field::zero());
        let (conjugates, shares) = self.shares.split_at_mut(count * width);

        let copy = (T::COMPLEX || width > 1).then(|| Matrix::from_view(vectors.view()).adjoint());
        let adjoint = match &copy {
            Some(copy) => copy.view(),
            None => View::new(vectors.view().row(0), length, 1, 1),
        };
        T::gemm(
            ViewMut::new(conjugates, count, width, width),
            Update::Set,
            earlier,
            adjoint,
        );
        for (i, other) in others.enumerate() {
            for j in 0..width {
                shares[j * count + i] = Field::conj(&conjugates[i * width + j]);
                if let Some(column) = column {
                    let entry = &mut self.projection[(other, column + j)];
                    *entry = Field::add(entry, &shares[j * count + i]);
                }
            }
        }
        T::gemm(
            vectors,
            Update::Subtract,
            View::new(shares, width, count, count),
            earlier,
        );
    }

    pub fn schur(&self, with_bases: bool) -> Attempt<Schur<T>> {
        let mut cycle = Cycle::new(
            vec![Matrix::from_view(self.projected())],
            vec![false],
            with_bases,
        );
        let plan = Plan {
            whole: with_bases,
            ..Plan::whole(1)
        };
        cycle.decompose(plan).map_err(|_| Setback::Precision)?;
        let values = cycle.eigenvalues().into_iter();
        let values = values.map(|value| Some(value.finite()?.saturated()));
        Ok(Schur {
            values: values.collect::<Option<_>>().ok_or(Setback::Precision)?,
            cycle,
        })
    }

    /// Shrinks the space to the Schur vectors of the `keep` largest Ritz values, with room for `capacity` vectors.
    pub fn restart(&mut self, schur: Schur<T>, keep: usize, capacity: usize) -> Attempt<()> {
        let Schur { mut cycle, values } = match schur.cycle.bases.is_empty() {
            true => self.schur(true)?,
            false => schur,
        };

        // The chosen Ritz values move to the top of the Schur form.
        let mut order = Vec::from_iter(0..self.size);
        order.order_by(|&a, &b| values[b].norm_sqr().total_cmp(&values[a].norm_sqr()));
        let mut chosen = vec![false; self.size];
        order.iter().take(keep).for_each(|&at| chosen[at] = true);
        let kept = cycle.reorder(&chosen).map_err(|_| Setback::Precision)?;

        // Their Schur vectors, followed by the newest vectors, are the new basis.
        let turn = cycle.bases[0]
            .sub_matrix(0..kept, 0..self.size)
            .map(Field::conj);
        let length = self.basis.cols();
        let mut basis = Matrix::zeros(capacity + self.width, length);
        let old = self.basis.part(0..self.size, 0..length);
        T::gemm(
            basis.part_mut(0..kept, 0..length),
            Update::Set,
            turn.view(),
            old,
        );
        basis.paste(
            kept,
            0,
            self.basis
                .part(self.size..self.size + self.width, 0..length),
        );

        // The projection is their triangle, above the rows that couple them to the newest vectors.
        let mut projection = Matrix::zeros(capacity + self.width, capacity);
        scale(cycle.factors[0].entries_mut(), cycle.exponents[0]);
        projection.paste(0, 0, cycle.factors[0].part(0..kept, 0..kept));
        let coupling = Matrix::from_view(self.coupling()).times(&turn.transpose());
        projection.paste(kept, 0, coupling.view());
        (self.basis, self.projection, self.size) = (basis, projection, kept);
        Ok(())
    }

    /// V times the `weights`.
    pub fn combination(&self, weights: &[c64]) -> Vec<c64> {
        // A real basis takes the real and the imaginary part of the weights in turn.
        let (length, parts) = (self.basis.cols(), if T::COMPLEX { 1 } else { 2 });
        let weights = Matrix::from_fn(parts, self.size, |part, i| {
            T::from_c64(weights[i] * [c64::ONE, -c64::I][part])
        });
        let mut pieces = Matrix::zeros(parts, length);
        let basis = self.basis.part(0..self.size, 0..length);
        T::gemm(pieces.view_mut(), Update::Set, weights.view(), basis);
        let joined = |(first, last): (&T, &T)| match T::COMPLEX {
            true => first.to_c64(),
            false => c64::new(first.to_c64().re, last.to_c64().re),
        };
        pieces
            .row(0)
            .iter()
            .zip(pieces.row(parts - 1))
            .map(joined)
            .collect()
    }
}
