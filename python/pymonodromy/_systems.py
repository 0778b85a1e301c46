"""Equations in discrete and in continuous time."""

from __future__ import annotations

import atexit
import functools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _native
from . import _results as results
from ._analyses import Analyses, Options, shaped_range
from ._errors import InputError
from ._source import Source, Writer, axis_text, from_file, initial_values, real_value

if TYPE_CHECKING:
    from typing_extensions import Unpack

S = TypeVar("S", bound="System")

atexit.register(_native.finish_callbacks)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_native.forget_callbacks)


def present(**keys: object) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def split_axes(keywords: Mapping[str, Any]) -> tuple[list[str], list[str], dict[str, Any]]:
    """The names and the texts of the axes among a chart's keywords, and the options."""
    options = {
        key: value
        for key, value in keywords.items()
        if key in (*Options.__annotations__, "trivial") and not isinstance(value, (tuple, list))
    }
    names = [key for key in keywords if key not in options]
    return names, [axis_text(name, keywords[name]) for name in names], options


class System:
    """What equations in discrete and in continuous time have in common."""

    _source: Source | Callables
    _problem: _native.Problem
    #: The problem for each `exact` and `as_written` that has been asked for.
    _readings: dict[tuple[bool, bool], _native.Problem]

    def _read(self, source: Source | Callables, is_plain: bool = False) -> None:
        self._source = source
        self._readings = {}
        self._problem = _native.load(source, is_plain) if isinstance(source, Source) else source.read()

    def __reduce__(self) -> tuple[Any, ...]:
        return from_source, (self._source,)

    def _written(self, purpose: str) -> Source:
        if not isinstance(self._source, Source):
            raise InputError(f"callables have no parameters for {purpose}; write formulas, or use md.chart")
        return self._source

    def _in_numbers(self, options: Options) -> _native.Problem:
        if not options or not isinstance(self._source, Source):
            return self._problem
        source = self._source.read_as(options)
        reading = (source.exact, source.as_written)
        if reading == (self._source.exact, False):
            return self._problem
        if reading not in self._readings:
            self._readings[reading] = _native.load(source, False)
        return self._readings[reading]

    def _run(
        self,
        kind: type[results.Result],
        command: str,
        arguments: dict[str, Any],
        options: Options,
        initial: object = None,
    ) -> Any:
        problem = self._in_numbers(options)
        options.pop("exact", None)
        fields = problem.analyse(command, arguments, options, initial_values(initial))
        if "range" in arguments:
            shaped_range(fields, *arguments["range"])
        if "warning" in fields:
            results.warn(fields, stacklevel=3)
        return kind(fields)

    @property
    def name(self) -> str:
        return self._problem.facts()["name"]

    @property
    def labels(self) -> list[str]:
        """The names of the components, if they have any."""
        return self._problem.facts()["labels"]

    @property
    def dimension(self) -> int:
        """The size d of a block."""
        return self._problem.facts()["dimension"]

    def set(self: S, /, **parameters: Any) -> S:
        """The same equation with some parameters replaced by numbers or formulas.

        >>> import pymonodromy as md
        >>> md.load({"parameters": {"w": 3}, "matrix": [["w/2"]]}).set(w=8).monodromy().matrix
        array([[4.]])
        """
        source = self._written("set")
        values = dict(source.parameters) | {name: real_value(own, name) for name, own in parameters.items()}
        system: S = from_source(source._replace(parameters=list(values.items())))
        return system

    def chart(self, /, *, title: str | None = None, **axes: Any) -> results.Chart:
        """The stability over one or two parameters, each given as `name=(first, last, count)`.

        It also takes `trivial`, as `floquet` does, and the keywords of `Options`.

        >>> import pymonodromy as md
        >>> loop = md.Continuous(0, delays=[(1, "-gain")], parameters={"gain": 1})
        >>> loop.chart(gain=(1, 2, 5)).boundary.round(6)
        array([1.570796])
        """
        names, texts, options = split_axes(axes)
        source = self._written("chart").read_as(options)
        source = source._replace(parameters=[own for own in source.parameters if own[0] not in names])
        options.pop("exact", None)
        fields = _native.chart(source, texts, title, options)
        if "warning" in fields:
            results.warn(fields, stacklevel=2)
        return results.Chart(fields)


