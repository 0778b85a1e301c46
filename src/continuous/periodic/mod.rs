//! The multipliers of an equation with a period.

mod circle;
mod refinement;
mod run;

pub use refinement::{inaccurate, refined};

use super::survey::Survey;
use crate::error::Result;
use crate::floquet::{Floquet, Stability};
use crate::options::Options;
use std::rc::Rc;

pub fn floquet(survey: &Rc<Survey>, wanted: usize, options: &Options) -> Result<Floquet> {
    let run = refined(survey, wanted, options)?;
    match run.floquet(options) {
        floquet if floquet.stability == Stability::Marginal => {
            circle::reviewed(floquet, run, options)
        }
        floquet => Ok(floquet),
    }
}
