"""Results, with the keys of the command's JSON as attributes."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from ._errors import MonodromyError, MonodromyWarning, RangeError
from ._numbers import Scaled

Array = NDArray[Any]

#: A repr shows so many items of a list, and numbers of so many bits.
_SHOWN_ITEMS = 6
_SHOWN_BITS = 400


class Result:
    """The keys of a result are its attributes, and lists of numbers are NumPy arrays.

    A key that the command gives only at times, such as `warning`, is None when it is absent.
    """

    #: Keys whose empty list is an array too.
    _arrays: ClassVar[tuple[str, ...]] = ()
    #: Keys that the repr leaves out.
    _unshown: ClassVar[tuple[str, ...]] = ()

    warning: str | None

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._fields,)

    def keys(self) -> list[str]:
        """The keys that are present."""
        return list(self._fields)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]

    def __getitem__(self, key: str) -> Any:
        value = self._fields[key]
        if type(value) is Scaled:
            return _in_range(key, value)
        if type(value) is list:
            return np.zeros(0, int) if not value and key in self._arrays else _nested(value)
        return Result(value) if type(value) is dict else value

    def _attribute(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        if key in self._fields:
            return self[key]
        if any(key in getattr(own, "__annotations__", ()) for own in type(self).__mro__):
            return None
        raise AttributeError(f"the result has no {key}; it has {', '.join(self._fields)}")

    if not TYPE_CHECKING:
        __getattr__ = _attribute

    def scaled(self, key: str) -> Scaled:
        """The numbers of a key as mantissas and exponents, which hold them at any size."""
        value = self._fields[key]
        return value if isinstance(value, Scaled) else Scaled.of(value)

    def __repr__(self) -> str:
        lines = [f"{type(self).__name__}("]
        for key, value in self._fields.items():
            if key not in self._unshown:
                lines.append(f"    {key}=" + _shown(value).replace("\n", "\n" + " " * (len(key) + 5)) + ",")
        return "\n".join([*lines, ")"])


def _in_range(key: str, value: Scaled) -> Any:
    fits, tiny = value._fits()
    cure = f'use scaled("{key}") for mantissas and exponents'
    if not fits:
        decades = np.nanmax(value.log10())
        raise RangeError(f"{key} is about 10**{decades:.6g}, beyond the range of float64; {cure}")
    if tiny:
        message = f"{tiny} entries of {key} are under 2.2e-308, and were rounded to zero or to fewer digits"
        warnings.warn(f"{message}; {cure}", MonodromyWarning, stacklevel=4)
    return value._rounded()


def _nested(value: Any) -> Any:
    if type(value) is list:
        return [_nested(item) for item in value]
    return Result(value) if type(value) is dict else value


def _shown(value: Any) -> str:
    if isinstance(value, Scaled):
        return f"<Scaled of shape {value.shape}, up to 10**{np.nanmax(value.log10()):.6g}>"
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ", threshold=64, formatter={"object": _shown})
    if isinstance(value, Fraction):
        bits = max(value.numerator.bit_length(), value.denominator.bit_length())
        return str(value) if bits <= _SHOWN_BITS else f"<Fraction of about {bits * 0.30103:.0f} digits>"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        items = [_shown(item) for item in value[:_SHOWN_ITEMS]] + ["..."] * (len(value) > _SHOWN_ITEMS)
        return "[" + (",\n " if any(len(item) > 20 for item in items) else ", ").join(items) + "]"
    if hasattr(value, "imag") and isinstance(value.imag, Fraction):
        return f"({_shown(value.real)} + {_shown(value.imag)} j)"
    return repr(value)


def warn(fields: dict[str, Any], stacklevel: int) -> None:
    warnings.warn(fields["warning"], MonodromyWarning, stacklevel=stacklevel + 1)


class Estimated(Result):
    """A result with its method and, unless it is exact or unchecked, its error estimate."""

    method: str
    error_estimate: float | None
    certified: bool | None


class Matrix(Estimated):
    """A product, a power, an exponential or an impulse response."""

    matrix: Array
    #: The weights of I, M, M**2, ... in an exponential by Cayley-Hamilton.
    omega: Array | None
    #: The formula of an impulse response by Binet's method.
    text: str | None
    valid_from: int | None


class Solution(Estimated):
    """`values` has the shape (indices, d), or (indices, d, c) for c solutions at once.

    Values that differ in size come as a list.
    """

    _arrays = ("basis",)

    indices: Array
    values: Array
    distance: float | None
    dimension: int | None
    basis: Array | None


class Response(Estimated):
    """The state of a differential equation. `values` has the shape (times, d)."""

    times: Array
    values: Array


class Multiplier(Result):
    """All that is known of one multiplier."""

    value: complex
    re: float
    im: float
    log_abs: float
    arg: float
    exponent: complex
    #: In continuous time: that of the mode's strongest harmonic, in radians per unit time.
    frequency: float | None
    error_estimate: float | None
    vectors: Array | None
    left_vectors: Array | None
    vector_error_estimate: float | None
    sensitivities: Array | None
    elasticities: Array | None
    leading_sensitivities: Array | None
    leading_elasticities: Array | None
    sensitivity_error_estimate: float | None
    no_derivative: str | None

    @property
    def derivatives(self) -> dict[str, complex | None]:
        """By each parameter, or None where there is no derivative."""
        named = self._fields.get("derivatives", {})
        return {name: own and Result(own)["value"] for name, own in named.items()}


class Unresolved(Result):
    """The multipliers or eigenvalues that are not listed, as they miss the tolerance."""

    #: A bound on their moduli.
    below: float
    #: None if they are infinitely many.
    count: int | None


class Spectrum(Estimated):
    """A result with a list that ends before the first number that misses the tolerance."""

    @property
    def unresolved(self) -> Unresolved | None:
        """The rest, if the list ended early."""
        return Unresolved(self._fields["unresolved"]) if "unresolved" in self._fields else None


class Floquet(Spectrum):
    """The multipliers, largest first, and the verdict on stability."""

    _unshown = ("details",)

    multipliers: NDArray[np.complex128]
    infinite: int
    spectral_radius: float
    stability: str
    tolerance: float
    #: Those that were set aside, each with the keys of a `Multiplier`.
    trivial: list[Any] | None

    @property
    def details(self) -> list[Multiplier]:
        """For each multiplier its estimate, vectors, sensitivities and derivatives."""
        return [Multiplier(own) for own in self._fields["details"]]

    @property
    def exponents(self) -> NDArray[np.complex128]:
        """The Floquet exponents, for one step or for unit time. They are never out of range."""
        return np.array([own["exponent"] for own in self._fields["details"]], dtype=np.complex128)

    @property
    def vectors(self) -> Any:
        """If they were asked for, the unit states, of shape (multipliers, p, N). Lists if N changes."""
        each = [own.vectors for own in self.details]
        if any(own is None for own in each):
            return None
        return each if any(isinstance(own, list) for own in each) else np.array(each)


class Weierstrass(Spectrum):
    """The finite and infinite structure of a pencil, with P E Q = diag(I, H) and P A Q = diag(J, I)."""

    _arrays = ("infinite_blocks", "eigenvalues")

    finite: int
    infinite: int
    index: int
    infinite_blocks: Array
    eigenvalues: Array
    jordan: list[Any] | None
    P: Array | None
    Q: Array | None
    J: Array | None
    H: Array | None
    residual: float
    condition_P: float
    condition_Q: float
    close_decisions: list[Any]
    joins: list[Any] | None


class Jordan(Result):
    """Each of `eigenvalues` has a `value` and the sizes of its `blocks`."""

    eigenvalues: list[Any]
    close_decisions: list[Any]
    joins: list[Any] | None
    basis: Array | None
    J: Array | None


class Delay(Result):
    """Whether an equation is weakly delayed, and if so when its solutions merge."""

    _arrays = ("zero_blocks",)

    weakly_delayed: bool
    zero_blocks: Array | None
    merge_step: int | None
    parameters: int | None
    matrix: Array | None
    output: Array | None
    parameter_map: Array | None
    decay_constraints: Array | None
    case: str | None
    subcase: str | None
    paper_theorem: Any
    paper_formula: Any
    theorem_1_conditions: Result | None


class Formula(Result):
    """A closed form. It prints as its text, and a notebook shows its LaTeX."""

    _unshown = ("terms", "latex")

    start: int | None
    period: int | None
    valid_from: int
    constants: int | None
    constant_map: Array | None
    terms: list[Any]
    text: str
    latex: str

    def __str__(self) -> str:
        return self.text

    def _repr_latex_(self) -> str:
        return f"$$\n{self.latex}$$"


class Chart(Result):
    """Stability over a grid. A point that failed has the radius NaN, and is among `failures`."""

    _unshown = ("svg", "stability", "loss")

    axes: list[Any]
    spectral_radius: Array
    loss: list[Any]
    failures: list[Any]
    tolerance: float
    method: str
    error_estimate: float | None
    svg: str

    @property
    def stability(self) -> NDArray[np.str_]:
        """For each point "stable", "marginal", "unstable" or "failed"."""
        names = np.array(self._fields["stability"], dtype=object)
        return np.where(np.isin(names, ["stable", "marginal", "unstable"]), names, "failed").astype(str)

    @property
    def boundary(self) -> Any:
        """Over one parameter, an array of its values. Over two, a list of curves of shape (points, 2)."""
        places = self._fields["boundary"]
        return list(places) if len(self._fields["axes"]) == 2 else np.asarray(places, dtype=np.float64)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the picture as SVG."""
        with open(path, "w", encoding="utf-8") as file:
            file.write(self.svg)

    def _repr_svg_(self) -> str:
        return self.svg


