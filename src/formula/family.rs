//! A family of solutions in closed form, as the caller sees it.

use super::closed_form::Formula;
use super::columns::{MatrixTerm, side_by_side};
use super::mode::Mode;
use crate::number::Number;
use faer::Mat;

/// Every solution of an equation: from `valid_from` on, `particular` plus any combination of the `basis`.
///
/// Solutions that agree from there on count as one. A real equation has a real basis.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GeneralFormula {
    /// The first index at which the transients of zero multipliers and inputs have ended.
    pub valid_from: i64,
    /// One solution.
    pub particular: Formula,
    /// What each constant multiplies.
    pub basis: Vec<Formula>,
    /// The terms of all these, each with d x (1 + constants) matrices. The particular solution is column 0.
    pub terms: Vec<MatrixTerm>,
    /// That no solution takes the known values, or why a weak delay has no [`constant_map`](Self::constant_map).
    pub warning: Option<String>,
    pub(crate) history: Option<History>,
}

impl GeneralFormula {
    /// For an unforced weak delay with N of at most 128: the constants are this times the history, newest first.
    pub fn constant_map(&self) -> Option<&Mat<Number>> {
        self.history.as_ref().map(|history| &history.constant_map)
    }

    pub(super) fn new(mut particular: Formula, mut basis: Vec<Formula>, valid_from: i64) -> Self {
        for formula in basis.iter_mut().chain([&mut particular]) {
            formula.valid_from = valid_from;
        }
        Self {
            valid_from,
            terms: side_by_side(&Vec::from_iter([&particular].into_iter().chain(&basis))),
            particular,
            basis,
            warning: None,
            history: None,
        }
    }
}

/// Everything here has a weight for each entry of the history, newest first.
#[derive(Clone, Debug)]
pub struct History {
    /// The index of the newest value.
    pub newest: i64,
    /// For each constant, a mode of one row whose value at its origin is the weights.
    pub constants: Vec<Mode>,
    pub constant_map: Mat<Number>,
    /// The values after the newest and before the formula holds, each d x N.
    pub early: Vec<Mat<Number>>,
}
