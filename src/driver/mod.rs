//! The one place that decides when to raise the precision, and when to give up.
//!
//! An analysis lists its candidates: a route, an arithmetic and a modelled cost for each. It also
//! gives a closure that runs one candidate and checks the result. [`drive`] tries them from the
//! cheapest up, within one cap on work, until a check accepts.

mod accuracy;
mod technique;

pub use crate::precision::{Hardware, Precision, Tower, Work};
pub use accuracy::Accuracy;
pub use technique::{Arithmetic, Collocation, Technique};

use crate::error::{Attempt, ErrorDetail, Result, Setback, ensure};
use crate::kernel::Element;
use crate::options::Options;
use crate::sorting::SortOnce;

/// Any candidate may run that is modelled to take at most this long.
pub const CLIMB_SECONDS: f64 = 10.0;
/// So may any that takes at most this many times as long as the cheapest.
const CAP_RATIO: f64 = 100.0;
/// No run starts that is modelled to take longer.
pub const MAX_SECONDS: f64 = 1e6;

/// One way to get the answer.
#[derive(Clone, Copy, Debug)]
pub struct Candidate<R> {
    pub route: R,
    pub precision: Precision,
    /// The operations that the run will report to the progress meter.
    pub flops: f64,
    /// The modelled time, which orders the candidates.
    pub seconds: f64,
}

impl<R> Candidate<R> {
    /// A run on data of type `T`.
    pub fn new<T: Element>(route: R, precision: Precision, work: Work) -> Self {
        Self {
            route,
            precision,
            flops: work.flops,
            seconds: work.seconds::<T>(precision),
        }
    }
}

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
/// Candidates of equal cost keep their order. `attempt` gets options whose meter counts that
/// candidate's work. A setback that is not final passes on to the next candidate.
///
/// # Errors
///
/// `Limit`, ending in `cure`, if even the cheapest candidate is too long; and any final setback.
pub fn drive<R, A>(
    mut candidates: Vec<Candidate<R>>,
    cure: &str,
    options: &Options,
    mut attempt: impl FnMut(&Candidate<R>, &Options) -> Attempt<Trial<A>>,
) -> Result<Trial<A>> {
    // The cap follows the cheapest run, so that a large problem may climb as a small one does.
    candidates.order_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let cheapest = candidates.first().map_or(f64::INFINITY, |c| c.seconds);
    ensure!(
        cheapest <= MAX_SECONDS,
        Limit(ErrorDetail::Time {
            modelled: cheapest,
            limit: MAX_SECONDS
        }),
        "this would take about {cheapest:.0e} seconds, over the limit of {MAX_SECONDS:e}; {cure}"
    );
    let cap = (CAP_RATIO * cheapest).clamp(CLIMB_SECONDS, MAX_SECONDS);

    let mut least_estimate = f64::INFINITY;
    let mut best_partial: Option<(f64, A)> = None;
    for candidate in candidates.iter().take_while(|c| c.seconds <= cap) {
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