R = TypeVar("R", bound=Result)


class Results(Sequence[R], Generic[R]):
    """The results of a batch. An attribute gives that key of all jobs, along a leading axis.

    A job that failed raises its error when it is asked for, alone or with the others. `errors` has
    those by the job's number, and `results[results.ok]` leaves them out.
    """

    def __init__(self, outcomes: list[R | MonodromyError]) -> None:
        self._outcomes = outcomes

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._outcomes,)

    @property
    def errors(self) -> dict[int, MonodromyError]:
        return {at: own for at, own in enumerate(self._outcomes) if isinstance(own, MonodromyError)}

    @property
    def ok(self) -> NDArray[np.bool_]:
        return np.array([not isinstance(own, MonodromyError) for own in self._outcomes], dtype=bool)

    def __len__(self) -> int:
        return len(self._outcomes)

    def __iter__(self) -> Iterator[R]:
        return (self[at] for at in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> R: ...
    @overload
    def __getitem__(self, index: slice | Array | list[int]) -> Results[R]: ...
    def __getitem__(self, index: int | slice | Array | list[int]) -> R | Results[R]:
        if not isinstance(index, (int, np.integer)):
            return Results([self._outcomes[at] for at in np.arange(len(self))[index]])
        outcome = self._outcomes[index]
        if isinstance(outcome, MonodromyError):
            error = type(outcome)(f"job {index}: {outcome}")
            error.__dict__.update(outcome.__dict__)
            raise error
        return outcome

    def keys(self) -> list[str]:
        """The keys that any job has."""
        return list(dict.fromkeys(key for own in self[self.ok] for key in own.keys()))

    def scaled(self, key: str) -> Scaled | list[Scaled]:
        """That key of all jobs as mantissas and exponents; a list if their shapes differ."""
        parts = [own.scaled(key) for own in self]
        if len({part.shape for part in parts}) != 1:
            return parts
        return Scaled(np.array([own.mantissa for own in parts]), np.array([own.exponent for own in parts]))

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        values = [getattr(own, key) for own in self]
        is_regular = not any(isinstance(own, (list, dict)) or callable(own) for own in values)
        return np.array(values) if is_regular and len({np.shape(own) for own in values}) < 2 else values

    def __repr__(self) -> str:
        return f"<Results of {len(self)} jobs, of which {len(self.errors)} failed>"
