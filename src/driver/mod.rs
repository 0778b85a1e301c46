//! Makes the attempts of a plan in turn, until a check accepts one.
//!
//! An analysis gives a [`Plan`], which is plain data, and a closure that runs one attempt and checks its result.

mod accuracy;
pub mod ladder;
mod plan;
mod technique;

pub use crate::precision::{Hardware, Precision, Tower};
pub use crate::rates::Work;
pub use accuracy::Accuracy;
pub use plan::{CLIMB_SECONDS, Candidate, MAX_SECONDS, Plan};
pub use technique::{Arithmetic, Collocation, Technique};

use crate::error::{Attempt, Cure, ErrorDetail, Result, Setback, error};
use crate::options::RunOptions;

/// What a check made of a run.
pub enum Trial<A> {
    Accepted(A),
    /// The error estimate is over the tolerance. An analysis that can report a result with such an
    /// estimate, or with doubts, hands it over as `partial`.
    Short {
        estimate: f64,
        partial: Option<A>,
    },
}

impl<A> Trial<A> {
    pub fn short(estimate: f64) -> Self {
        Self::Short {
            estimate,
            partial: None,
        }
    }
}

/// The first accepted trial. If there is none: the least estimate, and the partial result that had
/// the least estimate, the later one of equals.
///
/// `attempt` gets options whose meter counts that
/// candidate's work. A setback that is not final passes on to the next candidate.
///
/// # Errors
///
/// `Limit`, with these `cures`, if even the first attempt is too long; and any final setback.
pub fn drive<R, A>(
    plan: &Plan<R>,
    cures: &[Cure],
    options: &RunOptions,
    mut attempt: impl FnMut(&Candidate<R>, &RunOptions) -> Attempt<Trial<A>>,
) -> Result<Trial<A>> {
    require_time(plan.seconds_of(|_| true), plan.limit, cures)?;

    let mut least_estimate = f64::INFINITY;
    let mut best_partial: Option<(f64, A)> = None;
    for candidate in plan.attempts() {
        let metered = options.for_pass(candidate.flops, candidate.seconds);
        match attempt(candidate, &metered) {
            Ok(Trial::Short { estimate, partial }) => {
                // `min` turns an estimate of NaN into infinity.
                let estimate = estimate.min(f64::INFINITY);
                least_estimate = least_estimate.min(estimate);
                if let Some(partial) = partial
                    && best_partial.as_ref().is_none_or(|best| estimate <= best.0)
                {
                    best_partial = Some((estimate, partial));
                }
            }
            Ok(accepted) => return Ok(accepted),
            Err(Setback::Final(error)) => return Err(error),
            Err(Setback::Range | Setback::Precision) => {}
        }
    }
    Ok(Trial::Short {
        estimate: least_estimate,
        partial: best_partial.map(|best| best.1),
    })
}

/// Refuses a first attempt that is modelled to take longer than the `limit`, or that is missing.
pub fn require_time(first: Option<f64>, limit: f64, cures: &[Cure]) -> Result<()> {
    let modelled = first.unwrap_or(f64::INFINITY);
    if modelled <= limit {
        return Ok(());
    }
    let refusal = error!(
        Limit,
        "this would take about {modelled:.0e} seconds, over the limit of {limit:e}"
    );
    Err(refusal
        .with_detail(ErrorDetail::Time { modelled, limit })
        .cured_by(cures))
}
