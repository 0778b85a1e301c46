"""The sections of the report, as Markdown. Benchmark names are words, of which the first is the shape."""
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean

import plots
from measure import Batch, Race, Suite, Timing, fma_limit

PEERS = {
    "product": "the structured product in NumPy or Numba, whichever is faster",
    "power": "that product, then `numpy.linalg.matrix_power`; k = 100,003",
    "floquet": "SLICOT's MB03VD and MB03BD. MB03BD is the Fortran; the other SLICOT routines are the C translation `ctrlsys`",
    "weierstrass": "SLICOT's TG01ND, with both transformations",
    "expm": "`scipy.linalg.expm`",
    "batch": "a milling chart in NumPy, as if spread over every core; ours is the whole process",
    "spectrum": "the structured product, then LAPACK's eigenvalues",
    "vectors": "SLICOT's periodic Schur form with its bases, a step short of vectors",
    "top": "ARPACK on the recurrence, stepped by Numba",
    "qz": "LAPACK's DGGEV3",
    "long": "SLICOT's MB03VD and MB03BD",
    "order": "Bostan and Mori's method on SciPy's FFT, `numpy.roots`, and `lfilter` with `numpy.save`",
    "factors": "SLICOT's MB03VD and MB03BD, with both sides on one thread",
    "typed": "`scipy.linalg.expm`, `matrix_power` and `lfilter`, on banded matrices and decimals. Only our file is synced to disk",
    "chart": "40 steps of semi-discretisation in NumPy, good to a digit or two, as if on every core; ours has six and the boundary",
    "exact": "FLINT's characteristic polynomial and its roots, against `jordan --exact`",
    "estimate": "ourselves with `--unchecked`, where f64 is enough",
    "climb": "ourselves with `--unchecked`, where f64 is a few digits short",
}
FIXED = ["algorithm1", "algorithm2", "direct"]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def ms(timing: Timing) -> str:
    return digits(timing.seconds * 1e3)


def cases(suite: Suite, words: int) -> list[str]:
    """The distinct beginnings of the names."""
    return list(dict.fromkeys(" ".join(name.split()[:words]) for name in suite))


def heading(machine: str, limit: Timing) -> str:
    return f"""# Performance

`perf-reports/regenerate` writes this page from one run of `benches/`, in a default release build. Sparse blocks have [their own](sparse.md).

Machine: {machine}. The FMA limit of one core, the best seen in the same run, is {limit.rate:.1f} GFLOP/s.

Times are in milliseconds, and the fastest of ten criterion samples. Each benchmark checks its answer
first. The error estimate is on unless a table says otherwise, and flop counts leave it out. On a shared machine single
figures move by tens of percent between runs."""


def ratios(race: Race) -> list[float]:
    return [peer / ours for _, peer, ours in race]


def peers(races: dict[str, Race]) -> str:
    means = [[task, f"{geometric_mean(ratios(race)):.2f}", f"{min(ratios(race)):.2f}", PEERS[task]] for task, race in races.items()]
    rows = [[task, shape, digits(peer), digits(ours), f"{peer / ours:.2f}"] for task in races for shape, peer, ours in races[task]]
    return f"""## Peers

Both sides solve the same random problems on every core, and their answers are compared. A ratio is the peer's time over
ours, so one under 1 is a loss. No floating-point peer estimates its error, and the last two tasks show what ours costs.
Each time is the fastest in about a second of repeats. To repeat this section alone:

```sh
apt install libslicot0
pip install numpy scipy numba ctrlsys python-flint threadpoolctl
cargo build --release && python perf-reports/peers.py target/release/monodromy
```

{table(["task", "geometric mean", "worst shape", "peer"], means)}

{table(["task", "shape", "peer, ms", "ours, ms", "ratio"], rows)}"""


def kernel(best: dict[str, Suite], narrow: dict[str, Suite]) -> str:
    def row(shape: str) -> list[str]:
        one, every = (best["kernel"][f"{shape} real auto {threads}"] for threads in ("one", "all"))
        runs = [run for run in (best, narrow) if run]
        shares = [run["kernel"][f"{shape} real auto one"].rate / fma_limit(run).rate for run in runs]
        return [shape, ms(one), f"{one.rate:.1f}", f"{one.seconds / every.seconds:.2f}", *(f"{s:.0%}" for s in shares)]

    header = ["d,r,p", "one thread, ms", "GFLOP/s", "gain from all threads", "share of the FMA limit"]
    return f"""## The product kernel

`auto`, without the error estimate.

{table(header + ["the same with AVX2 forced"] * bool(narrow), map(row, cases(best["kernel"], 1)))}"""


