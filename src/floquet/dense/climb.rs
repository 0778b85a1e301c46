//! The way through a plan to the best result that it gives.

use crate::driver::{Candidate, Plan, Precision, Trial, drive};
use crate::error::{Attempt, Cure, ErrorKind, Result, Setback};
use crate::options::RunOptions;

/// Once a result is usable, further arithmetics may take this long in all, or this many times as long as its run.
const LESSER_SECONDS: f64 = 2.0;
const LESSER_RATIO: f64 = 30.0;

/// The first accepted result, or else the best partial one, or else why the last attempt gave nothing.
///
/// An attempt that does not converge, or does not fit in memory, leaves the others their chance. After a partial result
/// that `is_usable`, they only have a short allowance of time.
pub fn climb<R, A>(
    plan: &Plan<R>,
    cure: &[Cure],
    options: &RunOptions,
    is_usable: &dyn Fn(&A) -> bool,
    mut attempt: impl FnMut(&Candidate<R>, &RunOptions) -> Attempt<Trial<A>>,
) -> Result<Attempt<A>> {
    let mut allowance: Option<f64> = None;
    let mut failure = Setback::Precision;
    let outcome = drive(plan, cure, options, |candidate, options| {
        if let Some(left) = &mut allowance
            && candidate.precision != Precision::Native
        {
            *left -= candidate.seconds;
            if *left < 0.0 {
                return Err(Setback::Precision);
            }
        }
        let trial = attempt(candidate, options);
        match trial {
            Ok(Trial::Short { ref partial, .. }) if partial.as_ref().is_some_and(is_usable) => {
                allowance.get_or_insert(LESSER_SECONDS.max(LESSER_RATIO * candidate.seconds));
            }
            Err(Setback::Final(error))
                if matches!(error.kind(), ErrorKind::NoConvergence | ErrorKind::Limit) =>
            {
                failure = Setback::Final(error);
                return Err(Setback::Precision);
            }
            _ => {}
        }
        trial
    })?;
    Ok(match outcome {
        Trial::Accepted(result) => Ok(result),
        Trial::Short { partial, .. } => partial.ok_or(failure),
    })
}
