//! The Floquet analysis of many equations at once.

use super::analyses::FLOQUET;
use super::batch::Groups;
use crate::error::Result;
use crate::floquet::{Floquet, lockstep};
use crate::model::Recurrence;
use crate::options::{Options, RunOptions};

impl Recurrence<f64> {
    /// [`Recurrence::floquet`] for each of the `systems`, on all threads.
    ///
    /// Small equations of one shape share the processor's vector lanes, and then take a few microseconds each. That serves
    /// `top(1)` for states of up to 256 entries, and all multipliers for up to 8, with at most 4096 coefficients in a
    /// period. A result does not depend on the other equations or on the threads.
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::{Options, Recurrence, Stability, faer::mat};
    /// let system = |k: i32| Recurrence::periodic(&[[mat![[0.5]], mat![[0.03 * f64::from(k)]]]]);
    /// let systems = (1..=100).map(system).collect::<Result<Vec<_>, _>>()?;
    /// let results = Recurrence::floquet_of_each(&systems, &Options::default().top(1));
    /// assert_eq!(results.into_iter().flatten().filter(|job| job.stability == Stability::Stable).count(), 16);
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn floquet_of_each(systems: &[Self], options: &Options) -> Vec<Result<Floquet>> {
        let work = |group: Vec<&Self>, options: &Options| {
            let finish =
                |system: &Self, found: Option<_>| found.map_or_else(|| system.floquet(options), Ok);
            with_lanes(group, |system| Some(system), finish, options)
        };
        Groups::new(systems, work, options).collect()
    }
}

/// Hands each job to `finish`, with its analysis if that could be made in lanes. `system` gives its real equation, if any.
///
/// Only jobs that are small enough for lanes are held, so an iterator that reads them holds one large job at a time.
pub fn with_lanes<J, R>(
    jobs: impl IntoIterator<Item = J>,
    system: impl Fn(&J) -> Option<&Recurrence<f64>>,
    finish: impl Fn(J, Option<Floquet>) -> R,
    options: &Options,
) -> Vec<R> {
    let Ok(options) = RunOptions::new(options, FLOQUET) else {
        return jobs.into_iter().map(|job| finish(job, None)).collect();
    };
    let mut results = Vec::new();
    let mut held = Vec::new();
    for job in jobs {
        if system(&job).is_some_and(|system| lockstep::suits(system, &options)) {
            held.push((results.len(), job));
            results.push(None);
        } else {
            results.push(Some(finish(job, None)));
        }
    }

    let systems = Vec::from_iter(held.iter().filter_map(|(_, job)| system(job)));
    let found = lockstep::floquet_of_each(&systems, &options);
    for ((place, job), found) in held.into_iter().zip(found) {
        results[place] = Some(finish(job, found));
    }
    results.into_iter().flatten().collect()
}
