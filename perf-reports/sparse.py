"""Rewrites sparse.md: sparse blocks from the command and from Python beside SciPy, and the criterion and dhat figures."""
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

sys.dont_write_bytecode = True

import measure
import numpy as np
import pymonodromy as md
import scipy.sparse as sp
from contest import best_of, require_close
from scipy.sparse.linalg import LinearOperator, eigs, splu
from sections import digits, ms, table

MONTHS = 12
STEPS = 1200


def months(side: int, sign: int) -> list[sp.csr_array]:
    """Diffusion on a square with eight fertile spots. With the sign -1 they are the blocks of implicit steps."""
    rng, line = np.random.default_rng(1), sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    down, across = np.divmod(np.arange(side**2), side)
    spots = sum(height * np.exp(-((down - a) ** 2 + (across - b) ** 2) / 30) for height, (a, b) in zip(np.linspace(0.6, 1, 8), rng.uniform(0.1, 0.9, (8, 2)) * side))
    seasons = np.cos(2 * np.pi * np.arange(MONTHS) / MONTHS)
    rates = (0.15 * (1 + 0.3 * own) * sp.kronsum(line, line) + sp.diags_array(0.1 * (1 - 0.5 * own) * spots) for own in seasons)
    return [sp.csr_array(sp.eye_array(side**2) + sign * own) for own in rates]


def stepped(steps: list[Callable[[Any], Any]], state: Any, count: int) -> Any:
    for step in range(count):
        state = steps[step % MONTHS](state)
    return state


def radius(steps: list[Callable[[Any], Any]], size: int) -> float:
    period = LinearOperator((size, size), lambda state: stepped(steps, state, MONTHS), dtype=float)
    return float(abs(eigs(period, 1, tol=1e-10, v0=np.ones(size), return_eigenvectors=False)[0]))


def by_command(folder: Path, problem: dict[str, object], *arguments: str) -> tuple[float, float, int, dict[str, Any]]:
    """The seconds of the analysis and of the process, its peak of resident bytes, and its result."""
    (folder / "problem.json").write_text(json.dumps(problem))
    line: list[str | Path] = [measure.BINARY, arguments[0], folder / "problem.json", *arguments[1:]]
    time.sleep(0.3)
    whole, peak = measure.timed([*line, "--repeat", "1", "--out", folder / "result.json", "--force"])
    result = json.loads((folder / "result.json").read_text())
    return result["seconds"], whole, peak, result


def rows(side: int, is_implicit: bool, folder: Path) -> Iterator[list[str]]:
    size, blocks = side**2, months(side, -1 if is_implicit else 1)
    names = [f"{month}.npz" for month in range(MONTHS)]
    for name, block in zip(names, blocks):
        sp.save_npz(folder / name, block, compressed=False)
    np.save(folder / "start.npy", np.ones((1, size)))

    def keys(own: list[Any]) -> dict[str, Any]:
        return {"matrix": {"sum": [[1, "identity"]]}, "leading": own} if is_implicit else {"coefficients": [[block] for block in own]}

    def steps() -> list[Callable[[Any], Any]]:
        return [splu(sp.csc_array(block), "MMD_AT_PLUS_A").solve if is_implicit else block.dot for block in blocks]

    def row(task: str, peer: float, command: tuple[float, float, int, object], python: float) -> list[str]:
        seconds = [peer, command[0], command[1], python]
        return [f"{size:,}", task, *map(digits, seconds), f"{command[2] / 1e6:.0f}", f"{peer / command[0]:.1f}"]

    building, system = best_of(lambda: md.load(keys(blocks)))
    peer, wanted = best_of(lambda: radius(steps(), size))
    command = by_command(folder, keys(names), "floquet", "--top", "1")
    python, found = best_of(lambda: system.floquet(top=1))
    require_close([command[3]["spectral_radius"], found.spectral_radius], wanted)
    yield row("top 1, implicit" if is_implicit else "top 1", peer, command, building + python)
    if not is_implicit:
        peer, wanted = best_of(lambda: stepped(steps(), np.ones(size), STEPS))
        command = by_command(folder, keys(names) | {"initial": "start.npy"}, "solve", "--at", str(STEPS))
        python, found = best_of(lambda: system.solve(np.ones((1, size)), at=STEPS))
        require_close([command[3]["values"][0], found.values[0]], wanted)
        yield row(f"{STEPS} steps", peer, command, building + python)


def main() -> None:
    measure.build()
    with tempfile.TemporaryDirectory() as folder:
        found = [row for side, is_implicit in [(316, False), (1000, False), (316, True)] for row in rows(side, is_implicit, Path(folder))]
    suite = measure.criterion("^sparse/", {})["sparse"]
    header = ["d", "task", "SciPy", "our analysis", "the whole command", "Python, with building", "the command's peak, MB", "SciPy over our analysis"]
    Path(__file__).with_suffix(".md").write_text(f"""# Sparse blocks

`python perf-reports/sparse.py` writes this page, in a default release build. It needs `pip install ./python scipy`.

Machine: {measure.machine()}. Single figures move by tens of percent between runs.

## Beside SciPy

Diffusion on a square with eight fertile spots: five entries to a row, and p = 12 with a matrix for each phase. SciPy uses CSR products, SuperLU and ARPACK,
and estimates no error. The command reads `.npz` files and writes JSON, and Python builds the equation from SciPy's matrices. The answers are compared.
Times are in seconds.

{table(header, found)}

## The library

The same with one spot. Each time is the fastest of ten criterion samples.

{table(["d", "steps", "result", "ms"], ([*name.split(maxsplit=2), ms(own)] for name, own in suite.items()))}

dhat's peak of the heap during a call, with its result and without its input:

{measure.heap("sparse").strip()}
""")


if __name__ == "__main__":
    main()
