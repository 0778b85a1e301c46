//! The modelled times of all work, in seconds. They are the same on every machine, so that the choice of method is too.

use crate::kernel::Element;
use crate::precision::Precision;

/// Reading one number from memory.
pub const ENTRY_SECONDS: f64 = 3e-10;
/// A step in f64 that waits for the one before.
pub const STEP_SECONDS: f64 = 1e-8;
/// An entry of a sparse matrix in a product, what it takes more outside a stencil, and the call of such a product.
pub const STENCIL_ENTRY_SECONDS: f64 = 1.2e-10;
pub const LOOSE_ENTRY_SECONDS: f64 = 1e-9;
pub const SPARSE_PRODUCT_SECONDS: f64 = 1e-7;
/// A sparse product in double-double, over that in f64.
pub const DOUBLE_SPARSE_FACTOR: f64 = 12.0;
/// The same with an exponent for each entry.
pub const WIDE_SPARSE_FACTOR: f64 = 100.0;
/// An entry of a sparse triangular factor and a row of it, in a solve both ways.
pub const FACTOR_ENTRY_SECONDS: f64 = 8e-10;
pub const FACTOR_ROW_SECONDS: f64 = 2e-8;
/// A Schur form and its reordering, over the cube of the order.
pub const RESTART_SECONDS: f64 = 4e-9;
/// One pair of roots in a sweep of Aberth's iteration, and one term of its polynomial.
pub const PAIR_SECONDS: f64 = 1e-9;
pub const TERM_SECONDS: f64 = 4e-9;
/// A product and a sum of long integers, and of residues.
pub const EXACT_PRODUCT_SECONDS: f64 = 4e-7;
pub const RESIDUE_PRODUCT_SECONDS: f64 = 2e-9;
/// Squaring with wide exponents, over that in double-double, whose kernel it runs between passes for scaling.
pub const WIDE_SQUARING: f64 = 1.5;
/// A point of a chart. It only sets how often progress reads the clock.
pub const CHART_POINT_SECONDS: f64 = 1e-3;

/// The size of one run: operations on real numbers, and steps that each wait for the one before.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    pub flops: f64,
    pub steps: f64,
}

impl Work {
    pub fn seconds<T: Element>(self, precision: Precision) -> f64 {
        let (flop, step) = match precision {
            _ if T::EXACT => (1e-7, 1e-7),
            Precision::Native => (2e-11, STEP_SECONDS),
            Precision::Wide => (2e-9, 5e-8),
            Precision::Double => (3e-10, 2e-7),
            Precision::Big(bits) => (5e-8 * (1.0 + (f64::from(bits) / 700.0).powf(1.7)), 1e-7),
        };
        self.flops * flop * if T::COMPLEX { 4.0 } else { 1.0 } + self.steps * step
    }
}
