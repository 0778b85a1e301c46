//! The inner loops: a plain reference for every arithmetic, and SIMD versions for f64 and double-double.
//!
//! This is the only module that names vector instructions, and the only one with `unsafe`.
#![allow(unsafe_code)]

mod angle;
mod butterfly;
mod column;
mod crew;
mod defects;
mod determinants;
mod dither;
mod double;
mod elimination;
mod gemm;
mod gram_schmidt;
mod level;
mod library;
mod lookahead;
mod loops;
mod pack;
pub mod packs;
mod residue;
mod rotation;
mod row;
mod short;
mod split;
mod stencil;
mod steps;
mod supernodes;
mod sweep;
#[cfg(test)]
mod tests;
mod tile;
mod view;
mod wide;

pub use angle::{normalize, sine, turn};
pub use butterfly::{Halvings, times};
pub use crew::Crew;
pub use defects::{Rows, raise_defects};
pub use determinants::{Determinants, LANES_ORDER};
pub use dither::{DITHER_GAIN, DITHERED_PROBES, Dither};
pub use elimination::{SMALL_ORDER, factor_columns, factor_small, solve_small};
#[cfg(feature = "kernels")]
pub use gemm::tiled;
pub use gram_schmidt::PanelQr;
pub use level::{Level, inlined_if_hardware, vectorized, vectorized_if_hardware};
pub use lookahead::{Lookahead, Stream};
pub use loops::{Extent, add_squares, axpy, dot, extent, norm, subtract_terms};
pub use pack::{MOST_LANES, Pack, in_lanes};
pub use rotation::{Rotation, rotate_columns, rotate_rows};
pub use split::split_unit;
pub use stencil::{Diagonal, Start, Values, for_entries};
pub use steps::LEAP;
pub use supernodes::Supernodes;
pub use sweep::{Bands, Ring, Run, Sweep, by_crew};
pub use view::{View, ViewMut, outside, slice, slice_mut};

use crate::number::{Ball, Big, Double, Field, Fuzzy, Rational, Scaled, UNIT};
use faer::c64;
use num_complex::Complex;

/// What a product does to its destination.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Update {
    Set,
    Add,
    Subtract,
}

impl Update {
    /// For one `entry` of the destination, and its `sum` of products.
    #[inline(always)]
    fn apply<S: Field>(self, entry: &mut S, sum: S) {
        *entry = match self {
            Self::Set => sum,
            Self::Add => entry.add(&sum),
            Self::Subtract => entry.sub(&sum),
        };
    }
}

/// A [`Field`] with its matrix kernels. The defaults are the references.
pub trait Element: Field {
    /// Columns to a cache line, for types with a SIMD kernel.
    const LINE: usize = 1;
    /// The relative error of one operation, for types of bounded range.
    const UNIT: f64 = UNIT;

    /// Updates `out` by `left * right`.
    fn gemm(out: ViewMut<'_, Self>, update: Update, left: View<'_, Self>, right: View<'_, Self>) {
        gemm::reference(out, update, left, right);
    }

    /// Sets `out` to `left * right`. For double-double it is quicker, and errs by [`split_unit`].
    fn split_product(out: ViewMut<'_, Self>, left: View<'_, Self>, right: View<'_, Self>) {
        Self::gemm(out, Update::Set, left, right);
    }

    /// Sets `out` to `left * right` by faer, where faer knows the type.
    fn library_product(
        out: ViewMut<'_, Self>,
        left: View<'_, Self>,
        right: View<'_, Self>,
        _threads: usize,
    ) {
        Self::gemm(out, Update::Set, left, right);
    }

    /// Takes `steps` steps of the recurrence.
    fn sweep(sweep: &mut Sweep<'_, Self>, ring: &mut Ring<'_, Self>, steps: usize) {
        sweep::by_products(sweep, ring, steps);
    }

