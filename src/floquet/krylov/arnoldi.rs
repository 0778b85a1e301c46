//! A Krylov space that grows by a block of vectors at a time, and shrinks to some of its Schur vectors (Stewart 2001).

use super::filter::{Filter, Resolvent};
use super::operator::Operator;
use super::ritz::Schur;
use super::search::Search;
use super::tuning::{MAX_WIDTH, Tuning};
use crate::dense::Matrix;
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{Update, View, ViewMut, norm};
use crate::number::{Field, Random};
use crate::step::Monodromy;
use faer::c64;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2};
use std::ops::Range;

/// A vector that keeps this share of its length needs no second pass (Daniel, Gragg, Kaufman and Stewart 1976).
const KEPT_SHARE: f64 = FRAC_1_SQRT_2;
/// What is left of a vector under this share of its length is noise.
const NOISE_SHARE: f64 = 1e-15;
/// From so many vectors of this length on, a pass over the basis costs far more than one over two of them.
const WORTH_LANCZOS: usize = 5;
const LONG_VECTORS: usize = 2048;
/// The room of a space grows by this factor, up to its capacity.
const ROOM_GROWTH: usize = 4;

/// B V = V H + W C, up to the span of some locked vectors, which is taken to be invariant.
///
/// The rows of `basis` are the locked vectors, those of V, and the `width` of W. `projection` is B in that basis.
pub struct Arnoldi<'a, T> {
    operator: Operator<'a, T>,
    /// The Ritz values of the locked vectors.
    pub locked: Vec<c64>,
    basis: Matrix<T>,
    projection: Matrix<T>,
    /// The row where W begins, and the row where it began after the last restart.
    end: usize,
    restarted: usize,
    width: usize,
    /// B stands for this power of the monodromy matrix.
    periods: u128,
    /// Of the latest start, up to the last restart.
    filter: Filter,
    /// The power of two that the power method took out of that start.
    start_exponent: i128,
    random: Random,
    /// Room for the shares of new vectors in the old ones.
    shares: Vec<T>,
}

impl<'a, T: Hardware> Arnoldi<'a, T> {
    /// Starts from random vectors.
    pub fn new(monodromy: &'a mut dyn Monodromy<T>, search: &Search, tuning: &Tuning) -> Self {
        let (length, width, room) = (tuning.length, tuning.width, tuning.first_room());
        let mut space = Self {
            operator: Operator::new(monodromy, length, width),
            locked: Vec::new(),
            basis: Matrix::zeros(room + width, length),
            projection: Matrix::zeros(room + width, room),
            end: 0,
            restarted: 0,
            width,
            periods: search.space.periods,
            filter: Filter::default(),
            start_exponent: 0,
            random: Random::new(search.seed),
            shares: Vec::new(),
        };
        space.draw_afresh();
        space
    }

    /// The power of two that B is divided by.
    pub fn exponent(&self) -> i128 {
        self.operator.exponent.unwrap_or(0)
    }

    /// The number of vectors in V.
    pub fn size(&self) -> usize {
        self.active().len()
    }

    /// The number of those that came since the last restart.
    pub fn added(&self) -> usize {
        self.end - self.restarted
    }

    fn active(&self) -> Range<usize> {
        self.locked.len()..self.end
    }

