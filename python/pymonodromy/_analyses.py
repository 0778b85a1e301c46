"""The analyses of a recurrence, once for one equation and for a batch."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Generic, Literal, TypedDict, TypeVar

import numpy as np

from . import _results as results
from ._errors import InputError, LimitError
from ._numbers import Scaled
from ._source import real_text

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LARGEST_INDEX = 2**63 - 1
#: The most indices that are held one by one.
_MAX_INDICES = 10_000_000
#: From this many on, consecutive indices are stepped through as a range.
_LONG_RANGE = 256


class Options(TypedDict, total=False):
    """The keywords that every analysis takes. They are the command's common options."""

    #: The largest error accepted, relative to the largest entry. The default is 1e-9.
    tolerance: float
    #: The relative change in the data below which a rank counts as lost. The default is 1e-12, or 0 if
    #: no float has over 12 digits.
    rank_tolerance: float
    #: Round nothing, and give fractions.
    exact: bool
    #: Take floats of over 12 digits as the decimals that they print as, unless they are in an array.
    as_written: bool
    #: Prove the error bound by ball arithmetic (solve, products and expm).
    certify: bool
    #: Skip the error estimate. The result may then be wrong.
    unchecked: bool
    threads: int
    #: In bytes.
    max_memory: int


Algorithm = Literal["auto", "algorithm1", "algorithm2", "direct"]
PowerMethod = Literal["auto", "squaring", "stepping", "cayley-hamilton", "block-cayley-hamilton"]
Polynomial = Literal["minimal"] | Iterable[Any] | None

MatrixT = TypeVar("MatrixT")
SolutionT = TypeVar("SolutionT")
FloquetT = TypeVar("FloquetT")
WeierstrassT = TypeVar("WeierstrassT")
JordanT = TypeVar("JordanT")
DelayT = TypeVar("DelayT")
FormulaT = TypeVar("FormulaT")


def _index(value: Any) -> int:
    try:
        index = operator.index(value)
    except TypeError:
        if not (isinstance(value, (float, np.floating)) and float(value).is_integer()):
            raise InputError(f"at has {value!r:.60}; give whole numbers") from None
        index = int(value)
    if abs(index) > _LARGEST_INDEX:
        raise InputError("at has an index beyond 2**63 - 1; give a nearer one")
    return index


def _indices(at: Any, may_step: bool) -> dict[str, Any]:
    if isinstance(at, np.ndarray) and at.ndim == 1 and at.size >= _LONG_RANGE:
        if at.dtype.kind == "i" and (at[1:] > at[:-1]).all() and int(at[-1]) - int(at[0]) == at.size - 1:
            at = range(int(at[0]), int(at[-1]) + 1)
    if isinstance(at, range):
        if may_step and at.step == 1 and at.stop - at.start >= _LONG_RANGE:
            return {"range": (_index(at.start), _index(at.stop - 1))}
        if at[_MAX_INDICES:]:
            raise LimitError(f"at has over {_MAX_INDICES} separate indices; ask for fewer at a time")
    if isinstance(at, np.ndarray):
        if at.dtype == bool:
            raise InputError("at is a mask; give its indices, as numpy.flatnonzero does")
        at = at.tolist()
    return {"at": [_index(own) for own in at] if isinstance(at, Iterable) else [_index(at)]}


def shaped_range(fields: dict[str, Any], first: int, last: int) -> None:
    """Gives the values of a range the form of those at separate indices, unless they have it."""
    if "shape" not in fields:
        return
    d, columns = fields.pop("shape")
    shape = (-1, d) if columns == 1 else (-1, d, columns)
    values = fields["values"]
    if isinstance(values, Scaled):
        fields["values"] = Scaled(values.mantissa.reshape(shape), values.exponent.reshape(shape))
    else:
        fields["values"] = values.reshape(shape)
    fields["indices"] = np.arange(last - first + 1) + first


