from collections.abc import Callable, Mapping
from typing import Any, TypedDict, final, type_check_only

from ._errors import MonodromyError
from ._source import Arrays, Source

__all__ = [
    "VERSION",
    "Problem",
    "analyse_each",
    "analyse_stack",
    "chart",
    "chart_of_model",
    "finish_callbacks",
    "forget_callbacks",
    "from_callables",
    "load",
]

VERSION: str

@type_check_only
class _Facts(TypedDict):
    name: str
    labels: list[str]
    dimension: int
    order_and_period: tuple[int, int]
    duration: float | None
    exact: bool

@final
class Problem:
    def facts(self) -> _Facts: ...
    def analyse(
        self,
        command: str,
        arguments: Mapping[str, object],
        options: Mapping[str, object],
        initial: tuple[str, Arrays] | None,
    ) -> dict[str, Any]: ...
    def discretize(self, arguments: Mapping[str, object], options: Mapping[str, object]) -> str: ...

def load(source: Source, is_plain: bool) -> Problem: ...
def forget_callbacks() -> None: ...
def finish_callbacks() -> None: ...
def from_callables(
    a: object, period: float, delays: list[tuple[object, object]], mass: object, breaks: list[float]
) -> Problem: ...
def chart(
    source: Source, axes: list[str], title: str | None, options: Mapping[str, object]
) -> dict[str, Any]: ...
def chart_of_model(
    model: Callable[[list[float]], Problem | str],
    axes: list[str],
    title: str | None,
    options: Mapping[str, object],
) -> dict[str, Any]: ...
def analyse_each(
    problems: list[Problem],
    command: str,
    arguments: Mapping[str, object],
    options: Mapping[str, object],
    initial: tuple[str, Arrays] | None,
) -> list[dict[str, Any] | MonodromyError]: ...
def analyse_stack(
    source: Source,
    stacked: Arrays,
    command: str,
    arguments: Mapping[str, object],
    options: Mapping[str, object],
    initial: tuple[str, Arrays] | None,
) -> list[dict[str, Any] | MonodromyError]: ...
