"""Takes each of d, r and p to ten times its size, and prints a line of JSON for each shape.

usage: scaling.py PROGRAM

Needs what peers.py needs.
"""
import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from contest import Contest

# Over N^3, for the Schur form of one factor with its vectors.
DECOMPOSITION_FLOPS = 40
REPEATED_SECONDS = 1.0


class Task(NamedTuple):
    name: str
    arguments: list[str]
    shape: tuple[int, int, int]
    # In terms of d, N and p.
    flops: Callable[[int, int, int], float]


TASKS = [
    Task("product", ["product"], (16, 8, 256), lambda d, n, p: 2 * p * d * n**2),
    Task("all multipliers, short period", ["floquet"], (80, 3, 1), lambda d, n, p: 8 * p * d * n**2 + DECOMPOSITION_FLOPS * n**3),
    Task("all multipliers, long period", ["floquet"], (4, 4, 1000), lambda d, n, p: 8 * p * d * n**2),
    Task("largest multiplier", ["floquet", "--top", "1"], (10, 30, 100), lambda d, n, p: 2 * p * d * n),
]


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        contest = Contest(Path(sys.argv[1]), Path(folder), np.random.default_rng(1))
        for task in TASKS:
            for axis in (None, 0, 1, 2):
                d, r, p = (size * (10 if at == axis else 1) for at, size in enumerate(task.shape))
                line = [task.arguments[0], contest.equation(contest.neutral_rows(d, r, p)), *task.arguments[1:]]
                result = json.loads(contest.process(*line, "--json", "--repeat", 1))
                seconds = result["seconds"]
                if seconds < REPEATED_SECONDS:
                    seconds = contest.analysis(*line)[0]
                row = {"task": task.name, "shape": f"{d},{r},{p}", "flops": task.flops(d, d * r, p)}
                print(json.dumps(row | {"seconds": seconds, "method": result["method"]}), flush=True)


if __name__ == "__main__":
    main()
