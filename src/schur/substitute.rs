//! Eigenvectors of the triangular factors, by blocked back substitution.
//!
//! A strip of neighbouring eigenvectors is found at all nodes at once, from the bottom row up. The
//! known rows enter by matrix products, and each new entry is a scalar cyclic recurrence.

use super::cycle::nodes;
use super::lanes::Lane;
use super::pair::Pair;
use super::recurrences::{Equation, Recurrences};
use crate::dense::{Matrix, scale};
use crate::kernel::{Element, Update, View, extent};
use crate::number::{Field, Float};
use num_complex::Complex;
use std::ops::Range;

/// Rows that share one large product. Two tiles of the product kernel.
const PANEL: usize = 12;
/// A vector is scaled down once an entry passes this. Equal eigenvalues make each entry up to 2^52
/// times the one before, and close ones in a graded matrix more.
const LARGE: f64 = 1e30;

/// A diagonal block: an eigenvalue, or a conjugate pair of real factors.
pub(super) struct DiagonalBlock<S> {
    pub start: usize,
    pub pair: Option<Pair<Complex<S>>>,
}

impl<S> DiagonalBlock<S> {
    pub fn places(&self) -> Range<usize> {
        self.start..self.start + 1 + usize::from(self.pair.is_some())
    }
}

/// A periodic Schur form, without its bases.
pub(super) struct Triangles<'a, S> {
    pub factors: &'a [Matrix<S>],
    pub inverted: &'a [bool],
    pub norms: &'a [f64],
    pub blocks: &'a [DiagonalBlock<S>],
    /// The place in each pair whose eigenvector is wanted.
    pub wanted: usize,
    pub epsilon: S,
}

/// The eigenvectors of some neighbouring blocks, as columns. A lane's row is its column here.
pub(super) struct Strip<'a, S> {
    form: &'a Triangles<'a, S>,
    /// The places of its eigenvalues. The vectors are zero below them.
    places: Range<usize>,
    /// The vectors at node k are the `places.end` rows from k times that.
    vectors: Matrix<S>,
    /// Row k is factor k's diagonal entry for each vector.
    gains: Matrix<S>,
    /// For each factor, its rows of the current panel times the known part of the vectors.
    sums: Matrix<S>,
    /// The vectors whose own block has been reached: of one column, and of two.
    real_lanes: Vec<Lane>,
    complex_lanes: Vec<Lane>,
    real_solver: Recurrences<S>,
    complex_solvers: [Recurrences<Complex<S>>; 2],
}

impl<S: Float> Triangles<'_, S> {
    /// A row of factor `k` for one vector: `diagonal` times the unknown at the node on its columns,
    /// plus `sum`, is `gain` times the unknown at the node on its rows.
    #[inline(always)]
    fn equation<C: Float>(&self, k: usize, diagonal: C, gain: C, sum: C) -> Equation<C> {
        let (current, next) = match self.inverted[k] {
            true => (gain.neg(), diagonal),
            false => (diagonal, gain.neg()),
        };
        Equation {
            current,
            next,
            value: sum.neg(),
            norm: self.norms[k],
        }
    }
}

impl<'a, S: Float + Element> Strip<'a, S> {
    /// The vectors of `form.blocks[chosen]`.
    pub fn solve(form: &'a Triangles<'a, S>, chosen: Range<usize>) -> Self {
        let places = form.blocks[chosen.start].start..form.blocks[chosen.end - 1].places().end;
        let count = form.factors.len();
        let width = places.len().next_multiple_of(S::LINE.div_ceil(2));
        let complex_solver = || Recurrences::new(Complex::new(form.epsilon.clone(), S::zero()));
        let mut strip = Self {
            form,
            vectors: Matrix::zeros(count * places.end, width),
            gains: Matrix::zeros(count, width),
            sums: Matrix::zeros(count * PANEL.min(places.end), width),
            places,
            real_lanes: Vec::new(),
            complex_lanes: Vec::new(),
            real_solver: Recurrences::new(form.epsilon.clone()),
            complex_solvers: [complex_solver(), complex_solver()],
        };

        // Panels end on the borders of blocks.
        let mut blocks = &form.blocks[..chosen.end];
        while let Some(last) = blocks.last() {
            let end = last.places().end;
            let (above, panel) =
                blocks.split_at(blocks.partition_point(|block| block.start + PANEL < end));
            strip.solve_panel(panel, panel[0].start..end);
            blocks = above;
        }
        strip
    }

