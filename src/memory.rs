//! How much memory the process may use.

#[cfg(unix)]
use rustix::process::{Resource, getrlimit};
use std::sync::OnceLock;
use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, System};

/// A size as a person reads it, such as `1.5 GiB`.
pub fn in_units(bytes: f64) -> String {
    match [("TiB", 40), ("GiB", 30), ("MiB", 20), ("KiB", 10)]
        .into_iter()
        .find(|unit| bytes >= 2f64.powi(unit.1))
    {
        _ if bytes > 1e16 => format!("{bytes:.1e} bytes"),
        Some((unit, bits)) => format!("{:.1} {unit}", bytes / 2f64.powi(bits)),
        None => format!("{bytes} bytes"),
    }
}

/// The bytes that the process may use, which is the default of
/// [`Options::max_memory`](crate::Options::max_memory).
///
/// It is the least of the machine's memory, the limits of the process's control groups, and its own
/// limits (`ulimit -v` and `-d`).
pub fn machine_memory() -> u64 {
    static BYTES: OnceLock<u64> = OnceLock::new();
    *BYTES.get_or_init(|| {
        of_system()
            .into_iter()
            .chain(address_space())
            .fold(u64::MAX, u64::min)
    })
}

/// The process's own limit, if it has one.
pub fn address_space() -> Option<u64> {
    #[cfg(unix)]
    {
        static BYTES: OnceLock<Option<u64>> = OnceLock::new();
        *BYTES.get_or_init(|| {
            [Resource::As, Resource::Data]
                .into_iter()
                .filter_map(|own| getrlimit(own).current)
                .min()
        })
    }
    #[cfg(not(unix))]
    None
}

/// The rest of the process shares that limit, so only the allocator knows what is left.
pub fn has_address_space(bytes: f64) -> bool {
    const WORTH_ASKING: f64 = 4e6;
    let is_granted = || {
        let mut probe = Vec::<u8>::new();
        let outcome = probe.try_reserve_exact(bytes as usize);
        std::hint::black_box(probe);
        outcome.is_ok()
    };
    bytes < WORTH_ASKING || address_space().is_none() || is_granted()
}

fn of_system() -> Option<u64> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let own = Pid::from_u32(std::process::id());
    let nothing = ProcessRefreshKind::nothing().without_tasks();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, nothing);
    let groups = system.process(own).and_then(Process::cgroup_limits);
    let limits = groups
        .map(|own| own.total_memory)
        .into_iter()
        .chain([system.total_memory()]);
    limits.filter(|&bytes| bytes > 0).min()
}
