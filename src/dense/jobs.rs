//! Sharing work among threads. Tasks come as `dyn`, so that rayon's code is compiled once.

use crate::kernel::ViewMut;
use crate::sorting::send_home;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A share has at least this many multiplications, or waking a thread costs more than it saves.
const LEAST_SHARE: usize = 1 << 18;

/// The results of `count` tasks in order, on at most `threads` threads of the current pool.
pub fn map_tasks<R: Send>(
    threads: usize,
    count: usize,
    task: &(dyn Fn(usize) -> R + Sync),
) -> Vec<R> {
    let mut results = Vec::with_capacity(count);
    if threads < 2 || count < 2 {
        for at in 0..count {
            results.push(task(at));
        }
        return results;
    }

    let mut order = Vec::with_capacity(count);
    let finished = Mutex::new((&mut results, &mut order));
    for_each_index(threads, count, &|at| {
        let result = task(at);
        let (results, order) = &mut *lock(&finished);
        results.push(result);
        order.push(at);
    });
    send_home(order, &mut |a, b| results.swap(a, b));
    results
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[inline(never)]
fn for_each_index(threads: usize, count: usize, task: &(dyn Fn(usize) + Sync)) {
    if threads >= rayon::current_num_threads() {
        return (0..count).into_par_iter().with_max_len(1).for_each(task);
    }
    let share = |t: usize| (count * t / threads..count * (t + 1) / threads).for_each(task);
    (0..threads).into_par_iter().for_each(share);
}

/// Runs every job, each on the first of `threads` threads that is free.
pub fn share_jobs<J: Send>(jobs: Vec<J>, threads: usize, run: &(dyn Fn(J) + Sync)) {
    share_jobs_beside(jobs, threads, run, &mut nothing);
}

/// The same, but this thread runs `first` before it takes a job.
pub fn share_jobs_beside<J: Send>(
    jobs: Vec<J>,
    threads: usize,
    run: &(dyn Fn(J) + Sync),
    first: &mut dyn FnMut(),
) {
    let helpers = threads.saturating_sub(1).min(jobs.len());
    let queue = Mutex::new(jobs.into_iter());
    let drain = || loop {
        let Some(job) = lock(&queue).next() else {
            return;
        };
        run(job);
    };
    with_helpers(helpers, &drain, first);
}

/// Runs a job for each band of `height` rows of `matrix`. It is told which rows it has.
#[inline(never)]
pub fn share_bands<S: Send>(
    matrix: ViewMut<'_, S>,
    height: usize,
    threads: usize,
    run: &(dyn Fn(Range<usize>, ViewMut<'_, S>) + Sync),
) {
    let rows = matrix.shape().0;
    let helpers = threads.saturating_sub(1).min(rows.div_ceil(height));
    let queue = Mutex::new(matrix);
    let drain = || loop {
        let mut rest = lock(&queue);
        let first = rows - rest.shape().0;
        if first == rows {
            return;
        }
        let band = rest.take_rows(height);
        drop(rest);
        run(first..first + band.shape().0, band);
    };
    with_helpers(helpers, &drain, &mut nothing);
}

fn nothing() {}

#[inline(never)]
fn with_helpers(helpers: usize, drain: &(dyn Fn() + Sync), first: &mut dyn FnMut()) {
    if helpers == 0 {
        drain();
        return first();
    }
    rayon::in_place_scope(|scope| {
        for _ in 0..helpers {
            scope.spawn(|_| drain());
        }
        first();
        drain();
    });
}

/// How many of the `threads` are worth waking for `rows` rows of so many multiplications each.
pub fn share_count(rows: usize, each: usize, threads: usize) -> usize {
    (rows.saturating_mul(each) / LEAST_SHARE).clamp(1, threads.max(1))
}

/// Equal shares of the rows for those threads.
pub fn row_shares(rows: usize, each: usize, threads: usize) -> Vec<Range<usize>> {
    let count = share_count(rows, each, threads);
    let share = |at: usize| rows * at / count..rows * (at + 1) / count;
    (0..count).map(share).collect()
}
