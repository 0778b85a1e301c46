//! Steps allocate nothing, long work needs no more memory than short work, and work on one thread starts no other.
//!
//! dhat counts the whole process, so this is a binary of its own with no test harness, whose thread allocates at will.

use monodromy::faer::{Mat, Par};
use monodromy::{Initial, Options, Recurrence, batch};

#[global_allocator]
static ALLOCATOR: dhat::Alloc = dhat::Alloc;

fn profiled<R>(work: impl FnOnce() -> R) -> dhat::HeapStats {
    let _profiler = dhat::Profiler::builder()
        .testing()
        .trim_backtraces(Some(4))
        .build();
    drop(work());
    dhat::HeapStats::get()
}

fn system(d: usize, r: usize, p: usize) -> Recurrence<f64> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut block = || {
        Mat::from_fn(d, d, |_, _| {
            (2.0 * rng.f64() - 1.0) * (3.0 / (d * r) as f64).sqrt()
        })
    };
    Recurrence::periodic(
        &(0..p)
            .map(|_| (0..r).map(|_| block()).collect::<Vec<_>>())
            .collect::<Vec<_>>(),
    )
    .unwrap()
}

/// Whether a table is wide or long, a limit under what it takes refuses it, and one of twice that does not.
#[cfg(feature = "io")]
fn reading_a_table_keeps_the_memory_limit() {
    let folder = tempfile::tempdir().unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    for (rows, columns, problem) in [
        (200, 200, r#"{"matrix": "a.csv"}"#),
        (40_000, 1, r#"{"coefficients": "a.csv"}"#),
    ] {
        let row = |_| {
            let cells: Vec<_> = (0..columns).map(|_| rng.f64().to_string()).collect();
            cells.join(",") + "\r\n"
        };
        let text: String = (0..rows).map(row).collect();
        std::fs::write(folder.path().join("a.csv"), &text).unwrap();

        let reader = monodromy::io::Reader::default();
        let held = profiled(|| reader.parse(problem, folder.path()).unwrap()).max_bytes;
        let fits = |limit: usize| {
            let options = Options::default().max_memory(limit as u64);
            monodromy::io::Reader::new(false, &options)
                .parse(problem, folder.path())
                .is_ok()
        };
        assert!(!fits(held) && fits(2 * held), "{held} for {}", text.len());
    }
}

fn main() {
    #[cfg(feature = "io")]
    reading_a_table_keeps_the_memory_limit();

    let options = Options::default().par(Par::Seq);
    for (d, r, columns) in [(1, 60, 16), (2, 2, 1), (4, 8, 32), (30, 6, 64)] {
        let mut stepper = system(d, r, 5)
            .with_forcing(&[vec![1.0; d]])
            .unwrap()
            .stepper(columns, &options)
            .unwrap();
        let mut state = Mat::from_fn(d * r, columns, |i, j| (i + j) as f64);
        let before = state.clone();
        let exponent = stepper.advance(state.as_mut(), 0, 0..1).unwrap();
        assert_eq!(
            profiled(|| stepper.advance(state.as_mut(), exponent, 1..300).unwrap()).total_blocks,
            0
        );
        assert_ne!(state, before);
    }

    let [short, long] = [200, 4000]
        .map(|p| system(4, 4, p))
        .map(|system| profiled(|| system.monodromy(&options).unwrap()));
    assert!(
        long.max_bytes <= short.max_bytes + 1024,
        "{short:?} {long:?}"
    );

    let [few, many] = [2100, 8000].map(|count| {
        let mut solver = system(2, 2, 3)
            .solve(&Initial::vectors(&[[1.0, 2.0]; 2]).unwrap(), &options)
            .unwrap();
        profiled(|| assert_eq!(solver.range(1..=count).flatten().count(), count as usize)).max_bytes
    });
    assert!(many <= few + few / 4, "{few} {many}");

    let [few, many] = [1000, 10_000]
        .map(|jobs| profiled(|| batch(0..jobs, |_, _| [0u8; 512], &options).count()).max_bytes);
    assert!(many <= few, "{few} {many}");

    let (order, scalar) = (1000, system(1, 1000, 1));
    let initial = Initial::vectors(&vec![[1.0]; order]).unwrap();
    let far = profiled(|| {
        scalar
            .solve(&initial, &options.clone().tolerance(1e-5))
            .unwrap()
            .at(10_000_000)
            .unwrap()
    });
    assert!(far.max_bytes < 8 * order * order / 3, "{far:?}");

    system(8, 8, 40).floquet(&options).unwrap();
    assert!(
        rayon::ThreadPoolBuilder::new().build_global().is_ok(),
        "work on one thread started the global pool"
    );
}
