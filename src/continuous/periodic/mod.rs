//! The multipliers of an equation with a period.

mod circle;
mod refinement;
mod run;

pub use refinement::refined;

use super::response::add_frequencies;
use super::survey::request::Request;
use crate::error::Result;
use crate::floquet::{Floquet, Stability};

pub fn floquet(request: &Request<'_>) -> Result<Floquet> {
    let run = refined(request)?;
    let (mut floquet, collocated) = (run.floquet(request), run.collocated.clone());
    if floquet.stability == Stability::Marginal {
        floquet = circle::reviewed(floquet, run, request)?;
    }
    if !request.options.skips_modes {
        add_frequencies(&mut floquet.multipliers, &collocated, request.options)?;
    }
    Ok(floquet)
}
