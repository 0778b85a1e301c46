//! The equation as something that steps states, whatever the layout of its coefficients.
//!
//! Krylov spaces and the checks of multipliers and vectors see an equation only through [`Steps`]. [`DenseSteps`] and
//! [`SparseSteps`] implement it.

mod dense;
mod periods;
mod sparse;
mod states;
mod transposed;

pub use dense::{DenseSteps, absolute};
pub use sparse::{History, Passes, SparseSteps, UNDERFLOW_COVER};
pub use states::States;

use crate::dense::{Block, Matrix};
use crate::driver::Hardware;
use crate::error::Attempt;
use crate::options::RunOptions;
use crate::schur::Side;
use faer::c64;
use std::ops::Range;

/// An unforced equation in the arithmetic `S`. A call takes a whole stretch of phases.
pub trait Steps<S>: Sync {
    fn period(&self) -> usize;

    /// The entries of a state at this phase, which may be the period itself.
    fn size(&self, phase: usize) -> usize;

    fn work(&self) -> Workload;

    /// Takes the states through `phases`, by the equation as it was given. `visit` sees them before each step, and gets
    /// the sizes of its terms if the `bits` of the arithmetic are given. `Precision` if a step is singular.
    fn forward(
        &self,
        states: &mut States<S>,
        phases: Range<usize>,
        bits: Option<u32>,
        visit: Visitor<'_, S>,
    ) -> Attempt<()>;

    /// Takes left vectors back through `phases`. `visit` sees them after each step.
    fn adjoint(
        &self,
        states: &mut States<S>,
        phases: Range<usize>,
        visit: Visitor<'_, S>,
    ) -> Attempt<()>;

    /// Puts some `solutions`, which have a row for each phase, into both sides of each step. Nothing is solved.
    fn sides(
        &self,
        solutions: &[&Matrix<S>],
        phases: Range<usize>,
        visit: &mut dyn FnMut(Sides<'_, S>),
    ) where
        S: Hardware;

    /// Whether the monodromy matrix is sure to have no negative entry.
    fn is_nonnegative(&self) -> bool
    where
        S: Hardware;

    /// The fastest way through whole periods. Nothing that it finds is believed without a check by the other methods.
    fn monodromy<'a>(
        &'a self,
        side: Side,
        options: &'a RunOptions,
    ) -> Attempt<Box<dyn Monodromy<S> + 'a>>
    where
        S: Hardware;

    /// The monodromy matrix written out, which is believed no more than that.
    fn formed(&self, options: &RunOptions) -> Attempt<Block<S>>
    where
        S: Hardware;
}

/// The monodromy matrix B as an operator. On the left side it is any matrix that is similar to B, and from whose
/// eigenvectors the left ones of B follow.
pub trait Monodromy<S> {
    /// Replaces the `columns` by their images after so many periods, and returns the power of two that it took out.
    fn apply(&mut self, columns: &mut Matrix<S>, periods: u128) -> Attempt<i128>;

    /// The right or left vector of B that belongs to an eigenvector of this operator.
    fn floquet_vector(&self, eigenvector: Vec<c64>) -> Vec<c64>;
}

/// What it takes to step one state through the period.
#[derive(Clone, Copy)]
pub struct Workload {
    /// The numbers that are read.
    pub coefficients: usize,
    /// The modelled time.
    pub seconds: f64,
    /// The most equations in a step.
    pub equations: usize,
    /// The longest lag, in periods.
    pub delay: f64,
    /// Whether several states share a pass over the coefficients.
    pub takes_blocks: bool,
}

pub type Visitor<'a, S> = &'a mut dyn FnMut(Step<'_, S>);

/// One step, as a visitor sees it.
pub struct Step<'a, S> {
    pub phase: usize,
    /// The states at that phase.
    pub states: &'a States<S>,
    /// A row for each equation of the step and a column for each state, over 2^`exponent`.
    ///
    /// Forward it is what the step rounds: |A| |x| + |E| |new value|, and the residual of the solve with E in units of
    /// the roundoff. Backward it is the weight of the equation.
    pub equations: &'a Matrix<S>,
    pub exponent: i128,
}

/// Both sides of the equations E Y = A Z of one step, with a row for each solution.
pub struct Sides<'a, S> {
    pub phase: usize,
    /// E Y, unless E is the identity.
    pub left: Option<&'a Matrix<S>>,
    /// A Z.
    pub right: &'a Matrix<S>,
    /// The size of the step, against which a residual is measured.
    pub norm: f64,
}
