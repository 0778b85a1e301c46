"""From Python's values to the text of a problem file, and the arrays that it names."""

from __future__ import annotations

import json
import math
import numbers
import os
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, LimitError
from ._numbers import ComplexFraction


class Sparse(NamedTuple):
    """A private copy of a sparse matrix, as the row, the column and the value of each entry."""

    shape: tuple[int, int]
    rows: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    values: NDArray[Any]


Arrays = list[tuple[str, NDArray[Any] | Sparse]]

_MAX_DEPTH = 16
#: float64 holds every integer up to this.
_LARGEST_PLAIN_INTEGER = 2**53
_LARGEST_INDEX = 2**31 - 1
#: A longer axis counts steps, and its names are left out.
_MOST_NAMES = 100_000
#: Keys whose arrays are not blocks or vectors, and so stand in the text.
_WRITTEN_OUT = {"lags", "labels", "breaks"}


class Source(NamedTuple):
    """All that it takes to read a problem again, here or in another process."""

    #: None if `path` is the problem's file. Otherwise `path` is the folder of the files that it names.
    text: str | None
    path: str
    arrays: Arrays
    exact: bool
    parameters: list[tuple[str, str | float]]
    as_written: bool = False

    def read_as(self, options: Mapping[str, Any]) -> Source:
        """The same, with its numbers read as these options of an analysis say."""
        exact = options.get("exact")
        exact = self.exact if exact is None else bool(exact)
        return self._replace(exact=exact, as_written=bool(options.get("as_written")))


def real_text(value: object, place: str) -> str:
    """A real number or a formula, with every digit. A float is the decimal that it prints as."""
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, (numbers.Integral, np.bool_)):
        # Unlike str, Decimal has no limit on the digits.
        return str(Decimal(int(value)))
    if isinstance(value, numbers.Rational):
        return f"{real_text(value.numerator, place)}/{real_text(value.denominator, place)}"
    if isinstance(value, Decimal) and value.is_finite():
        return str(value)
    if isinstance(value, np.longdouble) and np.isfinite(value):
        return real_text(Fraction(*value.as_integer_ratio()), place)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return repr(float(value))
    raise InputError(f"{place} is {value!r:.60}; give a finite real number")


def real_value(value: object, place: str) -> str | float:
    """A float as it is, since it may have been computed, and anything else as its text."""
    text = real_text(value, place)
    value = value[()] if isinstance(value, np.ndarray) else value
    return float(text) if isinstance(value, (float, np.float32, np.float16)) else text


def plain_array(array: NDArray[Any]) -> NDArray[Any] | None:
    """A private copy in float64 or complex128, if those hold every entry."""
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind == "c" and size <= 16:
        return np.array(array, dtype=np.complex128, order="C")
    if kind in "iu" and size > 4 and array.size:
        if max(int(array.max()), -int(array.min())) > _LARGEST_PLAIN_INTEGER:
            return None
    if kind in "biuf" and size <= 8:
        return np.array(array, dtype=np.float64, order="C")
    return None


def _with_names(text: str, frame: object) -> str:
    """The JSON of an array, with the names along its axes if it is a DataFrame or a Series."""
    names = {
        key: [str(name) for name in axis]
        for key, axis in zip(("rows", "columns"), getattr(frame, "axes", ()), strict=False)
        if hasattr(axis, "is_unique") and len(axis) <= _MOST_NAMES
    }
    return f'{{"named":{text},{json.dumps(names)[1:]}' if names else text


