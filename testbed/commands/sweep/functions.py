"""The user's own metrics: functions of a run's two tables."""

import hashlib
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from analysis.results.metrics import CHANGE
from analysis.sweeps.view import known_metric
from testbed.runs.replication import Functions
from workloads.errors import InputError

Function = Callable[[Any, Any], float]
Metrics = str | Function | Collection[str | Function] | Mapping[str, Function]
"""Names and functions. A function goes by its own name, or by its key in a mapping."""

_NAME = re.compile(r"[^\W\d]\w{0,59}")


def split_metrics(given: Metrics | None) -> tuple[list[Any], Functions]:
    """The names of all, in order, and the functions among them."""
    if isinstance(given, Mapping):
        named = [(str(name), function) for name, function in given.items()]
    else:
        items: list[Any] = [] if given is None else [given]
        if isinstance(given, Collection) and not isinstance(given, str):
            items = list(given)
        named = [(_name_of(item), item) if callable(item) else (item, None) for item in items]
    functions: dict[str, Function] = {}
    for name, function in named:
        if function is not None or isinstance(given, Mapping):
            _check(name, function, functions)
            functions[name] = function
    return [name for name, _ in named], functions


def digests(functions: Functions) -> dict[str, str]:
    """Each changes with its function's code and the values that it uses."""
    from testbed.engines.emulator.cluster.shipping import pickled_function

    return {
        name: hashlib.sha256(pickled_function(name, function)).hexdigest()
        for name, function in functions.items()
    }


def _name_of(function: Function) -> str:
    name = getattr(function, "__name__", "")
    return name if _NAME.fullmatch(name) else "own"


def _check(name: str, function: object, others: Functions) -> None:
    example = "as in metric={'late': lambda jobs, copies: (jobs['response'] > 5).mean()}"
    if not callable(function):
        raise InputError(f"metric: '{name}' is no function of the two tables; give one, {example}")
    if not _NAME.fullmatch(name):
        raise InputError(f"metric: '{name}' also names a file, so use letters, digits and _")
    if name in others or known_metric(name) or name.endswith((CHANGE, "_noise")):
        raise InputError(
            f"metric: the name '{name}' is taken; give the function another, {example}"
        )
