//! Many small jobs, in parallel and in order.

use crate::dense::share_jobs;
use crate::options::Options;
use std::time::{Duration, Instant};

/// A round aims to take this long: enough to hide its slowest job, and short enough to show progress.
const ROUND: Duration = Duration::from_millis(200);
/// The most jobs that a thread takes in a round, which bounds the memory.
const MAX_SHARE: usize = 512;
/// A round is at most so many times as long as the one before.
const MAX_GROWTH: f64 = 32.0;
/// A thread takes its share in so many groups, so that the threads finish together.
const GROUPS: usize = 32;

/// The results of [`batch`], in the order of the jobs.
#[must_use = "a batch runs only as its results are taken"]
pub struct Batch<I, F, R> {
    rounds: Rounds<I, R>,
    work: F,
}

impl<I, F, R> std::fmt::Debug for Batch<I, F, R> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Batch").finish_non_exhaustive()
    }
}

/// Runs `work` on each job, on the threads of the current rayon pool, in memory that does not grow with their number.
///
/// `work` gets `options` set to one thread, so a result does not depend on how many there are. To make jobs from a closure,
/// pass a range and build each inside `work`. The memory limit of `options` holds for each job, so
/// divide it by the number of threads if it is meant for all.
///
/// # Example
///
/// ```
/// use monodromy::{Options, Recurrence, Stability, batch, faer::mat};
/// let stability = |gain: i32, options: &Options| Recurrence::from_matrix(&mat![[0.3 * f64::from(gain)]])?.floquet(options);
/// let stable = batch(0..10, stability, &Options::default()).flatten().filter(|job| job.stability == Stability::Stable);
/// assert_eq!(stable.count(), 4);
/// ```
pub fn batch<I, F, R>(jobs: I, work: F, options: &Options) -> Batch<I::IntoIter, F, R>
where
    I: IntoIterator<Item: Send>,
    F: Fn(I::Item, &Options) -> R + Sync,
    R: Send,
{
    let rounds = Rounds::new(jobs.into_iter(), options);
    Batch { rounds, work }
}

impl<I, F, R> Iterator for Batch<I, F, R>
where
    I: Iterator<Item: Send>,
    F: Fn(I::Item, &Options) -> R + Sync,
    R: Send,
{
    type Item = R;

    fn next(&mut self) -> Option<R> {
        let work = &self.work;
        self.rounds
            .next(&|group, options| group.into_iter().map(|job| work(job, options)).collect())
    }

    /// The lower bound counts the results that can be taken without waiting.
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.rounds.ready.len(), None)
    }
}

/// A [`Batch`] whose work takes a few neighbouring jobs at once: the more, the quicker they are.
pub struct Groups<I, F, R> {
    rounds: Rounds<I, R>,
    work: F,
}

impl<I: Iterator, F: Fn(Vec<I::Item>, &Options) -> Vec<R>, R> Groups<I, F, R> {
    /// As [`batch`].
    pub fn new(jobs: impl IntoIterator<IntoIter = I>, work: F, options: &Options) -> Self {
        let rounds = Rounds::new(jobs.into_iter(), options);
        Self { rounds, work }
    }
}

impl<I, F, R> Iterator for Groups<I, F, R>
where
    I: Iterator<Item: Send>,
    F: Fn(Vec<I::Item>, &Options) -> Vec<R> + Sync,
    R: Send,
{
    type Item = R;

    fn next(&mut self) -> Option<R> {
        self.rounds.next(&self.work)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.rounds.ready.len(), None)
    }
}

type Work<'a, J, R> = &'a (dyn Fn(Vec<J>, &Options) -> Vec<R> + Sync);

struct Rounds<I, R> {
    jobs: I,
    options: Options,
    threads: usize,
    /// The jobs of one thread in the next round.
    share: usize,
    ready: std::vec::IntoIter<R>,
}

impl<I, R> Rounds<I, R> {
    fn new(jobs: I, options: &Options) -> Self {
        Self {
            jobs,
            options: options.clone().par(faer::Par::Seq),
            threads: options.threads(),
            share: 1,
            ready: Vec::new().into_iter(),
        }
    }
}

impl<I: Iterator<Item: Send>, R: Send> Rounds<I, R> {
    fn next(&mut self, work: Work<'_, I::Item, R>) -> Option<R> {
        if self.ready.len() == 0 {
            // The room of the last round is free before the next takes its own.
            self.ready = Vec::new().into_iter();
            let began = Instant::now();
            self.ready = self.round(work).into_iter();
            self.share = match ROUND.div_duration_f64(began.elapsed()) {
                room @ 1.0.. => (self.share * room.clamp(2.0, MAX_GROWTH) as usize).min(MAX_SHARE),
                _ => (self.share / 2).max(self.share.min(4)),
            };
        }
        self.ready.next()
    }

    fn round(&mut self, work: Work<'_, I::Item, R>) -> Vec<R> {
        let length = self.share.div_ceil(GROUPS);
        let group = || {
            Some(Vec::from_iter(self.jobs.by_ref().take(length))).filter(|group| !group.is_empty())
        };
        let groups =
            Vec::from_iter(std::iter::from_fn(group).take(self.threads * self.share / length));

        let mut results = Vec::from_iter(groups.iter().map(|_| Vec::new()));
        let (tasks, options) = (
            groups.into_iter().zip(&mut results).collect(),
            &self.options,
        );
        share_jobs(tasks, self.threads, &|(group, results)| {
            *results = work(group, options)
        });
        results.into_iter().flatten().collect()
    }
}