    /// H.
    pub fn projected(&self) -> View<'_, T> {
        self.projection.part(self.active(), self.active())
    }

    /// C.
    pub fn coupling(&self) -> View<'_, T> {
        self.projection
            .part(self.end..self.end + self.width, self.active())
    }

    /// B on the locked vectors.
    pub fn locked_part(&self) -> View<'_, T> {
        self.projection
            .part(0..self.locked.len(), 0..self.locked.len())
    }

    /// For a new space of single vectors.
    pub fn make_start_positive(&mut self) {
        for entry in self.basis.row_mut(0) {
            *entry = Field::from_f64(entry.size());
        }
    }

    /// Takes the starting vectors of a new space through B so many times. `Precision` if nothing is left of the first.
    pub fn power_start(&mut self, times: u128) -> Attempt<()> {
        self.apply(times * self.periods)?;
        self.start_exponent = self.operator.exponent.take().unwrap_or(0);
        for row in 0..self.width {
            self.basis.swap_rows(row, self.width + row);
        }
        let length = self.orthonormalize(0, None);
        self.filter.powers = times;
        self.filter.ln_lengths += length.ln();
        (length > 0.0).then_some(()).ok_or(Setback::Precision)
    }

    /// Forgets the coupling, which must be negligible, and goes on from random vectors.
    fn draw_afresh(&mut self) {
        (self.filter, self.start_exponent) = (Filter::default(), 0);
        for row in self.end..self.end + self.width {
            self.projection.row_mut(row).fill(Field::zero());
            let length = self.draw(row);
            if row == self.end {
                self.filter.ln_lengths = length.ln();
            }
        }
    }

    /// One Arnoldi step, where V may grow to `capacity` vectors. Returns the first new subdiagonal entry.
    pub fn extend(&mut self, capacity: usize) -> Attempt<f64> {
        if self.end + self.width > self.projection.cols() {
            let (length, whole) = (self.basis.cols(), self.locked.len() + capacity);
            let room = if length < LONG_VECTORS {
                whole
            } else {
                whole.min(ROOM_GROWTH * self.end)
            };
            for (matrix, cols) in [(&mut self.basis, length), (&mut self.projection, room)] {
                let earlier = std::mem::replace(matrix, Matrix::zeros(room + self.width, cols));
                matrix.paste(0, 0, earlier.view());
            }
        }
        self.apply(self.periods)?;
        self.end += self.width;
        let length = self.orthonormalize(self.end, Some(self.end - self.width));
        if self.width == 1 {
            self.filter.ln_lengths += length.ln();
        }
        Ok(length)
    }

    /// Writes the images of W behind it.
    fn apply(&mut self, periods: u128) -> Attempt<()> {
        let rows = self.end..self.end + 2 * self.width;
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

        // Where B is nearly symmetric, most of an image lies along the last two vectors. Without that part, one pass serves.
        if self.width == 1
            && column.is_some()
            && first >= WORTH_LANCZOS
            && self.basis.cols() >= LONG_VECTORS
        {
            self.project_out(rows.clone(), first - 2..first, column);
            lengths[0] = norm(self.basis.row(first));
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

    /// Makes `row` a random unit vector that is orthogonal to those before. Returns the length that it was divided by.
    fn draw(&mut self, row: usize) -> f64 {
        for entry in self.basis.row_mut(row) {
            *entry = Field::from_f64(self.random.off_zero());
        }
        for _ in 0..2 {
            self.project_out(row..row + 1, 0..row, None);
        }
        let length = norm(self.basis.row(row));
        self.divide(row, length);
        length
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
        let products = ViewMut::new(conjugates, count, width, width);
        T::gemm(products, Update::Set, earlier, adjoint);
        for (i, other) in others.enumerate() {
            for j in 0..width {
                shares[j * count + i] = Field::conj(&conjugates[i * width + j]);
                if let Some(column) = column {
                    let entry = &mut self.projection[(other, column + j)];
                    *entry = Field::add(entry, &shares[j * count + i]);
                }
            }
        }
        let shares = View::new(shares, width, count, count);
        T::gemm(vectors, Update::Subtract, shares, earlier);
    }

    /// What has become of the latest start, given the Schur form of H. That of a block must have its bases.
    pub fn filter(&self, schur: &Schur<T>) -> Filter {
        let mut filter = self.filter.clone();
        let unit = self.exponent();
        filter.ln_lengths += (self.start_exponent - filter.powers as i128 * unit) as f64 * LN_2;
        filter.values.clone_from(&schur.values);
        filter.resolvents.extend(self.resolvent(schur));
        filter
    }

    /// `None` for single vectors, whose filter follows from its roots.
    fn resolvent(&self, schur: &Schur<T>) -> Option<Resolvent> {
        let turn = schur.cycle.bases.first().filter(|_| self.width > 1)?;
        let (size, first) = (self.size(), self.size() - self.added());
        let complex = |matrix: Matrix<T>| matrix.map(|entry| entry.to_c64());
        Some(Resolvent {
            exit: complex(Matrix::from_view(self.coupling()).times(&turn.adjoint())),
            triangle: complex(schur.triangle().sub_matrix(0..size, 0..size)),
            entry: complex(turn.sub_matrix(0..size, first..first + self.width)),
        })
    }

    /// Shrinks V to the Schur vectors of the Ritz values at these `places`, and returns the values that it kept.
    pub fn restart(&mut self, mut schur: Schur<T>, places: &[usize]) -> Attempt<Vec<c64>> {
        let (size, width, locked) = (self.size(), self.width, self.locked.len());
        self.filter.resolvents.extend(self.resolvent(&schur));

        // The chosen values move to the top of the Schur form, each with its conjugate.
        let mut chosen = vec![false; size];
        places.iter().for_each(|&at| chosen[at] = true);
        for at in (0..size).filter(|&at| schur.cycle.block_order(at) == 2) {
            let is_either = chosen[at] || chosen[at + 1];
            chosen[at..at + 2].fill(is_either);
        }
        let those = |are_kept: bool| {
            let places = (0..size).filter(|&at| chosen[at] == are_kept);
            Vec::from_iter(places.map(|at| schur.values[at]))
        };
        let values = those(true);
        self.filter.shifts.extend(those(false));
        let kept = schur
            .cycle
            .reorder(&chosen)
            .map_err(|_| Setback::Precision)?;
        let end = locked + kept;

        // Their Schur vectors are the new V, and W stays.
        let turn = schur.cycle.bases[0]
            .sub_matrix(0..kept, 0..size)
            .map(Field::conj);
        let length = self.basis.cols();
        let mut vectors = Matrix::zeros(kept, length);
        let old = self.basis.part(self.active(), 0..length);
        T::gemm(vectors.view_mut(), Update::Set, turn.view(), old);
        self.basis.paste(locked, 0, vectors.view());
        for row in (0..width).filter(|_| end < self.end) {
            self.basis.swap_rows(end + row, self.end + row);
        }

        // H becomes their triangle, and the rows above and below it turn with its columns.
        let turned = |rows: View<'_, T>| Matrix::from_view(rows).times(&turn.transpose());
        let mut projection = Matrix::zeros(self.projection.rows(), self.projection.cols());
        if locked > 0 {
            let above = turned(self.projection.part(0..locked, self.active()));
            projection.paste(0, 0, self.locked_part());
            projection.paste(0, locked, above.view());
        }
        projection.paste(locked, locked, schur.triangle().part(0..kept, 0..kept));
        projection.paste(end, locked, turned(self.coupling()).view());
        (self.projection, self.end, self.restarted) = (projection, end, end);
        Ok(values)
    }

    /// Locks the Schur vectors of the converged Ritz values at these `places`, and starts again from random vectors.
    pub fn lock(&mut self, schur: Schur<T>, places: &[usize]) -> Attempt<()> {
        let values = self.restart(schur, places)?;
        self.locked.extend(values);
        self.draw_afresh();
        Ok(())
    }

    /// The first vectors of the basis, times the `weights`.
    pub fn combination(&self, weights: &[c64]) -> Vec<c64> {
        // A real basis takes the real and the imaginary part of the weights in turn.
        let (length, parts) = (self.basis.cols(), if T::COMPLEX { 1 } else { 2 });
        let weights = Matrix::from_fn(parts, weights.len(), |part, i| {
            T::from_c64(weights[i] * [c64::ONE, -c64::I][part])
        });
        let mut pieces = Matrix::zeros(parts, length);
        let basis = self.basis.part(0..weights.cols(), 0..length);
        T::gemm(pieces.view_mut(), Update::Set, weights.view(), basis);
        let joined = |i: usize| match T::COMPLEX {
            true => pieces[(0, i)].to_c64(),
            false => c64::new(pieces[(0, i)].to_c64().re, pieces[(1, i)].to_c64().re),
        };
        (0..length).map(joined).collect()
    }
}