def algorithms(timings: dict[str, Suite], folder: Path) -> str:
    sweeps = {letter: timings[f"over-{letter}"] for letter in "drp"}
    for scalar in ("real", "complex"):
        panels: dict[str, plots.Series] = {}
        for axis, (letter, suite) in enumerate(sweeps.items()):
            sizes = {shape: int(shape.split(",")[axis]) for shape in cases(suite, 1)}
            panels[letter] = {
                name: [(size, suite[f"{shape} {scalar} {name} one"].seconds * 1e3) for shape, size in sizes.items()]
                for name in FIXED
            }
        (folder / f"algorithms-{scalar}.svg").write_text(plots.figure(panels))
    rows = [
        [case, *(" / ".join(ms(suite[f"{case} {name} {threads}"]) for threads in ("one", "all")) for name in FIXED)]
        for suite in sweeps.values()
        for case in cases(suite, 2)
    ]
    pairs = {case: [timings["direct"][f"{case} {name} all"] for name in ("auto", "direct")] for case in cases(timings["direct"], 2)}
    gains = [[case, ms(auto), ms(direct), f"{direct.seconds / auto.seconds:.1f}"] for case, (auto, direct) in pairs.items()]
    return f"""## The three algorithms

On one thread, real and then complex:

![Real](algorithms-real.svg)
![Complex](algorithms-complex.svg)

Milliseconds on one thread / on all:

{table(["d,r,p", *FIXED], rows)}

On all threads:

{table(["d,r,p", "auto, ms", "direct, ms", "ratio"], gains)}"""


def odd_shapes(suite: Suite, limit: Timing) -> str:
    def row(case: str) -> list[str]:
        auto, *fixed = (suite[f"{case} {name} one"] for name in ("auto", *FIXED[:2]))
        best = min(timing.seconds for timing in fixed)
        return [case, *map(ms, (auto, *fixed)), f"{auto.seconds / best:.2f}", f"{auto.rate / limit.rate:.0%}"]

    header = ["d,r,p", "auto, ms", "algorithm1", "algorithm2", "auto over the best", "share of the FMA limit"]
    return f"""## Odd shapes

One thread. Sparse lags are 1, r - 1 and r. `auto` is one of the two algorithms, so its distance from both is noise.

{table(header, map(row, cases(suite, 2)))}"""


def growth(suite: Suite) -> str:
    first = next(iter(suite.values()))
    rows = [
        [name.split()[0], ms(own), f"{own.flops / first.flops:.1f}", f"{own.seconds / first.seconds:.1f}", f"{own.rate:.1f}"]
        for name, own in suite.items()
    ]
    return f"""## Growth

`auto` on all threads.

{table(["d,r,p", "ms", "flops over the first row", "time over the first row", "GFLOP/s"], rows)}"""


def powers(routes: Suite, estimate: Suite) -> str:
    names = ["dense", "structured", "stepping", "auto"]
    rows = [[count, *(ms(routes[f"{count} {name}"]) for name in names)] for count in cases(routes, 1)]
    pairs = {case: (estimate[f"{case} checked"], estimate[f"{case} unchecked"]) for case in cases(estimate, 2)}
    shares = [[*case.split(), ms(on), ms(off), f"{1 - off.seconds / on.seconds:.0%}"] for case, (on, off) in pairs.items()]
    return f"""## Powers

B^k for d,r,p = 2,64,1, on one thread and without the estimate:

{table(["k", "dense squaring, ms", "structured squaring", "stepping", "auto"], rows)}

The cost of the estimate, on one thread:

{table(["d,r,p", "k", "with it, ms", "without it", "its share"], shares)}"""


def spectra(floquet: Suite, pencils: Suite) -> str:
    return f"""## Multipliers and pencils

`top` is the largest multiplier alone, for lags 1, p and p + 1.

{table(["d,r,p", "multipliers", "ms"], ([*name.split(), ms(timing)] for name, timing in floquet.items()))}

The Weierstrass form with P and Q, where E has rank 3N/4. `qz` forbids the shortcut through the standard eigenproblem.

{table(["N", "path", "ms"], ([*name.split(), ms(timing)] for name, timing in pencils.items()))}"""