def _polynomial(polynomial: Polynomial) -> str | list[str] | None:
    if polynomial is None or isinstance(polynomial, str):
        return polynomial
    if not isinstance(polynomial, Iterable):
        raise InputError('polynomial is no list; give "minimal", or coefficients from the constant term up')
    return [real_text(own, "a coefficient of polynomial") for own in polynomial]


class Analyses(Generic[MatrixT, SolutionT, FloquetT, WeierstrassT, JordanT, DelayT, FormulaT]):
    """Each method also takes the keywords of `Options`."""

    def _run(
        self,
        kind: type[results.Result],
        command: str,
        arguments: dict[str, Any],
        options: Options,
        initial: object = None,
    ) -> Any:
        raise NotImplementedError

    def monodromy(self, *, algorithm: Algorithm | None = None, **options: Unpack[Options]) -> MatrixT:
        """The product B of the companion matrices over one period. The state has the newest value first.

        >>> import pymonodromy as md
        >>> md.Recurrence([[1, 1], [2, 3]]).monodromy().matrix
        array([[5., 2.],
               [1., 1.]])
        """
        result: MatrixT = self._run(results.Matrix, "product", {"algorithm": algorithm}, options)
        return result

    def power(
        self,
        k: int,
        *,
        method: PowerMethod | None = None,
        algorithm: Algorithm | None = None,
        polynomial: Polynomial = None,
        block_size: int | None = None,
        **options: Unpack[Options],
    ) -> MatrixT:
        """B**k. `polynomial` and `block_size` go with the two methods of Cayley and Hamilton.

        >>> import pymonodromy as md
        >>> md.Recurrence([[1, 1]]).power(90, exact=True).matrix[0, 1]
        Fraction(2880067194370816120, 1)
        """
        arguments = {
            "power": _required(k, "k"),
            "method": method,
            "algorithm": algorithm,
            "polynomial": _polynomial(polynomial),
            "block_size": block_size,
        }
        result: MatrixT = self._run(results.Matrix, "product", arguments, options)
        return result

    def transition(
        self,
        steps: int,
        *,
        method: PowerMethod | None = None,
        algorithm: Algorithm | None = None,
        **options: Unpack[Options],
    ) -> MatrixT:
        """The product C(steps - 1) ... C(0) of the companion matrices.

        >>> import pymonodromy as md
        >>> md.Recurrence([[2], [5]]).transition(3).matrix
        array([[20.]])
        """
        arguments = {"steps": _required(steps, "steps"), "method": method, "algorithm": algorithm}
        result: MatrixT = self._run(results.Matrix, "product", arguments, options)
        return result

    def solve(
        self,
        initial: Any = None,
        at: Any = None,
        *,
        inconsistent: Literal["refuse", "project", "family"] | None = None,
        method: Literal["auto", "squaring", "stepping"] | None = None,
        **options: Unpack[Options],
    ) -> SolutionT:
        """The solution at some indices: one, a list, an array or a `range`.

        `initial` is the r first values, oldest first, of shape (r, d) or (r, d, c). In a list, None
        stands for a value that is unknown. By default they are those of the problem.

        >>> import pymonodromy as md
        >>> md.Recurrence([[1, 1]]).solve([0, 1], at=[10, 20]).values
        array([[  55.],
               [6765.]])
        """
        arguments = _indices(_required(at, "at"), may_step=inconsistent != "family")
        arguments["inconsistent"] = inconsistent
        arguments["method"] = method
        result: SolutionT = self._run(results.Solution, "solve", arguments, options, initial)
        return result

    def floquet(
        self,
        top: int | None = None,
        *,
        trivial: int | None = None,
        vectors: bool | None = None,
        sensitivities: bool | None = None,
        **options: Unpack[Options],
    ) -> FloquetT:
        """The multipliers and the stability. `top` keeps the largest, and is far cheaper for a large state.

        So many as `trivial` says, of those nearest to 1, are set aside.

        >>> import pymonodromy as md
        >>> result = md.Recurrence([[3], [0.25]]).floquet(sensitivities=True)
        >>> result.multipliers, result.stability
        (array([0.75+0.j]), 'stable')
        >>> result.details[0].sensitivities.ravel().round(9)
        array([0.25, 3.  ])
        """
        arguments = {"top": top, "trivial": trivial, "vectors": vectors, "sensitivities": sensitivities}
        result: FloquetT = self._run(results.Floquet, "floquet", arguments, options)
        return result

    def weierstrass(
        self, *, factors: bool = False, jordan: bool = False, qz: bool = False, **options: Unpack[Options]
    ) -> WeierstrassT:
        """The structure of the pencil of an equation with constant coefficients.

        >>> import pymonodromy as md
        >>> form = md.Recurrence([[[[2, 0], [0, 1]]]], leading=[[1, 0], [0, 0]]).weierstrass()
        >>> form.finite, form.infinite, form.index
        (1, 1, 1)
        """
        arguments = {"factors": factors, "jordan": jordan, "qz": qz}
        result: WeierstrassT = self._run(results.Weierstrass, "weierstrass", arguments, options)
        return result

    def jordan(self, *, factors: bool = False, **options: Unpack[Options]) -> JordanT:
        """The eigenvalues of B with their Jordan blocks. `factors` adds `basis` and `J`.

        >>> import pymonodromy as md
        >>> md.Recurrence([[2, -1]]).jordan().eigenvalues[0].blocks
        array([2])
        """
        result: JordanT = self._run(results.Jordan, "jordan", {"factors": factors}, options)
        return result

    def delay(self, *, factors: bool = False, **options: Unpack[Options]) -> DelayT:
        """Whether x(k+1) = A x(k) + B x(k-m) is weakly delayed.

        >>> import pymonodromy as md
        >>> md.Recurrence([[[[1, 0], [0, 2]], [[0, 1], [0, 0]]]], lags=[1, 4]).delay().weakly_delayed
        True
        """
        result: DelayT = self._run(results.Delay, "delay", {"factors": factors}, options)
        return result

    def formula(
        self, initial: Any = None, *, general: bool = False, power: bool = False, **options: Unpack[Options]
    ) -> FormulaT:
        """The solution in closed form; or with `general` every solution; or with `power` B**k.

        >>> import pymonodromy as md
        >>> "sqrt(5)" in md.Recurrence([[1, 1]]).formula([0, 1], exact=True).text
        True
        """
        if general and power:
            raise InputError("general and power ask for two formulas; drop one")
        arguments = {"general": general or None, "power": power or None}
        result: FormulaT = self._run(results.Formula, "formula", arguments, options, initial)
        return result

    def expm(
        self,
        time: Any = 1,
        *,
        method: Literal["auto", "cayley-hamilton"] | None = None,
        polynomial: Polynomial = None,
        **options: Unpack[Options],
    ) -> MatrixT:
        """e**(time M) for an equation Y(n+1) = M Y(n). See also the function `expm`."""
        arguments = {"time": real_text(time, "time"), "method": method, "polynomial": _polynomial(polynomial)}
        result: MatrixT = self._run(results.Matrix, "expm", arguments, options)
        return result

    def rho(
        self,
        at: int,
        *,
        method: Literal["recurrence", "multinomial", "binet"] | None = None,
        **options: Unpack[Options],
    ) -> MatrixT:
        """The impulse response of an equation with constant coefficients: I at n = r, and zero before.

        >>> import pymonodromy as md
        >>> md.Recurrence([[1, 1]]).rho(11).matrix
        array([[55.]])
        """
        arguments = {"at": _required(at, "at"), "method": method}
        result: MatrixT = self._run(results.Matrix, "rho", arguments, options)
        return result


def _required(value: object, name: str) -> object:
    if value is None:
        raise InputError(f"{name} is missing; give it")
    return value