class Recurrence(
    System,
    Analyses[
        results.Matrix,
        results.Solution,
        results.Floquet,
        results.Weierstrass,
        results.Jordan,
        results.Delay,
        results.Formula,
    ],
):
    """E(n) Y(n+r) = A_1(n) Y(n+r-1) + ... + A_r(n) Y(n) + f(n), with d x d blocks of period p.

    `coefficients` has the shape (p, terms, d, d), or (p, terms) when d = 1. Term j has the lag
    `lags[j]`, by default j + 1. `leading` is E, of shape (d, d) or (p, d, d), and `forcing` has the
    shape (p, d). The other arguments are the keys of a problem file. A square array of two axes is
    ambiguous, and is refused: see `from_matrix`.

    The equation is exact if it has a `Fraction` and no float or parameter, or as `exact` says.

    >>> import pymonodromy as md
    >>> md.Recurrence([[1.4, -0.8], [1.2, -0.5]], forcing=[10])
    <Recurrence with d = 1, r = 2, p = 2>
    """

    def __init__(
        self,
        coefficients: Any,
        lags: Any = None,
        leading: Any = None,
        forcing: Any = None,
        *,
        inputs: Any = None,
        initial: Any = None,
        start: int | None = None,
        parameters: Mapping[str, Any] | None = None,
        period: int | None = None,
        labels: Iterable[str] | None = None,
        name: str | None = None,
        exact: bool | None = None,
    ) -> None:
        problem = present(lags=lags, leading=leading, forcing=forcing, inputs=inputs, initial=initial)
        problem |= present(start=start, parameters=parameters, period=period, labels=labels, name=name)
        self._state({"coefficients": _with_clear_axes(coefficients), **problem}, exact)

    @classmethod
    def from_matrix(cls, matrix: Any, *, exact: bool | None = None, **keys: Any) -> Recurrence:
        """Y(n+1) = `matrix` Y(n). The keywords are those of `Recurrence`, but for `lags`.

        >>> import numpy as np, pymonodromy as md
        >>> md.Recurrence.from_matrix(np.array([[0.9, 0.1], [0.1, 0.9]])).power(10**18).matrix
        array([[0.5, 0.5],
               [0.5, 0.5]])
        """
        system = object.__new__(cls)
        system._state({"matrix": matrix, **present(**keys)}, exact)
        return system

    def _state(self, problem: Mapping[str, Any], exact: bool | None) -> None:
        writer = Writer()
        source = writer.source(problem, exact)
        self._read(source, is_plain=not (writer.has_text or source.exact or "period" in problem))

    @property
    def order(self) -> int:
        """The longest lag r."""
        return self._problem.facts()["order_and_period"][0]

    @property
    def period(self) -> int:
        """The common period p of the coefficients."""
        return self._problem.facts()["order_and_period"][1]

    @property
    def exact(self) -> bool:
        return self._problem.facts()["exact"]

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        kind = "exact Recurrence" if self.exact else "Recurrence"
        return f"<{kind}{name} with d = {self.dimension}, r = {self.order}, p = {self.period}>"


def _with_clear_axes(coefficients: Any) -> Any:
    if getattr(coefficients, "ndim", None) == 3:
        raise InputError(
            f"coefficients has three axes {coefficients.shape}, which could be phases or lags; write "
            "a[:, None] for one block in each phase, or a[None] for one block at each lag"
        )
    shape = tuple(getattr(coefficients, "shape", ()))
    is_square = len(shape) == 2 and shape[0] == shape[1] > 1
    if is_square or isinstance(coefficients, np.matrix) or hasattr(coefficients, "toarray"):
        raise InputError(
            f"coefficients has shape {shape}, which could be one block or the phases of a scalar equation; "
            "for Y(n+1) = A Y(n) write Recurrence.from_matrix(A), and for the phases "
            "Recurrence(np.asarray(a)[:, :, None, None])"
        )
    if coefficients is None:
        raise InputError("coefficients is None; give an array of shape (p, terms, d, d) or (p, terms)")
    return coefficients


