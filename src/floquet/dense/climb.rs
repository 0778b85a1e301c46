//! What the attempts of a dense plan share: an allowance of time, and the choice of arithmetic.

use super::plan::Route;
use crate::driver::{Candidate, Precision};
use crate::error::{Attempt, ErrorKind, Setback};
use crate::options::Options;

/// Once the spectral radius is known, further arithmetics may take this long in all, or this many
/// times as long as the first run.
const LESSER_SECONDS: f64 = 2.0;
const LESSER_RATIO: f64 = 30.0;

/// The threads that are worth waking for a run.
pub fn threads_for(candidate: &Candidate<Route>, options: &Options) -> usize {
    // The model of a graded matrix leaves out the many short loops of its groups.
    let least = if matches!(candidate.route, Route::Graded(_)) {
        4e-5
    } else {
        2e-4
    };
    if candidate.seconds > least {
        options.threads()
    } else {
        1
    }
}

/// What a climb through the candidates remembers.
pub struct Climb {
    /// The seconds left for runs that would only improve on a usable result.
    allowance: Option<f64>,
    /// Why the last run gave nothing.
    pub failure: Setback,
}

impl Climb {
    pub fn new() -> Self {
        Self {
            allowance: None,
            failure: Setback::Precision,
        }
    }

    /// Notes that `candidate` gave a result whose spectral radius is sound.
    pub fn usable(&mut self, candidate: &Candidate<Route>) {
        self.allowance
            .get_or_insert(LESSER_SECONDS.max(LESSER_RATIO * candidate.seconds));
    }

    /// Runs `work` if the allowance permits. One that does not converge, or does not fit in memory,
    /// leaves the others their chance.
    pub fn run<A>(
        &mut self,
        candidate: &Candidate<Route>,
        work: impl FnOnce() -> Attempt<A>,
    ) -> Attempt<A> {
        if let Some(left) = self
            .allowance
            .as_mut()
            .filter(|_| candidate.precision != Precision::Native)
        {
            *left -= candidate.seconds;
            if *left < 0.0 {
                return Err(Setback::Precision);
            }
        }
        match work() {
            Err(Setback::Final(error))
                if matches!(error.kind(), ErrorKind::NoConvergence | ErrorKind::Limit) =>
            {
                self.failure = Setback::Final(error);
                Err(Setback::Precision)
            }
            outcome => outcome,
        }
    }
}

/// Calls a function that is generic over the data `T` and the arithmetic of a precision.
macro_rules! at_precision {
    ($precision:expr, $function:ident::<$data:ident>($($argument:expr),*)) => {
        match $precision {
            Precision::Double => $function::<$data, $data::Double>($($argument),*),
            Precision::Big(_) => $function::<$data, $data::Big>($($argument),*),
            _ => $function::<$data, $data>($($argument),*),
        }
    };
}
pub(crate) use at_precision;
