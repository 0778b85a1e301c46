//! How complex vectors are packed into the rows of a matrix.
//!
//! In real arithmetic a conjugate pair takes two rows, which hold the real and the imaginary part of its first member.
//! Any other vector takes one. The rows of a vector are its lane.

use crate::dense::Matrix;
use crate::kernel::{axpy, dot, norm};
use crate::number::{Field, Float, Magnitude, Scaled};
use faer::c64;
use num_complex::Complex;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub struct Lane {
    /// The first row.
    pub row: usize,
    pub is_pair: bool,
}

/// The lane of each row.
#[derive(Default)]
pub struct Packing(Vec<Lane>);

impl Packing {
    pub fn rows(&self) -> usize {
        self.0.len()
    }

    pub fn push(&mut self, is_pair: bool) -> Lane {
        let row = self.rows();
        let lane = Lane { row, is_pair };
        self.0.resize(lane.rows().end, lane);
        lane
    }

    pub fn lane(&self, row: usize) -> Lane {
        self.0[row]
    }

    pub fn lanes(&self) -> Vec<Lane> {
        let mut lanes = self.0.clone();
        lanes.dedup();
        lanes
    }

    /// The row that holds the other part of a vector, or `row` itself.
    #[inline]
    pub fn partner(&self, row: usize) -> usize {
        let lane = self.0[row];
        lane.row + usize::from(lane.is_pair && row == lane.row)
    }

    /// The rows of the lanes that have any row that `is_meant`, in order.
    pub fn whole_lanes(&self, is_meant: &dyn Fn(usize) -> bool) -> Vec<usize> {
        let is_chosen = |&row: &usize| is_meant(row) || is_meant(self.partner(row));
        (0..self.rows()).filter(is_chosen).collect()
    }

    /// Of these rows alone. They must be whole lanes.
    pub fn select(&self, rows: &[usize]) -> Self {
        let mut chosen = Self::default();
        while let Some(&row) = rows.get(chosen.rows()) {
            chosen.push(self.0[row].is_pair);
        }
        chosen
    }
}

impl Lane {
    pub fn rows(self) -> Range<usize> {
        self.row..self.row + 1 + usize::from(self.is_pair)
    }

    /// Its number, among `entries` that are packed like the rows. A complex scalar is all in `re`.
    #[inline(always)]
    pub fn entry<S: Field>(self, entries: &[S]) -> Complex<S> {
        match self.is_pair {
            true => Complex::new(entries[self.row].clone(), entries[self.row + 1].clone()),
            false => Complex::new(entries[self.row].clone(), S::zero()),
        }
    }

    #[inline(always)]
    pub fn set_entry<S>(self, entries: &mut [S], value: Complex<S>) {
        entries[self.row] = value.re;
        if self.is_pair {
            entries[self.row + 1] = value.im;
        }
    }

    /// The adjoint of its vector in `left`, times that in `right`.
    pub fn dot<S: Float>(self, left: &Matrix<S>, right: &Matrix<S>) -> Scaled<c64> {
        let parts = |i: usize, j: usize| dot(left.row(self.row + i), right.row(self.row + j));
        if !self.is_pair {
            return parts(0, 0).approx();
        }
        Complex::new(parts(0, 0).add(&parts(1, 1)), parts(0, 1).sub(&parts(1, 0))).approx()
    }

    /// The Euclidean length of its vector, at any range.
    pub fn length<S: Float>(self, vectors: &Matrix<S>) -> Magnitude {
        let mut sum = Magnitude::zero();
        for row in self.rows() {
            let mut square = Magnitude::zero();
            if S::BOUNDED {
                square = Magnitude::new(norm(vectors.row(row)), 0).powi(2);
            } else {
                for entry in vectors.row(row) {
                    square = square.add(&entry.magnitude().powi(2));
                }
            }
            sum = sum.add(&square);
        }
        sum.real_sqrt()
    }

    /// Takes `factor` times its vector in `vectors` from that in `images`.
    pub fn subtract<S: Field>(
        self,
        images: &mut Matrix<S>,
        factor: &Complex<S>,
        vectors: &Matrix<S>,
    ) {
        let mut add = |i: usize, factor: &S, j: usize| {
            axpy(
                images.row_mut(self.row + i),
                factor,
                vectors.row(self.row + j),
            );
        };
        add(0, &factor.re.neg(), 0);
        if self.is_pair {
            add(0, &factor.im, 1);
            add(1, &factor.re.neg(), 1);
            add(1, &factor.im.neg(), 0);
        }
    }
}