    /// The vectors at `node`, down to the last row that is not zero.
    pub fn at(&self, node: usize) -> View<'_, S> {
        let height = self.places.end;
        self.vectors
            .part(node * height..(node + 1) * height, 0..self.places.len())
    }

    fn solve_panel(&mut self, blocks: &[DiagonalBlock<S>], panel: Range<usize>) {
        self.add_known(panel.clone(), panel.end..self.places.end, 0, Update::Set);
        for block in blocks.iter().rev() {
            let rows = block.places();
            let slot = rows.start - panel.start;
            if rows.end < panel.end {
                self.add_known(rows.clone(), rows.end..panel.end, slot, Update::Add);
            }

            let is_pair = block.pair.is_some();
            let column = rows.start.checked_sub(self.places.start);
            let new_lane = column.map(|row| Lane { row, is_pair });
            match &block.pair {
                Some(pair) if !S::COMPLEX => self.solve_pair(pair, rows.start, slot, new_lane),
                _ => self.solve_row(rows.start, slot, new_lane),
            }
            if S::BOUNDED {
                self.scale_down(rows);
            }
        }
    }

    /// Updates the sums from row `slot` on by the factors' `rows` times the vectors' `known` rows.
    fn add_known(&mut self, rows: Range<usize>, known: Range<usize>, slot: usize, update: Update) {
        let (height, width) = (self.places.end, self.vectors.cols());
        for (k, factor) in self.form.factors.iter().enumerate() {
            let first = k * PANEL.min(height) + slot;
            let node = nodes(self.form.inverted, k).1 * height;
            let sums = self.sums.part_mut(first..first + rows.len(), 0..width);
            let vectors = self
                .vectors
                .part(node + known.start..node + known.end, 0..width);
            S::gemm(
                sums,
                update,
                factor.part(rows.clone(), known.clone()),
                vectors,
            );
        }
    }

    /// Finds row `i` of the vectors begun so far, and begins the row's own vector if that is in the strip.
    fn solve_row(&mut self, i: usize, slot: usize, new_lane: Option<Lane>) {
        let form = self.form;
        let (count, height) = (form.factors.len(), self.places.end);
        let sums = |k: usize| self.sums.row(k * PANEL.min(height) + slot);

        let lanes = &self.real_lanes;
        self.real_solver.solve(count, lanes.len(), |k, lane| {
            let column = lanes[lane].row;
            let diagonal = form.factors[k][(i, i)].clone();
            let gain = self.gains[(k, column)].clone();
            form.equation(k, diagonal, gain, sums(k)[column].clone())
        });
        for k in 0..count {
            let row = self.vectors.row_mut(k * height + i);
            for (at, lane) in lanes.iter().enumerate() {
                row[lane.row] = self.real_solver.found(k, at).clone();
            }
        }

        if !S::COMPLEX && !self.complex_lanes.is_empty() {
            let (lanes, solver) = (&self.complex_lanes, &mut self.complex_solvers[0]);
            solver.solve(count, lanes.len(), |k, lane| {
                let diagonal = Complex::new(form.factors[k][(i, i)].clone(), S::zero());
                let gain = lanes[lane].entry(self.gains.row(k));
                form.equation(k, diagonal, gain, lanes[lane].entry(sums(k)))
            });
            for k in 0..count {
                let row = self.vectors.row_mut(k * height + i);
                for (at, lane) in lanes.iter().enumerate() {
                    lane.set_entry(row, solver.found(k, at).clone());
                }
            }
        }

        if let Some(lane) = new_lane {
            for (k, factor) in form.factors.iter().enumerate() {
                self.vectors[(k * height + i, lane.row)] = S::one();
                self.gains[(k, lane.row)] = factor[(i, i)].clone();
            }
            self.real_lanes.push(lane);
        }
    }

    /// The same for the rows `i` and `i + 1`, in the coordinates where their block is triangular.
    fn solve_pair(
        &mut self,
        pair: &Pair<Complex<S>>,
        i: usize,
        slot: usize,
        new_lane: Option<Lane>,
    ) {
        let form = self.form;
        let (count, height) = (form.factors.len(), self.places.end);
        if let Some(lane) = new_lane {
            for (k, triangle) in pair.triangles.iter().enumerate() {
                lane.set_entry(self.gains.row_mut(k), triangle[2 * form.wanted].clone());
            }
            self.complex_lanes.push(lane);
        }
        let lanes = [&self.real_lanes[..], &self.complex_lanes[..]].concat();
        let sum = |k: usize, lane: Lane, place: usize| {
            let first = k * PANEL.min(height) + slot;
            let sum = |row: usize| lane.entry(self.sums.row(first + row));
            pair.coordinate(nodes(form.inverted, k).0, place, &[sum(0), sum(1)])
        };
        let gain = |k: usize, lane: Lane| lane.entry(self.gains.row(k));
        let set_own = |solver: &mut Recurrences<Complex<S>>, value: f64| {
            if new_lane.is_some() {
                for k in 0..count {
                    *solver.unknown(k, lanes.len() - 1) = Complex::from_f64(value);
                }
            }
        };

        // The lower coordinate, and then the upper. The block's own vector is one at its place.
        let [upper, lower] = &mut self.complex_solvers;
        lower.solve(count, lanes.len(), |k, at| {
            let diagonal = pair.triangles[k][2].clone();
            form.equation(k, diagonal, gain(k, lanes[at]), sum(k, lanes[at], 1))
        });
        set_own(lower, form.wanted as f64);
        upper.solve(count, lanes.len(), |k, at| {
            let [diagonal, above, _] = &pair.triangles[k];
            let known = lower.found(nodes(form.inverted, k).1, at);
            let sum = sum(k, lanes[at], 0).add(&above.mul(known));
            form.equation(k, diagonal.clone(), gain(k, lanes[at]), sum)
        });
        if form.wanted == 0 {
            set_own(upper, 1.0);
        }

        for k in 0..count {
            for (at, lane) in lanes.iter().enumerate() {
                let [first, second] = pair.vector(k, upper.found(k, at), lower.found(k, at));
                lane.set_entry(self.vectors.row_mut(k * height + i), first);
                lane.set_entry(self.vectors.row_mut(k * height + i + 1), second);
            }
        }
    }

    /// Scales down, at all nodes alike, each vector that has a large entry in `rows`.
    fn scale_down(&mut self, rows: Range<usize>) {
        let height = self.places.end;
        let new_rows = || {
            let nodes = 0..self.form.factors.len();
            nodes.flat_map(|k| k * height + rows.start..k * height + rows.end)
        };
        if new_rows().all(|i| extent(self.vectors.row(i)).largest <= LARGE) {
            return;
        }

        for lane in self.real_lanes.iter().chain(&self.complex_lanes) {
            let columns = lane.rows();
            let size = |i: usize| extent(&self.vectors.row(i)[columns.clone()]).largest;
            let largest = new_rows().map(size).fold(0.0, f64::max);
            if largest <= LARGE {
                continue;
            }
            for matrix in [&mut self.vectors, &mut self.sums] {
                for i in 0..matrix.rows() {
                    scale(&mut matrix.row_mut(i)[columns.clone()], -largest.exponent());
                }
            }
        }
    }
}
