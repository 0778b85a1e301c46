"""Many equations at once."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from . import _results as results
from ._analyses import Analyses, Options, shaped_range
from ._errors import InputError, MonodromyError, MonodromyWarning
from ._results import Results
from ._source import Arrays, Source, Writer, initial_values, plain_array
from ._systems import Recurrence, System, present


class Batch(
    Analyses[
        Results[results.Matrix],
        Results[results.Solution],
        Results[results.Floquet],
        Results[results.Weierstrass],
        Results[results.Jordan],
        Results[results.Delay],
        Results[results.Formula],
    ]
):
    """Many jobs, with the analyses of a `Recurrence`. They run in parallel, each on one thread.

    `coefficients` has the shape (jobs, p, terms, d, d) or (jobs, p, terms), or is a list of equations.
    `leading`, `forcing` and `initial` have the same leading axis; `numpy.broadcast_to` repeats one for
    all jobs. `lags`, and initial values that are given to an analysis, are the same for all.

    >>> import numpy as np, pymonodromy as md
    >>> gains = np.array([0.5, 1.0, 2.0])
    >>> md.Batch(gains[:, None, None]).floquet().stability.tolist()
    ['stable', 'marginal', 'unstable']
    """

    def __init__(
        self,
        coefficients: Any,
        lags: Any = None,
        leading: Any = None,
        forcing: Any = None,
        *,
        initial: Any = None,
    ) -> None:
        self._systems: list[System] = []
        self._stack: tuple[Source, Arrays] | None = None
        others = present(leading=leading, forcing=forcing, initial=initial)
        if isinstance(coefficients, Iterable) and not hasattr(coefficients, "__array__"):
            coefficients = list(coefficients)
            if all(isinstance(own, System) for own in coefficients):
                if others or lags is not None:
                    raise InputError("a list of equations takes no other argument; state it in each")
                self._systems = coefficients
                return

        _require_clear_axes(coefficients)
        stacks = _stacks({"coefficients": coefficients, **others})
        plain = {key: own for key, stack in stacks.items() if (own := plain_array(stack)) is not None}
        if len(plain) < len(stacks):
            if stacks["coefficients"].ndim == 3:
                stacks["coefficients"] = stacks["coefficients"][..., None, None]
            jobs = zip(*stacks.values(), strict=True)
            self._systems = [Recurrence(lags=lags, **dict(zip(stacks, job, strict=True))) for job in jobs]
            return

        namer = Writer()
        names = {key: namer.name(stack) for key, stack in plain.items()}
        self._stack = (Writer().source(names | present(lags=lags), exact=False), namer.arrays)

    def __len__(self) -> int:
        return len(self._stack[1][0][1]) if self._stack else len(self._systems)

    def __repr__(self) -> str:
        return f"<Batch of {len(self)} jobs>"

    def _run(
        self,
        kind: type[results.Result],
        command: str,
        arguments: dict[str, Any],
        options: Options,
        initial: object = None,
    ) -> Any:
        others = {key: value for key, value in options.items() if key != "exact"}
        request = (command, arguments, others, initial_values(initial))
        if self._stack:
            source, stacked = self._stack
            outcomes = _native.analyse_stack(source.read_as(options), stacked, *request)
        else:
            outcomes = _native.analyse_each([own._in_numbers(options) for own in self._systems], *request)

        warned = []
        for job, fields in enumerate(outcomes):
            if isinstance(fields, dict) and "range" in arguments:
                shaped_range(fields, *arguments["range"])
            if isinstance(fields, dict) and "warning" in fields:
                warned.append(f"job {job}: {fields['warning']}")
        if warned:
            message = f"{len(warned)} jobs have a warning; the first is {warned[0]}"
            warnings.warn(message, MonodromyWarning, stacklevel=3)
        return Results([own if isinstance(own, MonodromyError) else kind(own) for own in outcomes])


def _require_clear_axes(coefficients: Any) -> None:
    """Of an array, or a list of arrays. Nested lists are always phases and terms."""
    is_list = isinstance(coefficients, list)
    shape = tuple(getattr(coefficients[0] if is_list else coefficients, "shape", ()))[0 if is_list else 1 :]
    if len(shape) == 2 and shape[0] == shape[1] > 1:
        raise InputError(
            f"each job has shape {shape}, which could be one block or the phases of a scalar equation; "
            "for Y(n+1) = A Y(n) write a[:, None, None], and for the phases a[..., None, None]"
        )


def _stacks(arguments: dict[str, Any]) -> dict[str, NDArray[Any]]:
    """The arguments as arrays with the same number of jobs."""
    stacks = {}
    for key, value in arguments.items():
        try:
            stacks[key] = np.asanyarray(value)
        except ValueError:
            raise InputError(f"{key} is no regular array; make its jobs alike, or list equations") from None
        if np.ma.is_masked(stacks[key]):
            raise InputError(f"{key} has masked entries; fill them")

    shape = stacks["coefficients"].shape
    if len(shape) not in (3, 5):
        raise InputError(f"coefficients has shape {shape}; give (jobs, p, terms, d, d) or (jobs, p, terms)")
    for key, stack in stacks.items():
        if stack.ndim < 2 or len(stack) != shape[0]:
            raise InputError(f"{key} has shape {stack.shape}; give it a leading axis of the {shape[0]} jobs")
    return stacks
