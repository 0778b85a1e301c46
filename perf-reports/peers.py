"""Times the command beside its peers, and prints a line of JSON for each shape.

usage: peers.py PROGRAM [TASK...]

Needs `pip install numpy scipy numba ctrlsys python-flint threadpoolctl`, and Debian's libslicot0.
"""
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

# Either would keep OpenBLAS from its best kernels.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

import flint
import numpy as np
import rivals
import scipy.linalg
import scipy.signal
import threadpoolctl
from contest import Contest, best_of, require_close
from rivals import Array

# A shape, the peer's seconds and ours.
Rows = Iterator[tuple[str, float, float]]
MILLING = Path(__file__).resolve().parent.parent / "examples" / "milling.json"
CORES = len(os.sched_getaffinity(0))
# The peer takes one point of a chart in this many, and its time is scaled up.
THINNING = 10


def named(rows: Array) -> str:
    period, d, size = rows.shape
    return f"d={d} r={size // d} p={period}" + " complex" * np.iscomplexobj(rows)


def log_moduli(result: dict[str, Any]) -> Array:
    return np.array([multiplier["log_abs"] for multiplier in result["multipliers"]])


def require_largest(result: dict[str, Any], values: Array, count: int) -> None:
    require_close(np.exp(log_moduli(result)[:count]), -np.sort(-np.abs(values))[:count])


def product(contest: Contest) -> Rows:
    for d, r, p in (2, 2, 100_000), (1, 256, 2048), (4, 8, 4096), (16, 8, 256), (64, 8, 64), (256, 4, 32):
        rows, identity = contest.neutral_rows(d, r, p), np.eye(d * r)
        steppers: list[Callable[..., Array]] = [rivals.advanced, rivals.advanced_by_numba]
        if d <= 4:
            steppers.append(rivals.advanced_by_loops)
        matrices = [stepper(rows, identity) for stepper in steppers]
        theirs = min(best_of(partial(stepper, rows, identity))[0] for stepper in steppers)
        ours, result = contest.analysis("product", contest.equation(rows))
        require_close(result["matrix"], matrices[-1])
        yield named(rows), theirs, ours


def power(contest: Contest) -> Rows:
    count = 100_003
    for d, r, p in (1, 512, 1), (8, 64, 1), (4, 128, 4), (32, 8, 16):
        rows = contest.neutral_rows(d, r, p)
        radius = max(abs(np.linalg.eigvals(rivals.monodromy(rows))))
        rows /= radius ** (np.repeat(np.arange(1, r + 1), d) / p)
        theirs, matrix = best_of(lambda: np.linalg.matrix_power(rivals.monodromy(rows), count))
        ours, result = contest.analysis("product", contest.equation(rows), "--power", count)
        require_close(result["matrix"], matrix)
        yield named(rows), theirs, ours


