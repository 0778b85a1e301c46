"""Runs the benchmarks and reads their figures."""
import json
import math
import os
import re
import struct
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BINARY = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release" / "monodromy"
FEATURES = ("--features", "kernels")


@dataclass
class Timing:
    seconds: float
    flops: float

    @property
    def rate(self) -> float:
        """In GFLOP/s."""
        return self.flops / self.seconds / 1e9


@dataclass
class Batch:
    jobs: int
    threads: int
    seconds: float
    # The time to read and hash the input, which every shard spends.
    opening: float
    input_bytes: int
    peak_bytes: int


Suite = dict[str, Timing]
# A shape, the peer's milliseconds and ours.
Race = list[tuple[str, float, float]]


def output(*command: str | Path, settings: dict[str, str] | None = None) -> str:
    environment = os.environ | (settings or {})
    return subprocess.run(command, cwd=ROOT, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout


def build() -> None:
    output("cargo", "build", "--release", *FEATURES, "--bins", "--bench", "suite", "--bench", "memory")


def cpu(key: str) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    return next((line.split(":")[1].strip() for line in lines if line.split(":")[0].strip() == key), "")


def machine() -> str:
    simd = next((name for name in ("avx512f", "avx2") if name in cpu("flags").split()), "neither AVX2 nor AVX-512")
    compiler = " ".join(output("rustc", "--version").split()[:2])
    cores = len(os.sched_getaffinity(0))
    return f"{cpu('model name')} (family {cpu('cpu family')}, {simd}), {cores} cores, {compiler}"


def criterion(pattern: str, settings: dict[str, str]) -> dict[str, Suite]:
    """The fastest sample of each benchmark, in the order of the run."""
    suites: dict[str, Suite] = {}
    with tempfile.TemporaryDirectory() as home:
        output("cargo", "bench", *FEATURES, "--bench", "suite", "--", pattern, settings=settings | {"CRITERION_HOME": home})
        for path in sorted(Path(home).glob("**/new/benchmark.json"), key=lambda path: path.stat().st_mtime):
            about, sample = json.loads(path.read_text()), json.loads(path.with_name("sample.json").read_text())
            nanoseconds = min(total / count for total, count in zip(sample["times"], sample["iters"]))
            flops = (about["throughput"] or {}).get("Elements", 0)
            suites.setdefault(about["group_id"], {})[about["function_id"]] = Timing(nanoseconds / 1e9, flops)
    return suites


def fma_limit(timings: dict[str, Suite]) -> Timing:
    return max(timings["limit"].values(), key=lambda timing: timing.rate)


def heap(*arguments: str) -> str:
    return output("cargo", "bench", *FEATURES, "--bench", "memory", "--", *arguments)


def peers() -> dict[str, Race]:
    races: dict[str, Race] = {}
    for line in output(sys.executable, "-B", ROOT / "perf-reports" / "peers.py", BINARY).splitlines():
        row = json.loads(line)
        races.setdefault(row["task"], []).append((row["shape"], 1e3 * row["peer"], 1e3 * row["ours"]))
    return races


def scaling() -> dict[str, list[tuple[str, Timing, str]]]:
    """For each task, its shapes with their timings and methods."""
    tasks: dict[str, list[tuple[str, Timing, str]]] = {}
    for line in output(sys.executable, "-B", ROOT / "perf-reports" / "scaling.py", BINARY).splitlines():
        row = json.loads(line)
        tasks.setdefault(row["task"], []).append((row["shape"], Timing(row["seconds"], row["flops"]), row["method"]))
    return tasks


def python_overhead() -> str:
    return output(sys.executable, "-B", ROOT / "python" / "benches" / "overhead.py", BINARY)


def write_sweep(folder: Path, jobs: int) -> None:
    """A damped oscillator with a delayed, periodic force, at 40 steps to the period, over 100 gains."""
    steps, angle, decay = 40, 0.3, 0.995

    def job(gain: float) -> bytes:
        values: list[float] = []
        for step in range(steps):
            force = gain * (1.2 + math.sin(2 * math.pi * step / steps))
            cosine, sine = decay * math.cos(angle), decay * math.sin(angle)
            values += [cosine, sine, -sine - 2 * force, cosine] + [0.1 * force, 0, force, 0] * 2
        return struct.pack(f"<{len(values)}d", *values)

    header = f"{{'descr': '<f8', 'fortran_order': False, 'shape': ({jobs}, {steps}, 3, 2, 2)}}".ljust(117) + "\n"
    hundred = b"".join(job(1e-4 * (k + 1)) for k in range(100))
    with (folder / "blocks.npy").open("wb") as file:
        file.write(b"\x93NUMPY\x01\x00" + struct.pack("<H", len(header)) + header.encode())
        file.writelines(hundred for _ in range(jobs // 100))
    (folder / "sweep.json").write_text(json.dumps({"lags": [1, steps, steps + 1], "coefficients": "blocks.npy"}))


def timed(command: list[str | Path]) -> tuple[float, int]:
    """Seconds, and the peak resident bytes as last seen. `wait4` would count this interpreter's memory too."""
    began, peak = time.perf_counter(), 0
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            seen = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            peak = int(seen[1]) * 1024 if seen else peak
            time.sleep(0.005)
    if process.returncode:
        sys.exit("the batch failed")
    return time.perf_counter() - began, peak


def batch(jobs: int) -> Batch:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_sweep(folder, jobs)
        command: list[str | Path] = [BINARY, "batch", "floquet", folder / "sweep.json", "--top", "1", "--force"]
        command += ["--out", folder / "results.jsonl"]
        seconds, peak = min(timed(command) for _ in range(3))
        opening, _ = min(timed([*command, "--shard", f"0/{jobs}"]) for _ in range(3))
        return Batch(jobs, len(os.sched_getaffinity(0)), seconds, opening, (folder / "blocks.npy").stat().st_size, peak)