def large(schur: Suite, others: Suite, limit: Timing) -> str:
    cores = len(os.sched_getaffinity(0))
    forms = [[*name.split(), ms(own), f"{own.rate / (cores * limit.rate):.0%}"] for name, own in schur.items()]
    rows = [[*name.split(maxsplit=1), ms(own)] for name, own in others.items()]
    return f"""## Large sizes

Schur forms with their bases, on all threads. A plus is a plain factor and a minus an inverted one. The share is of all cores' FMA
limit, for the 25 N^3 flops a factor that the unblocked algorithm takes.

{table(["N", "factors", "ms", "share of the FMA limit"], forms)}

Multipliers and far values. Where d is 2 and r is large, the lags are 1 and r.

{table(["d,r,p", "result", "ms"], rows)}"""


def against_faer(suite: Suite) -> str:
    pairs = {case: (suite[f"{case} ours"], suite[f"{case} faer"]) for case in cases(suite, 2)}
    rows = [[*case.split(), ms(ours), ms(faer), f"{faer.seconds / ours.seconds:.2f}"] for case, (ours, faer) in pairs.items()]
    return f"""## Against faer

One random matrix in f64, in each side's own layout and on all threads. `solve` is LU with N right sides. From N = 384 the crate
gives its products to faer, also those inside the other three tasks.

{table(["task", "N", "ours, ms", "faer, ms", "faer over ours"], rows)}"""


def scaling(tasks: dict[str, list[tuple[str, Timing, str]]]) -> str:
    rows = [
        [task, shape, ms(own), f"{own.flops / runs[0][1].flops:.0f}", f"{own.seconds / runs[0][1].seconds:.0f}", method]
        for task, runs in tasks.items()
        for shape, own, method in runs
    ]
    return f"""## Ten times the size

Each of d, r and p in turn, by the command's own time on all threads. A run of over a second is made once. For the largest
multiplier the flops are those of one pass over the period, and the number of passes depends on how the multipliers crowd.

{table(["task", "d,r,p", "ms", "flops over the first row", "time over the first row", "method"], rows)}"""


def exact_and_continuous(exact: Suite, continuous: Suite) -> str:
    return f"""## Exact forms and continuous time

Random integers from -9 to 9, where E has rank 3N/4.

{table(["form", "N", "ms"], ([*name.split(), ms(timing)] for name, timing in exact.items()))}

The largest multiplier of `examples/delayed_mathieu.json`, to 1e-9. A point runs on one thread, and the chart on all.

{table(["task", "ms"], ([name, ms(timing)] for name, timing in continuous.items()))}"""


def python(overhead: str) -> str:
    return f"""## Python

A call of `pymonodromy`, against the time that the command reports for the same work.

{overhead.strip()}"""


def memory(heap: str, batches: list[Batch]) -> str:
    rows = [[f"{run.jobs:,}", f"{run.input_bytes / 1e6:.0f}", f"{run.seconds:.2f}", f"{run.peak_bytes / 1e6:.1f}"] for run in batches]
    return f"""## Memory

dhat's peak of the heap during a call, with its result and without its input:

{heap.strip()}

On several threads a long period with few columns is cut into at most four chunks for each thread, and each has its product.

The process `monodromy batch floquet --top 1`, for d = 2, lags 1, 40 and 41, and p = 40:

{table(["jobs", "input, MB", "seconds", "peak resident, MB"], rows)}"""


def cluster_model(run: Batch) -> str:
    points, nodes, cores, bandwidth = 1e7, 100, 32, 1e9
    each, size = (run.seconds - run.opening) * run.threads / run.jobs, run.input_bytes / run.jobs * points
    return f"""## A model of a cluster

**This is a model, not a measurement.** It takes 10 million jobs of the batch above to {nodes} nodes of {cores} such cores,
and assumes that each node reads at {bandwidth / 1e9:.0f} GB/s. A job takes {each * 1e6:.0f} microseconds of one core, and
the input is {size / 1e9:.0f} GB.

| part | seconds on each node |
| --- | ---: |
| computing its share | {points * each / nodes / cores:.2f} |
| reading, with a file of its own | {size / nodes / bandwidth:.2f} |
| reading, with `--shard` on one file, all of which each shard hashes | {size / bandwidth:.0f} |

Jobs this small are bound by the file system and the scheduler. Give each node its own input, or build the jobs inside
the library's `batch`."""
