//! Ctrl-C and its kin. They remove unfinished files before the program ends. A batch is first asked
//! to stop by itself.

use signal_hook::consts::{SIGINT, SIGTERM};
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

/// The number of the signal that asked for a stop, or 0.
static REQUEST: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Begins to answer signals, unless that has begun. If the run `is_patient`, the first Ctrl-C or
/// SIGTERM only sets [`stop_request`].
pub fn watch(is_patient: bool) -> io::Result<()> {
    static IS_WATCHING: AtomicBool = AtomicBool::new(false);
    match IS_WATCHING.swap(true, Ordering::Relaxed) {
        true => Ok(()),
        false => register(is_patient),
    }
}

/// The number of the signal that asked for a stop.
pub fn stop_request() -> Option<u8> {
    Some(REQUEST.load(Ordering::Relaxed) as u8).filter(|&number| number != 0)
}

/// Starts the thread that answers signals.
#[cfg(unix)]
fn register(is_patient: bool) -> io::Result<()> {
    use signal_hook::consts::SIGHUP;
    use signal_hook::low_level::{emulate_default_handler, exit};

    // nohup and a script's & have a signal ignored. It stays so, but a batch can always be stopped.
    let ignored = ignored_signals();
    let is_wanted = |&number: &i32| match ignored {
        _ if is_patient && number != SIGHUP => true,
        Some(mask) => mask >> (number - 1) & 1 == 0,
        None => number != SIGHUP,
    };
    let wanted = [SIGINT, SIGTERM, SIGHUP].into_iter().filter(is_wanted);
    let mut signals = signal_hook::iterator::Signals::new(wanted)?;

    let answer = move || {
        for number in signals.forever() {
            let may_wait = is_patient && number != SIGHUP;
            if may_wait && REQUEST.swap(number as usize, Ordering::Relaxed) == 0 {
                continue;
            }
            crate::temporary::remove_all();
            if !may_wait {
                let _ = emulate_default_handler(number);
            }
            exit(128 + number);
        }
    };
    std::thread::Builder::new().spawn(answer).map(drop)
}

/// A bit for each signal from 1, where the system tells.
#[cfg(unix)]
fn ignored_signals() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status
        .lines()
        .find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}

/// Elsewhere a signal can only set flags, which serves a batch.
#[cfg(not(unix))]
fn register(is_patient: bool) -> io::Result<()> {
    use signal_hook::flag;
    if !is_patient {
        return Ok(());
    }
    let is_stopping = Arc::new(AtomicBool::new(false));
    for number in [SIGINT, SIGTERM] {
        flag::register_conditional_shutdown(number, 128 + number, Arc::clone(&is_stopping))?;
        flag::register(number, Arc::clone(&is_stopping))?;
        flag::register_usize(number, Arc::clone(&REQUEST), number as usize)?;
    }
    Ok(())
}
