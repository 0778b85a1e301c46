//! A vector that depends on time: a forcing, or a history.
//!
//! It is held as the last column of an equation that has no other entry, so that it is surveyed as coefficients are.

use super::Continuous;
use super::sampler::Sampler;
use crate::error::Result;
use std::sync::Arc;

/// Makes that equation, for the times from 0 to a given one. A history runs backwards in them.
pub type Signal = Arc<dyn Fn(f64) -> Result<Continuous> + Send + Sync>;

impl Sampler<'_, f64> {
    /// The vector of a signal's equation.
    pub fn signal(&mut self, time: f64) -> Result<Vec<f64>> {
        let d = self.equation.dimension;
        let rows = self.undivided(&time)?.blocks.chunks_exact(d);
        Ok(rows.take(d - 1).map(|row| row[d - 1]).collect())
    }
}
