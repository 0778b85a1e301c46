//! Threads that stay awake through many short rounds of work, each too short to wake a thread for.
//!
//! The leader takes any part that its helper has not begun. So a round never waits for a thread that the pool has not started.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::{marker::PhantomData, ptr::null_mut};

/// A thread that has waited so many turns lets others have its core.
const SPINS: usize = 2000;

type Task<'a> = &'a (dyn Fn(usize) + Sync);

/// What passes between the leader and one helper.
#[derive(Default)]
#[repr(align(128))]
struct Desk {
    /// A [`Task`] on the leader's stack. The thread that swaps it out runs it.
    offer: AtomicPtr<()>,
    is_done: AtomicBool,
    is_closed: AtomicBool,
}

/// The leader's hold on its helpers. It stays on the leader's thread.
pub struct Crew<'a>(&'a [Desk], PhantomData<*const ()>);

fn wait_until(mut is_ready: impl FnMut() -> bool) {
    let mut turns = 0;
    while !is_ready() {
        turns += 1;
        match turns < SPINS {
            true => std::hint::spin_loop(),
            false => std::thread::yield_now(),
        }
    }
}

/// Sets its flag when dropped, so that a panic leaves no thread waiting.
struct Signal<'a>(&'a AtomicBool);

impl Drop for Signal<'_> {
    fn drop(&mut self) {
        self.0.store(true, Release);
    }
}

impl Desk {
    fn serve(&self, part: usize) {
        while !self.is_closed.load(Relaxed) {
            wait_until(|| !self.offer.load(Relaxed).is_null() || self.is_closed.load(Relaxed));
            let task = self.offer.swap(null_mut(), AcqRel);
            if !task.is_null() {
                let _done = Signal(&self.is_done);
                // SAFETY: the `Round` that offered the task keeps it alive until that signal.
                unsafe { (*task.cast::<Task<'_>>())(part) };
            }
        }
    }

    /// Takes the offer back, and returns true, or else waits for the helper to finish it.
    fn withdraw(&self) -> bool {
        let is_untaken = !self.offer.swap(null_mut(), AcqRel).is_null();
        if !is_untaken {
            wait_until(|| self.is_done.load(Acquire));
        }
        is_untaken
    }
}

/// The desks that hold an offer. No helper uses it once this is dropped.
struct Round<'a>(std::slice::Iter<'a, Desk>);

impl Drop for Round<'_> {
    fn drop(&mut self) {
        self.0.by_ref().for_each(|desk| _ = desk.withdraw());
    }
}

impl Crew<'_> {
    /// Runs `lead` on this thread, with a crew of so many `threads` in all.
    pub fn gather(threads: usize, lead: &mut dyn FnMut(&Crew<'_>)) {
        if threads < 2 {
            return lead(&Crew(&[], PhantomData));
        }
        let desks = Vec::from_iter((1..threads).map(|_| Desk::default()));
        rayon::in_place_scope(|scope| {
            let _closing = Vec::from_iter(desks.iter().map(|desk| Signal(&desk.is_closed)));
            for (desk, part) in desks.iter().zip(1..) {
                scope.spawn(move |_| desk.serve(part));
            }
            lead(&Crew(&desks, PhantomData));
        });
    }

    pub(super) fn size(&self) -> usize {
        self.0.len() + 1
    }

    /// Runs `task` once for each part.
    fn run(&self, task: Task<'_>) {
        for desk in self.0 {
            desk.is_done.store(false, Relaxed);
            desk.offer
                .store((&raw const task).cast_mut().cast(), Release);
        }
        let mut round = Round(self.0.iter());
        task(0);
        for (desk, part) in round.0.by_ref().zip(1..) {
            if desk.withdraw() {
                task(part);
            }
        }
    }

    /// Gives each thread a piece of `values` of this `length`, with its number. There are no more pieces than threads.
    pub(super) fn share<S: Send>(
        &self,
        values: &mut [S],
        length: usize,
        task: &(dyn Fn(usize, &mut [S]) + Sync),
    ) {
        let (start, total) = (AtomicPtr::new(values.as_mut_ptr()), values.len());
        assert!(total <= length * self.size());
        self.run(&move |part| {
            let first = part * length;
            if first < total {
                let count = length.min(total - first);
                // SAFETY: the pieces lie apart within `values`, and each part is run once.
                let piece = unsafe {
                    std::slice::from_raw_parts_mut(start.load(Relaxed).add(first), count)
                };
                task(part, piece);
            }
        });
    }
}
