//! dhat's peak of the heap during a call, beyond its input and including its result. Prints a Markdown table.
//! With the argument `sparse` it is that of sparse blocks.

#[path = "suite/plate.rs"]
mod plate;

use monodromy::faer::{Mat, Par, mat};
use monodromy::{Initial, Options, Recurrence, batch, weierstrass};

#[global_allocator]
static ALLOCATOR: dhat::Alloc = dhat::Alloc;

fn report<R>(name: &str, unit: usize, work: impl FnOnce() -> R) {
    let _profiler = dhat::Profiler::builder().testing().build();
    drop(work());
    let peak = dhat::HeapStats::get().max_bytes as f64;
    println!(
        "| {name} | {:.0} | {:.2} |",
        peak / 1024.0,
        peak / 8.0 / unit as f64
    );
}

fn random(size: usize, scale: f64) -> Mat<f64> {
    Mat::from_fn(size, size, |_, _| (2.0 * fastrand::f64() - 1.0) * scale)
}

fn dense(d: usize, r: usize, p: usize) -> Recurrence<f64> {
    let phase = |_| {
        (0..r)
            .map(|_| random(d, (3.0 / (d * r) as f64).sqrt()))
            .collect::<Vec<_>>()
    };
    Recurrence::periodic(&(0..p).map(phase).collect::<Vec<_>>()).unwrap()
}

fn sparse(options: &Options) {
    for (side, is_implicit) in plate::SHAPES {
        let (system, d) = (plate::plate(side, is_implicit), side * side);
        let shape = format!(
            "d = {d}{}; unit d",
            if is_implicit { ", implicit" } else { "" }
        );
        report(&format!("largest multiplier, {shape}"), d, || {
            system.floquet(&options.clone().top(1)).unwrap()
        });
        let start = Initial::vectors(&[vec![1.0; d]]).unwrap();
        report(&format!("24 steps, {shape}"), d, || {
            system.solve(&start, options).unwrap().at(24).unwrap()
        });
    }
}

fn main() {
    fastrand::seed(1);
    let options = Options::default();
    dense(16, 8, 64).monodromy(&options).unwrap();
    println!("| call | peak, KiB | f64 for each unit |\n| --- | ---: | ---: |");
    if std::env::args().any(|argument| argument == "sparse") {
        return sparse(&options);
    }
    let shapes = [
        (16, 8, 128),
        (16, 8, 12800),
        (16, 8, 25600),
        (160, 8, 128),
        (16, 80, 128),
        (16, 256, 32),
    ];
    for (d, r, p) in shapes {
        let system = dense(d, r, p);
        for (threads, options) in [
            ("one thread", options.clone().par(Par::Seq)),
            ("all threads", options.clone()),
        ] {
            let name = format!("product, d,r,p = {d},{r},{p}, {threads}; unit N^2");
            report(&name, (d * r).pow(2), || {
                system.monodromy(&options).unwrap()
            });
        }
    }
    for r in [500, 5000] {
        let (system, initial) = (dense(1, r, 1), Initial::vectors(&vec![[1.0]; r]).unwrap());
        let work = || {
            system
                .solve(&initial, &options.clone().tolerance(1e-6))
                .unwrap()
                .at(10_000_000)
                .unwrap()
        };
        report(&format!("index 1e7, d,r,p = 1,{r},1; unit r"), r, work);
    }
    for m in [10_000, 100_000] {
        let phase = [1.0 - 1.0 / m as f64, 1.0 / m as f64, 1.0 / m as f64]
            .map(|value| mat![[value, 0.0], [0.0, value]]);
        let system = Recurrence::sparse(&[1, m, m + 1], &vec![phase; m]).unwrap();
        report(
            &format!("largest multiplier, delay m = {m}; unit m"),
            m,
            || system.floquet(&options.clone().top(1)).unwrap(),
        );
    }
    for (d, r, p) in [(50, 4, 4), (250, 4, 4), (4, 4, 15_000), (4, 4, 150_000)] {
        let system = dense(d, r, p);
        let name = format!("all multipliers, d,r,p = {d},{r},{p}; unit p N^2");
        report(&name, p * (d * r).pow(2), || {
            system.floquet(&options).unwrap()
        });
    }
    for (d, r, p) in [
        (20, 10, 100),
        (20, 100, 100),
        (20, 10, 1000),
        (100, 10, 100),
    ] {
        let system = dense(d, r, p);
        let name = format!("four largest multipliers, d,r,p = {d},{r},{p}; unit p d N");
        report(&name, p * d * d * r, || {
            system.floquet(&options.clone().top(4)).unwrap()
        });
    }
    for size in [100, 1000] {
        let (full, a) = (random(size, 1.0), random(size, 1.0));
        let e = Mat::from_fn(size, size, |i, j| full[(i % (3 * size / 4), j)]);
        let work = || weierstrass(e.as_ref(), a.as_ref(), &options.clone().factors(true)).unwrap();
        // faer's first product on a thread reserves a buffer that it then keeps.
        work();
        report(
            &format!("Weierstrass form, N = {size}; unit N^2"),
            size * size,
            work,
        );
    }
    for jobs in [10_000, 100_000] {
        let job = |k: usize, options: &Options| {
            Recurrence::from_matrix(&mat![[k as f64, 1.0], [0.5, 0.0]])?.floquet(options)
        };
        report(&format!("batch of {jobs} jobs; unit a job"), jobs, || {
            assert_eq!(batch(0..jobs, job, &options).flatten().count(), jobs)
        });
    }
}
