"""Threads, signals, forks and pickles."""

import _thread
import importlib.metadata
import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading
from fractions import Fraction

import numpy as np
import pytest

import pymonodromy as md

LARGE = md.Recurrence(np.random.default_rng(1).normal(size=(2, 2, 20, 20)) / 10)
# Stepping so far takes minutes.
LONG_CALLS = [
    lambda: md.Recurrence([[0.5, 0.5]]).solve([0, 1], at=10**10, method="stepping"),
    lambda: md.Batch(np.full((4, 1, 2), 0.5)).solve([0, 1], at=10**10, method="stepping"),
    lambda: md.Continuous("cos(t)", "2*pi", [(1, "b")], parameters={"b": 1}).chart(b=(-1, 1, 10**6)),
]


@pytest.fixture
def interruptible():
    """A shell starts a background job with Ctrl-C ignored, and Python then installs no handler."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("call", LONG_CALLS)
def test_a_long_call_lets_other_threads_run_and_is_interrupted(call, interruptible):
    # The timer's thread can interrupt only if the call has released the GIL.
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        timer.cancel()
    assert LARGE.floquet().stability == "stable"


INTERRUPTED_CALLABLE = """
import _thread, signal, time, pymonodromy as md
signal.signal(signal.SIGINT, signal.default_int_handler)
def slow(t):
    if not calls:
        _thread.interrupt_main()
    calls.append(t)
    time.sleep({pause})
    return -1
calls = [None]
system = md.Continuous(slow, period=1, delays=[(1, -1)])
calls.clear()
try:
    system.floquet()
except KeyboardInterrupt:
    count = len(calls)
    time.sleep(0.1)
    print(len(calls) - count)
"""


@pytest.mark.parametrize("pause", [0.02, 0.6])
def test_an_interrupted_callable_is_called_no_more_and_lets_python_exit(pause):
    script = INTERRUPTED_CALLABLE.format(pause=pause)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (0, "0\n"), done.stderr


def undamped(t):
    return 0


def test_a_pickle_of_callables_keeps_the_constants_as_they_were():
    gain = np.array([[-0.5]])
    system = md.Continuous(undamped, period=1, delays=[(1, gain)])
    gain[0, 0] = -2
    assert pickle.loads(pickle.dumps(system)).floquet(1).stability == "stable"


def radius(system):
    return system.floquet().spectral_radius


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork")
def test_a_forked_child_starts_threads_of_its_own():
    expected = radius(LARGE)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(radius, [LARGE] * 4).get(timeout=120) == [expected] * 4


def decay(t):
    return -1 + np.cos(t)


@pytest.mark.parametrize(
    "system",
    [
        LARGE,
        md.Recurrence([[Fraction(1, 3)]]),
        md.Recurrence([["a"]], parameters={"a": 1}).set(a=3),
        md.Continuous("-1 + cos(t)", period="2*pi"),
        md.Continuous(decay, period=2 * np.pi),
        md.Batch(np.ones((3, 1, 2))),
    ],
)
def test_systems_and_results_survive_a_pickle(system):
    result = system.floquet()
    copy, result_copy = pickle.loads(pickle.dumps((system, result)))
    assert repr(copy) == repr(system) and repr(result_copy) == repr(result)
    assert np.array_equal(copy.floquet().multipliers, result.multipliers)
    assert np.array_equal(result_copy.multipliers, result.multipliers)


FORK_DURING_A_CALLABLE = """
import os, sys, threading, pymonodromy as md
entered, release = threading.Event(), threading.Event()
def coefficient(t):
    if threading.current_thread().name != "caller":
        entered.set()
        release.wait()
    return -1.0
caller = threading.Thread(target=lambda: md.Continuous(coefficient, period=1).floquet(), name="caller")
caller.start()
entered.wait()
if os.fork() == 0:
    sys.exit()
release.set()
os.wait()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_child_does_not_wait_for_the_callables_of_its_parent():
    subprocess.run([sys.executable, "-c", FORK_DURING_A_CALLABLE], check=True, timeout=20)


SHORT_OF_ADDRESS_SPACE = """
import resource, pymonodromy as md
pages = int(open("/proc/self/statm").read().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + (2 << 30), -1))
ballast = bytes(1500 << 20)
try:
    md.Recurrence([[1.0, 1.0]], lags=[1, 11000]).monodromy(threads=1)
except md.LimitError:
    print("refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_lack_of_memory_is_an_exception():
    run = subprocess.run([sys.executable, "-c", SHORT_OF_ADDRESS_SPACE], capture_output=True, timeout=60)
    assert run.stdout == b"refused\n", run.stderr


def test_the_wheel_has_the_licences():
    names = {file.name for file in importlib.metadata.files("pymonodromy")}
    assert {"LICENSE-APACHE", "LICENSE-MIT"} <= names