    /// Sets `out` to the `start` plus `weight` times the products of some diagonals of a sparse matrix.
    fn sum_diagonals(
        out: &mut [Self],
        diagonals: &[Diagonal<'_, Self>],
        weight: &Self,
        start: Start,
    ) {
        stencil::reference(out, diagonals, weight, start);
    }

    /// A part of a Fourier transform.
    fn halve(halvings: Halvings<'_, Self>) {
        Level::current().dispatch(halvings);
    }
}

impl<S: Element> ViewMut<'_, S> {
    /// Sets the entries to those of `left * right`.
    #[inline]
    pub fn set_product(&mut self, left: View<'_, S>, right: View<'_, S>) {
        S::gemm(self.reborrow(), Update::Set, left, right);
    }

    #[inline]
    pub fn add_product(&mut self, left: View<'_, S>, right: View<'_, S>) {
        S::gemm(self.reborrow(), Update::Add, left, right);
    }

    #[inline]
    pub fn subtract_product(&mut self, left: View<'_, S>, right: View<'_, S>) {
        S::gemm(self.reborrow(), Update::Subtract, left, right);
    }
}

macro_rules! hardware_element {
    ($type:ty { $($further:item)* }) => {
        impl Element for $type {

            const LINE: usize = 64 / size_of::<$type>();

            #[inline(never)]
            fn gemm(out: ViewMut<'_, Self>, update: Update, left: View<'_, Self>, right: View<'_, Self>) {
                if left.rows.min(left.cols).min(right.cols) >= library::LEAST_ORDER && library::is_allowed() {
                    return library::product(out, update, left, right, 1);
                }
                gemm::tiled(Level::current(), out, update, left, right);
            }

            fn library_product(
                out: ViewMut<'_, Self>,
                left: View<'_, Self>,
                right: View<'_, Self>,
                threads: usize,
            ) {
                match library::is_allowed() {
                    true => library::product(out, Update::Set, left, right, threads),
                    false => Self::gemm(out, Update::Set, left, right),
                }
            }

            fn sweep(sweep: &mut Sweep<'_, Self>, ring: &mut Ring<'_, Self>, steps: usize) {
                steps::in_registers(Level::current(), sweep, ring, steps);
            }

            $($further)*
        }
    };
}
hardware_element!(f64 {
    #[inline]
    fn sum_diagonals(out: &mut [Self], diagonals: &[Diagonal<'_, Self>], weight: &Self, start: Start) {
        stencil::in_registers(Level::current(), out, diagonals, *weight, start);
    }

    fn halve(halvings: Halvings<'_, Self>) {
        butterfly::real(Level::current(), halvings);
    }
});
hardware_element!(c64 {});

impl Element for Double {
    const LINE: usize = 8;
    const UNIT: f64 = 4.0 * UNIT * UNIT;

    fn gemm(out: ViewMut<'_, Self>, update: Update, left: View<'_, Self>, right: View<'_, Self>) {
        double::real(Level::current(), out, update, left, right);
    }

    fn split_product(out: ViewMut<'_, Self>, left: View<'_, Self>, right: View<'_, Self>) {
        split::real(out, left, right);
    }

    fn sweep(sweep: &mut Sweep<'_, Self>, ring: &mut Ring<'_, Self>, steps: usize) {
        double::sweep(Level::current(), sweep, ring, steps);
    }
}

impl Element for Complex<Double> {
    const UNIT: f64 = Double::UNIT;

    fn gemm(out: ViewMut<'_, Self>, update: Update, left: View<'_, Self>, right: View<'_, Self>) {
        double::complex(Level::current(), out, update, left, right);
    }

    fn split_product(out: ViewMut<'_, Self>, left: View<'_, Self>, right: View<'_, Self>) {
        double::as_real_product(out, left, right, split::real);
    }
}

impl<S: Element> Element for Scaled<S> {
    fn gemm(out: ViewMut<'_, Self>, update: Update, left: View<'_, Self>, right: View<'_, Self>) {
        wide::product(out, update, left, right);
    }
}

impl Element for crate::number::Residue {
    fn gemm(out: ViewMut<'_, Self>, update: Update, left: View<'_, Self>, right: View<'_, Self>) {
        residue::product(out, update, left, right);
    }
}

impl Element for Big {}
impl Element for Complex<Big> {}
impl Element for Ball {}
impl Element for Complex<Ball> {}
impl Element for Rational {}
impl Element for crate::number::Guided {}
impl Element for Complex<Rational> {}
impl<S: Field> Element for Fuzzy<S> {}
