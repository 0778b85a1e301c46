//! The criterion suites. Each benchmark checks its answer before it is timed. `perf-reports/regenerate` runs them all.
//!
//! A benchmark's throughput, where it has one, is its count of floating-point operations.

#[cfg(feature = "io")]
mod charts;
mod exact;
#[cfg(feature = "kernels")]
mod kernels;
mod large;
mod limit;
mod plate;
mod powers;
mod problems;
mod products;
mod sparse;
mod spectra;

use criterion::Criterion;
use std::time::Duration;

fn main() {
    // As the command line does: the calling thread is one of the workers.
    rayon::ThreadPoolBuilder::new()
        .use_current_thread()
        .build_global()
        .expect("the pool is not yet started");
    let quick = Criterion::default()
        .sample_size(10)
        .nresamples(1001)
        .warm_up_time(Duration::from_millis(40));
    let mut criterion = quick
        .measurement_time(Duration::from_millis(200))
        .configure_from_args();
    let suites = [
        products::kernel,
        products::algorithms,
        products::against_direct,
        products::odd_shapes,
        products::growth,
        powers::routes,
        powers::estimate,
        spectra::floquet,
        spectra::pencils,
        large::schur,
        large::multipliers,
        large::long_lags,
        sparse::plates,
        #[cfg(feature = "kernels")]
        kernels::against_faer,
        exact::forms,
        #[cfg(feature = "io")]
        charts::mathieu,
    ];
    for (turn, suite) in suites.into_iter().enumerate() {
        // Taken many times, since a busy neighbour lowers it and would flatter every share of it.
        limit::fused_multiply_add(&mut criterion, turn);
        suite(&mut criterion);
    }
    criterion.final_summary();
}
