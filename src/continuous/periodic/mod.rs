//! The multipliers of an equation with a period.

mod circle;
mod refinement;
mod run;

pub use refinement::refined;

use super::survey::request::Request;
use crate::error::Result;
use crate::floquet::{Floquet, Stability};

pub fn floquet(request: &Request<'_>) -> Result<Floquet> {
    let run = refined(request)?;
    let floquet = run.floquet(request);
    match floquet.stability {
        Stability::Marginal => circle::reviewed(floquet, run, request),
        _ => Ok(floquet),
    }
}