def beside_slicot(contest: Contest, shapes: list[tuple[int, int, int]], *flags: str) -> Rows:
    for d, r, p in shapes:
        # Growth is taken out piece by piece, or a long period would overflow the peer.
        rows = np.concatenate([contest.neutral_rows(d, r, min(p, 1000)) for _ in range(max(p // 1000, 1))])
        theirs, logs = best_of(partial(rivals.slicot_log_moduli, rivals.companions(rows), "--vectors" in flags))
        ours, result = contest.analysis("floquet", contest.equation(rows), *flags)
        require_close(np.exp(log_moduli(result) - logs), 1.0, 1e-6)
        yield named(rows), theirs, ours


def factors(contest: Contest) -> Rows:
    shapes = [(4, 1, 20), (10, 1, 100), (32, 1, 100), (100, 1, 10), (200, 1, 30), (64, 2, 64)]
    with threadpoolctl.threadpool_limits(1):
        yield from beside_slicot(contest, shapes, "--threads", "1")


def spectrum(contest: Contest) -> Rows:
    shapes = (100, 3, 1), (250, 4, 1), (250, 4, 4), (80, 20, 12), (400, 4, 2)
    equations = [contest.neutral_rows(*shape) for shape in shapes]
    equations.append(contest.neutral_rows(100, 4, 2) + 1j * contest.neutral_rows(100, 4, 2))
    for rows in equations:
        theirs, values = best_of(lambda: np.linalg.eigvals(rivals.monodromy(rows)))
        ours, result = contest.analysis("floquet", contest.equation(rows))
        require_largest(result, values, 20)
        yield named(rows), theirs, ours


def top(contest: Contest) -> Rows:
    for d, r, p, count in (100, 10, 12, 6), (120, 5, 40, 4), (400, 2, 4, 10), (4, 200, 200, 3), (10, 30, 100, 1):
        rows = contest.neutral_rows(d, r, p)
        moduli, times = rivals.arpack_moduli(rows, count), []
        for threads in 1, CORES:
            with threadpoolctl.threadpool_limits(threads):
                times.append(best_of(partial(rivals.arpack_moduli, rows, count))[0])
        ours, result = contest.analysis("floquet", contest.equation(rows), "--top", count)
        require_largest(result, moduli, count)
        yield f"{named(rows)}, top {count}", min(times), ours


def weierstrass(contest: Contest) -> Rows:
    for size in 100, 300, 640:
        a, left, right = contest.rng.normal(size=(3, size, size))
        e = left[:, : 3 * size // 4] @ right[: 3 * size // 4]
        theirs, finite = best_of(partial(rivals.slicot_finite_count, a, e))
        ours, result = contest.analysis("weierstrass", contest.problem(polynomial=np.array([-a, e])), "--factors")
        require_close((np.array(result["P"]) @ e @ result["Q"])[:finite, :finite], np.eye(result["finite"]), 1e-6)
        yield f"N={size}", theirs, ours


def qz(contest: Contest) -> Rows:
    library = rivals.openblas()
    for size in 100, 400, 1200:
        a, e = contest.rng.normal(size=(2, size, size))
        theirs, moduli = best_of(partial(rivals.blocked_qz_moduli, library, a, e))
        ours, result = contest.analysis("weierstrass", contest.problem(polynomial=np.array([-a, e])), "--qz")
        parts = (value.values() if isinstance(value, dict) else [value] for value in result["eigenvalues"])
        require_close(np.sort([np.linalg.norm(list(own)) for own in parts]) / moduli, 1.0)
        yield f"N={size}", theirs, ours


def expm(contest: Contest) -> Rows:
    for size in 16, 128, 512:
        matrix = contest.rng.normal(0, 3 / np.sqrt(size), (size, size))
        theirs, exponential = best_of(partial(scipy.linalg.expm, matrix))
        ours, result = contest.analysis("expm", contest.problem(matrix=matrix))
        require_close(result["matrix"], exponential, 1e-11)
        yield f"N={size}", theirs, ours


def order(contest: Contest) -> Rows:
    for r in 3000, 30_000:
        weights, initial = contest.rng.random((2, r))
        weights /= weights.sum()
        theirs, value = best_of(partial(rivals.far_value, weights, initial, 10**7))
        problem = contest.problem(coefficients=weights[None], initial=initial.tolist())
        ours, result = contest.analysis("solve", problem, "--at", 10**7)
        require_close(result["values"], value, 1e-6)
        yield f"index 1e7, r={r}", theirs, ours

    weights = contest.rng.normal(0, 1500**-0.5, 1500)
    theirs, roots = best_of(partial(np.roots, np.append(1, -weights)))
    ours, result = contest.analysis("floquet", contest.problem(coefficients=weights[None]))
    require_largest(result, roots, 1500)
    yield "all roots, r=1500", theirs, ours

    count, forcing = 10**7, [1.0, -2.0, 3.0]
    _, denominator = scipy.signal.butter(4, 0.2)
    filtered, solved = contest.folder / "filtered.npy", contest.folder / "solved.npy"
    theirs, _ = best_of(lambda: np.save(filtered, scipy.signal.lfilter([1], denominator, np.resize(forcing, count))))
    problem = contest.problem(coefficients=-denominator[None, 1:], forcing=forcing, initial=[0, 0, 0, 0])
    ours, _ = best_of(partial(contest.process, "solve", problem, "--range", f"4..{3 + count}", "--out", solved))
    require_close(np.load(solved).ravel(), np.load(filtered))
    yield "1e7 values to a file, r=4", theirs, ours


def second_differences(size: int) -> Array:
    return scipy.linalg.toeplitz(np.pad([-2.0, 1.0], (0, size - 2)))


def typed(contest: Contest) -> Rows:
    for size, time in (300, 10), (300, 100), (800, 10):
        rates = np.round(0.7 * second_differences(size), 1)
        theirs, wanted = best_of(partial(scipy.linalg.expm, rates * time))
        ours, result = contest.analysis("expm", contest.problem(matrix=rates), "--time", time)
        require_close(result["matrix"], wanted)
        yield f"exponential of diffusion, N={size} t={time}", theirs, ours

    step = np.round(np.eye(400) + 0.3 * second_differences(400), 1)
    theirs, wanted = best_of(partial(np.linalg.matrix_power, step, 1000))
    ours, result = contest.analysis("product", contest.problem(matrix=step), "--power", 1000)
    require_close(result["matrix"], wanted)
    yield "power 1000 of diffusion, N=400", theirs, ours

    count = 4_000_000
    problem = contest.problem(coefficients=[[0.5, 0.3]], inputs=contest.rng.normal(size=count), initial=[0, 0])
    signal, filtered, solved = (contest.folder / f"{name}.npy" for name in ("inputs", "filtered", "solved"))
    theirs, _ = best_of(lambda: np.save(filtered, scipy.signal.lfilter([1], [1, -0.5, -0.3], np.load(signal))))
    ours, _ = best_of(partial(contest.process, "solve", problem, "--range", f"2..{1 + count}", "--out", solved))
    require_close(np.load(solved).ravel(), np.load(filtered))
    yield "a filter on 4e6 inputs, from file to file", theirs, ours


def milling_grid() -> tuple[Array, Array]:
    return np.repeat(np.linspace(5000, 25_000, 200), 50), np.tile(np.linspace(0.1, 4, 50), 200)


def batch(contest: Contest) -> Rows:
    blocks, results = rivals.semi_discretized(*milling_grid(), 40), contest.folder / "results.jsonl"
    theirs, radii = best_of(partial(rivals.milling_radii, blocks[::THINNING]))
    problem = contest.problem(coefficients=blocks, lags=[1, 40, 41])
    ours, _ = best_of(partial(contest.process, "batch", "floquet", problem, "--top", 1, "--force", "--out", results))
    lines = results.read_text().splitlines()[::THINNING]
    require_close([json.loads(line)["spectral_radius"] for line in lines] / radii, 1.0, 1e-6)
    yield "10,000 jobs", theirs * THINNING / CORES, ours


def chart(contest: Contest) -> Rows:
    rpm, depth = milling_grid()

    def radii(points: slice, steps: int) -> Array:
        return rivals.milling_radii(rivals.semi_discretized(rpm[points], depth[points], steps))

    theirs, _ = best_of(partial(radii, slice(None, None, THINNING), 40))
    axes = "--vary", "rpm=5000..25000:200", "--vary", "depth_mm=0.1..4:50"
    ours, printed = best_of(partial(contest.process, "chart", MILLING, *axes, "--tolerance", 1e-6, "--json"))

    # The peer's error is of second order in its step, so two fine runs give the limit.
    sample = slice(7, None, 1999)
    limit = (4 * radii(sample, 800) - radii(sample, 400)) / 3
    require_close(np.ravel(json.loads(printed)["spectral_radius"])[sample] / limit, 1.0, 2e-5)
    yield "10,000 points", theirs * THINNING / CORES, ours


def exact(contest: Contest) -> Rows:
    for size in 50, 100:
        entries = contest.rng.integers(-9, 10, (size, size)).tolist()
        theirs, roots = best_of(lambda: flint.fmpz_mat(entries).charpoly().complex_roots())
        ours, result = contest.analysis("jordan", contest.problem(matrix=entries), "--exact")
        require_close(len(result["eigenvalues"]), len(roots), 0)
        yield f"N={size}", theirs, ours


def beside_unchecked(contest: Contest, shape: str, *arguments: object) -> tuple[str, float, float]:
    return shape, contest.analysis(*arguments, "--unchecked")[0], contest.analysis(*arguments)[0]


def orthogonal_power(contest: Contest, size: int, digits: int) -> tuple[str, float, float]:
    rotation, _ = np.linalg.qr(contest.rng.normal(size=(size, size)))
    shape = f"orthogonal N={size}, power 1e{digits}"
    return beside_unchecked(contest, shape, "product", contest.problem(matrix=rotation), "--power", 10**digits)


def estimate(contest: Contest) -> Rows:
    for d, r, p, digits in (64, 8, 4, 3), (64, 8, 4, 9), (200, 4, 3, 3), (200, 4, 3, 9), (4, 4, 50, 5):
        rows = 0.8 * contest.neutral_rows(d, r, p)
        problem = contest.equation(rows, initial=contest.rng.normal(size=(r, d)).tolist(), forcing=[[1] * d])
        yield beside_unchecked(contest, f"{named(rows)}, index 1e{digits}", "solve", problem, "--at", 10**digits)
    for d, r, thousands in (3, 3, 300), (8, 4, 50):
        rows = np.concatenate([contest.neutral_rows(d, r, 1000) for _ in range(thousands)])
        yield beside_unchecked(contest, f"{named(rows)}, product", "product", contest.equation(rows))
    yield orthogonal_power(contest, 300, 5)


def climb(contest: Contest) -> Rows:
    for size, digits in (64, 9), (400, 7), (400, 10):
        yield orthogonal_power(contest, size, digits)


TASKS: dict[str, Callable[[Contest], Rows]] = {
    "product": product,
    "power": power,
    "floquet": lambda contest: beside_slicot(contest, [(4, 4, 1000), (8, 8, 128), (16, 8, 64), (64, 4, 32)]),
    "long": lambda contest: beside_slicot(contest, [(2, 2, 100_000), (4, 4, 150_000), (8, 4, 8000), (16, 4, 5000)]),
    "vectors": lambda contest: beside_slicot(contest, [(4, 4, 500), (8, 8, 64), (50, 4, 12), (100, 4, 3)], "--vectors"),
    "factors": factors,
    "spectrum": spectrum,
    "top": top,
    "weierstrass": weierstrass,
    "qz": qz,
    "expm": expm,
    "order": order,
    "typed": typed,
    "batch": batch,
    "chart": chart,
    "exact": exact,
    "estimate": estimate,
    "climb": climb,
}


def main() -> None:
    if len(sys.argv) < 2 or not TASKS.keys() >= set(sys.argv[2:]):
        sys.exit(f"{__doc__}\nThe tasks are {', '.join(TASKS)}.")
    for task in sys.argv[2:] or TASKS:
        with tempfile.TemporaryDirectory() as folder:
            contest = Contest(Path(sys.argv[1]), Path(folder), np.random.default_rng(1))
            for shape, theirs, ours in TASKS[task](contest):
                print(json.dumps({"task": task, "shape": shape, "peer": theirs, "ours": ours}), flush=True)


if __name__ == "__main__":
    main()
