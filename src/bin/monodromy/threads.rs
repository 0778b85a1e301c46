//! The pool of threads, of which the main thread is one.

use crate::failure::{Result, refuse};

/// By default, as many as the affinity mask, the control group and the scheduler all allow.
pub fn start(wanted: Option<usize>) -> Result {
    let granted = ["SLURM_CPUS_PER_TASK", "RAYON_NUM_THREADS"]
        .into_iter()
        .filter_map(|name| std::env::var(name).ok()?.parse().ok());
    let allowed = granted.filter(|&count| count > 0).fold(
        std::thread::available_parallelism().map_or(1, usize::from),
        usize::min,
    );
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(wanted.unwrap_or(allowed))
        .use_current_thread();
    if let Err(cause) = pool.build_global() {
        return refuse(format!(
            "the threads could not be started ({cause}); lower --threads"
        ));
    }
    #[cfg(target_os = "linux")]
    spread();
    Ok(())
}

/// When there is a thread for each CPU of the mask, moves each to its own. Linux may otherwise
/// leave two on one CPU for tens of milliseconds. None stays bound, as other processes may share
/// the mask.
#[cfg(target_os = "linux")]
fn spread() {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};
    let Ok(mask) = sched_getaffinity(None) else {
        return;
    };

    // The main thread stays where it is.
    let allowed = (0..CpuSet::MAX_CPU).filter(|&cpu| mask.is_set(cpu));
    let mut cpus: Vec<usize> = allowed.collect();
    let current = sched_getcpu();
    cpus.sort_by_key(|&cpu| cpu != current);

    // A refusal costs only speed.
    if cpus.len() == rayon::current_num_threads() && cpus.len() > 1 {
        rayon::broadcast(|thread| {
            let mut single = CpuSet::new();
            single.set(cpus[thread.index()]);
            let _ = sched_setaffinity(None, &single);
            let _ = sched_setaffinity(None, &mask);
        });
    }
}