def _real_matrix(value: Any, place: str) -> NDArray[np.float64]:
    """A private copy."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(f"{place} has masked entries; fill them")
    try:
        matrix = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if value is not None and matrix.dtype.kind in "biufO" and matrix.ndim in (0, 2):
            return np.array(matrix, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{place} is {value!r:.60}; beside callables, give a real number or a real matrix")


def _sampled(function: Callable[[float], Any], place: str, time: float) -> NDArray[np.float64]:
    return _real_matrix(function(time), f"{place}({time:.6g})")


class Callables(NamedTuple):
    """A differential equation, of whose coefficients some are callables."""

    a: Any
    period: float
    delays: list[tuple[Any, Any]]
    mass: Any
    breaks: list[float]

    @classmethod
    def of(cls, a: Any, period: Any, delays: list[tuple[Any, Any]], mass: Any, breaks: Any) -> Callables:
        """Holds copies of the constants, so that a pickle does not see later changes to them."""

        def kept(value: Any, place: str) -> object:
            return value if callable(value) else _real_matrix(value, place)

        try:
            duration = float(period)
            times = [] if breaks is None else [float(time) for time in np.atleast_1d(breaks)]
        except (TypeError, ValueError):
            raise InputError("callables need a period, and any breaks, as numbers and not formulas") from None
        terms = [(kept(tau, "tau"), kept(b, "b")) for tau, b in delays]
        return cls(kept(a, "a"), duration, terms, None if mass is None else kept(mass, "mass"), times)

    def read(self) -> _native.Problem:
        def coefficient(value: Any, place: str) -> object:
            return functools.partial(_sampled, value, place) if callable(value) else value

        delays = [(coefficient(tau, "tau"), coefficient(b, "b")) for tau, b in self.delays]
        a, mass = coefficient(self.a, "a"), coefficient(self.mass, "mass")
        return _native.from_callables(a, self.period, delays, mass, self.breaks)


def _terms(items: Any, name: str, keys: tuple[str, str]) -> list[dict[str, Any]]:
    try:
        return [dict(own) if isinstance(own, Mapping) else dict(zip(keys, own, strict=True)) for own in items]
    except (TypeError, ValueError):
        raise InputError(f"{name} is {items!r:.60}; give a list of pairs ({', '.join(keys)})") from None


def _times(times: Any) -> list[float]:
    try:
        values = np.atleast_1d(np.asarray(times)).astype(np.float64, casting="same_kind")
        return [float(own) for own in values.tolist()]
    except (TypeError, ValueError):
        raise InputError(f"times is {times!r:.60}; give a real number, or a list of them") from None


class Continuous(System):
    """M(t) x'(t) = A(t) x(t) + B_1(t) x(t - tau_1(t)) + ..., with periodic or constant coefficients.

    `delays` is a list of pairs (tau, B). Entries are numbers, or formulas in t and the `parameters`.
    Or else `a`, `mass` and each tau and B are numbers or callables of t that repeat with the period. A
    pulse of a thousandth of the period is seen; `breaks` lists the ends of shorter ones, and jumps.

    With `stiffness` in place of `a` it is M x'' + C x' + K x = ..., and a delay may be a dict with `b_rate`.
    `impulses` is a list of pairs (at, jump). These, `forcing` and `history` take numbers and formulas.

    >>> import numpy as np, pymonodromy as md
    >>> by_formulas = md.Continuous([[0, 1], ["-3 - 0.2*cos(t)", -0.1]], period="2*pi")
    >>> by_callable = md.Continuous(lambda t: [[0, 1], [-3 - 0.2 * np.cos(t), -0.1]], period=2 * np.pi)
    >>> [round(own.floquet().spectral_radius, 8) for own in (by_formulas, by_callable)]
    [0.73040269, 0.73040269]
    """

    def __init__(
        self,
        a: Any = None,
        period: Any = None,
        delays: Iterable[Any] = (),
        mass: Any = None,
        breaks: Any = None,
        *,
        stiffness: Any = None,
        damping: Any = None,
        impulses: Iterable[Any] = (),
        forcing: Any = None,
        history: Any = None,
        parameters: Mapping[str, Any] | None = None,
        labels: Iterable[str] | None = None,
        name: str | None = None,
    ) -> None:
        terms = _terms(delays, "delays", ("tau", "b"))
        kicks = _terms(impulses, "impulses", ("at", "jump")) or None
        about = present(parameters=parameters, labels=labels, name=name)
        more = present(stiffness=stiffness, damping=damping, impulses=kicks, forcing=forcing, history=history)
        parts = [part for term in terms for part in term.values()]
        if any(callable(own) for own in (a, mass, *parts, *more.values())):
            if about or more:
                raise InputError(
                    f"{' and '.join(about | more)} cannot go with callables; write formulas instead"
                )
            if any(set(term) != {"tau", "b"} for term in terms):
                raise InputError("with callables each delay has tau and b alone; give pairs (tau, b)")
            self._read(Callables.of(a, period, [(term["tau"], term["b"]) for term in terms], mass, breaks))
            return
        equation = present(a=a, period=period, delays=terms, mass=mass, breaks=breaks) | more
        self._read(Writer().source({"continuous": equation, **about}, exact=False))

    @property
    def period(self) -> float | None:
        """None if the coefficients are constant."""
        return self._problem.facts()["duration"]

    def floquet(
        self,
        top: int | None = None,
        *,
        trivial: int | None = None,
        vectors: bool = False,
        times: Any = None,
        sensitivities: bool = False,
        **options: Unpack[Options],
    ) -> results.Floquet:
        """The `top` largest multipliers: by default six, or all d if there is no delay.

        With `sensitivities`, each of `details` has its `derivatives` by the parameters. With `vectors`
        it has its mode at the `times`. So many as `trivial` says, of those nearest to 1, are set aside.
        """
        if sensitivities:
            self._written("derivatives")
        arguments: dict[str, Any] = {"times": None if times is None else _times(times)}
        arguments |= {"top": top, "trivial": trivial, "vectors": vectors, "sensitivities": sensitivities}
        result: results.Floquet = self._run(results.Floquet, "floquet", arguments, options)
        return result

    def solve(self, times: Any, **options: Unpack[Options]) -> results.Response:
        """The state at some times, from the `history` and under any `forcing`.

        >>> import pymonodromy as md
        >>> md.Continuous(0, delays=[(1, -1)], history=[1]).solve([0.5, 2]).values.ravel().round(9)
        array([ 0.5, -0.5])
        """
        result: results.Response = self._run(results.Response, "solve", {"times": _times(times)}, options)
        return result

    def steady(self, times: Any, **options: Unpack[Options]) -> results.Response:
        """The solution that repeats with the `forcing`, stable or not.

        >>> import pymonodromy as md
        >>> spring = md.Continuous(stiffness=5, period="2*pi", forcing=["cos(t)"])
        >>> float(spring.steady(0).values[0, 0].round(9))
        0.25
        """
        result: results.Response = self._run(results.Response, "steady", {"times": _times(times)}, options)
        return result

    def discretize(self, top: int | None = None, **options: Unpack[Options]) -> Recurrence:
        """The recurrence on which `floquet` settles, to which every other analysis applies."""
        text = self._problem.discretize({"top": top}, options)
        system: Recurrence = from_source(Source(text, "", [], False, []))
        return system

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        period = "constant coefficients" if self.period is None else f"period {self.period:.6g}"
        return f"<Continuous{name} with d = {self.dimension} and {period}>"


def from_source(source: Source | Callables) -> Any:
    read = System()
    read._read(source)
    system = object.__new__(Continuous if read._problem.facts()["order_and_period"] is None else Recurrence)
    system.__dict__.update(read.__dict__)
    return system


def load(problem: str | os.PathLike[str] | Mapping[str, Any], *, exact: bool | None = None) -> Any:
    """The `Recurrence` or `Continuous` of a problem file, a matrix file, or a dict with the same keys.

    In a dict, an array may stand wherever a file or a list may.

    >>> import pymonodromy as md
    >>> md.load({"delay": {"a": 0.5, "b": 0.25, "m": 9}}).floquet(top=1).stability
    'stable'
    """
    if isinstance(problem, Mapping):
        return from_source(Writer().source(problem, exact))
    if not isinstance(problem, (str, os.PathLike)):
        raise InputError(f"the problem is a {type(problem).__name__}; give a path or a dict")
    return from_source(from_file(problem, bool(exact)))
