//! A solution whose closed form is sought in floating point.

use super::check::Rows;
use super::closed_form::{Need, Orbit};
use super::outline::Outline;

/// What both routes work from.
pub struct Problem<T> {
    pub orbit: Orbit<T>,
    /// For a leading coefficient that is singular only within the rank tolerance: the rounded regular equation.
    pub stand_in: Option<Orbit<T>>,
    /// Of the stand-in, if there is one.
    pub outline: Outline,
    pub rows: Rows,
    pub need: Need,
}