class Writer:
    """Writes JSON, in which an array of floats is a name, and notes what kinds of number it met."""

    def __init__(self) -> None:
        self.arrays: Arrays = []
        self.has_fraction = False
        self.has_float = False
        self.has_text = False
        #: The sparse matrices so far, each with its name, so that one which phases share is held once.
        self._sparse: dict[int, tuple[object, str]] = {}

    def name(self, array: NDArray[Any] | Sparse) -> str:
        self.arrays.append((f"array {len(self.arrays)}.npy", array))
        return self.arrays[-1][0]

    def write(self, value: object, place: str, depth: int = 0) -> str:
        kind = type(value)
        if kind is float and math.isfinite(value):  # type: ignore[arg-type]
            self.has_float = True
            return repr(value)
        if kind is int and value.bit_length() < 64:  # type: ignore[attr-defined]
            return repr(value)
        if depth > _MAX_DEPTH:
            raise InputError(f"{place:.60} is nested over {_MAX_DEPTH} deep; coefficients need four levels")
        if isinstance(value, (list, tuple, range)):
            items = [self.write(item, f"{place}[{at}]", depth + 1) for at, item in enumerate(value)]
            return f"[{','.join(items)}]"
        if isinstance(value, np.ndarray):
            return self._array(value, place, depth)
        if value is None:
            return "null"
        if isinstance(value, (str, os.PathLike)):
            self.has_text = True
            return json.dumps(os.fsdecode(value))
        if isinstance(value, Mapping):
            return self._object(value, place, depth)
        if isinstance(value, (numbers.Number, np.generic, ComplexFraction)):
            return self._number(value, place)
        if hasattr(value, "tocoo") and (text := self._sparse_matrix(value, place)):
            return text
        if hasattr(value, "toarray"):
            return self._array(np.asarray(value.toarray()), place, depth)
        if hasattr(value, "__array__"):
            return _with_names(self._array(np.asarray(value), place, depth), value)
        raise InputError(f"{place} is a {kind.__name__}; give numbers, as an array or in nested lists")

    def _object(self, members: Mapping[Any, object], place: str, depth: int) -> str:
        def member(key: object, value: object) -> str:
            if key == "parameters" and hasattr(value, "to_dict"):
                value = value.to_dict()
            if key in _WRITTEN_OUT and isinstance(value, np.ndarray):
                value = value.tolist()
            inner = f"{place}.{key}" if place else str(key)
            return f"{json.dumps(str(key))}:{self.write(value, inner, depth + 1)}"

        return "{" + ",".join(member(key, value) for key, value in members.items()) + "}"

    def _number(self, value: object, place: str) -> str:
        if isinstance(value, (complex, np.complexfloating, ComplexFraction)):
            return f'{{"re":{self._number(value.real, place)},"im":{self._number(value.imag, place)}}}'
        is_huge = isinstance(value, int) and value.bit_length() > 1023
        self.has_fraction |= isinstance(value, Fraction) or is_huge
        self.has_float |= isinstance(value, (float, np.floating))
        return json.dumps(real_value(value, place))

    def _array(self, array: NDArray[Any], place: str, depth: int) -> str:
        if type(array) is not np.ndarray and np.ma.is_masked(array):
            raise InputError(f"{place} has masked entries; fill them")
        if array.dtype.kind not in "biufcOU":
            raise InputError(f"{place} has the dtype {array.dtype}; give a real, integer or complex one")
        plain = plain_array(array) if array.ndim and array.size else None
        if plain is None:
            return self.write(np.asarray(array).tolist(), place, depth + 1)
        self.has_float |= array.dtype.kind in "fc"
        return f'"{self.name(plain)}"'

    def _sparse_matrix(self, matrix: Any, place: str) -> str | None:
        """None unless it has two axes, and floats hold its entries."""
        if id(matrix) not in self._sparse:
            entries = matrix.tocoo()
            values = plain_array(entries.data)
            if values is None or len(entries.shape) != 2:
                return None
            if max(entries.shape) > _LARGEST_INDEX:
                raise LimitError(f"{place} has the shape {entries.shape}; keep each length under 2**31")
            self.has_float |= entries.dtype.kind in "fc"
            rows, columns = (np.array(own, dtype=np.uint32) for own in (entries.row, entries.col))
            shape = (int(entries.shape[0]), int(entries.shape[1]))
            self._sparse[id(matrix)] = matrix, self.name(Sparse(shape, rows, columns, values))
        return f'"{self._sparse[id(matrix)][1]}"'

    def source(self, problem: Mapping[str, object], exact: bool | None) -> Source:
        """Unless `exact` is given, a problem is exact if it has a fraction, and no float or parameter."""
        text = self.write(problem, "")
        if exact is None:
            has_formulas = "continuous" in problem or "parameters" in problem
            exact = self.has_fraction and not self.has_float and not has_formulas
        return Source(text, os.getcwd() if self.has_text else "", self.arrays, bool(exact), [])


def from_file(path: str | os.PathLike[str], exact: bool) -> Source:
    """Holds the text of a plain JSON file, so that a later change of the file does not reach it."""
    whole = os.path.abspath(path)
    if whole.lower().endswith(".json"):
        try:
            with open(whole, encoding="utf-8-sig") as file:
                return Source(file.read(), os.path.dirname(whole), [], exact, [])
        except (OSError, ValueError):
            # The library reads UTF-16 too, and words the other faults.
            pass
    return Source(None, whole, [], exact, [])


def initial_values(values: object) -> tuple[str, Arrays] | None:
    if values is None:
        return None
    writer = Writer()
    return writer.write(values, "initial"), writer.arrays


def axis_text(name: str, axis: object) -> str:
    """An axis of a chart, as the command's --vary takes it."""
    if not isinstance(axis, (tuple, list)) or len(axis) != 3:
        raise InputError(f"the axis {name} is {axis!r:.60}; give (first, last, count)")
    first, last, count = (real_text(part, f"a part of the axis {name}") for part in axis)
    return f"{name}={first}..{last}:{count}"
