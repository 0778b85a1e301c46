"""An exception class for each kind of error, and the class of warnings."""

from __future__ import annotations

import re
from typing import ClassVar


class MonodromyError(Exception):
    """The base of all errors. `kind` is the name that the command gives it."""

    kind: ClassVar[str]


class InputError(MonodromyError, ValueError):
    """The problem or an argument is malformed."""

    kind = "input"


class LimitError(MonodromyError):
    """The job passes a limit on memory, work or digits."""

    kind = "limit"


class SingularPencilError(MonodromyError):
    """The determinant of the pencil vanishes everywhere."""

    kind = "singular_pencil"


class InconsistentError(MonodromyError):
    """No solution takes the initial values, or too few are known to fix one.

    `distance` is how far they are from values that would do, if that is known.
    """

    kind = "inconsistent"
    distance: float | None = None


class AccuracyError(MonodromyError):
    """No permitted method met the tolerance. `error_estimate` is the best that was reached."""

    kind = "accuracy"
    error_estimate: float | None = None


class NoConvergenceError(MonodromyError):
    """An iteration did not converge."""

    kind = "no_convergence"


class NotCommutingError(MonodromyError):
    """The method needs blocks that commute."""

    kind = "not_commuting"


class CancelledError(MonodromyError):
    """The computation was stopped before its end."""

    kind = "cancelled"


class RangeError(MonodromyError, OverflowError):
    """A value is beyond the range of float64. The result's `scaled` method has it."""

    kind = "range"


class MonodromyWarning(UserWarning):
    """A result has a `warning`, or tiny entries of it were rounded to zero."""


_CLASSES = {own.kind: own for own in MonodromyError.__subclasses__()}


def _in_python(message: str) -> str:
    """The message with None for JSON's null, and without the names under which arrays were handed over."""
    return re.sub(r'(: )?"array \d+\.npy"', "", re.sub(r"\bnull\b", "None", message))


def from_library(kind: str, message: str, figure: float | None) -> MonodromyError:
    error = _CLASSES[kind](_in_python(message))
    if isinstance(error, AccuracyError):
        error.error_estimate = figure
    elif isinstance(error, InconsistentError):
        error.distance = figure
    return error
