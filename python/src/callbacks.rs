//! Calls into Python from the threads of a computation that its caller may have left.
//!
//! After an interrupt, a computation that is slow to end is left to end by itself. It must start
//! no more Python code, and the interpreter must not shut down under code that it has started.

use pyo3::prelude::*;
use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

/// How long the interpreter's exit waits for a callable to return.
const EXIT_PATIENCE: Duration = Duration::from_secs(30);

/// Set when the caller has been interrupted.
pub type Stop = Arc<AtomicBool>;

static RUNNING: AtomicUsize = AtomicUsize::new(0);
static IS_EXITING: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// That of the computation that this thread is working for.
    static STOP: RefCell<Option<Stop>> = const { RefCell::new(None) };
}

/// Runs `work` so that it calls no Python code once `stop` is set.
pub fn until<R>(stop: &Stop, work: impl FnOnce() -> R) -> R {
    let outer = STOP.replace(Some(Arc::clone(stop)));
    let result = work();
    STOP.set(outer);
    result
}

/// `None` if the computation was interrupted, or the interpreter is ending.
pub fn in_python<R>(call: impl FnOnce(Python<'_>) -> R) -> Option<R> {
    RUNNING.fetch_add(1, SeqCst);
    let is_stopped = STOP.with_borrow(|stop| stop.as_ref().is_some_and(|stop| stop.load(SeqCst)));
    let is_wanted = !is_stopped && !IS_EXITING.load(SeqCst);
    let result = is_wanted.then(|| Python::try_attach(call)).flatten();
    // The call itself may have forked.
    let _ = RUNNING.fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1));
    result
}

/// For the child of a fork, which has none of the threads that were running them.
#[pyfunction]
pub fn forget_callbacks() {
    RUNNING.store(0, SeqCst);
}

/// For `atexit`.
#[pyfunction]
pub fn finish_callbacks(py: Python<'_>) {
    IS_EXITING.store(true, SeqCst);
    let began = Instant::now();
    py.detach(|| {
        while RUNNING.load(SeqCst) > 0 && began.elapsed() < EXIT_PATIENCE {
            std::thread::sleep(Duration::from_millis(5));
        }
    });
}
