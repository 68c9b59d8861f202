"""Holds a user's policy to its contract in what it says of itself, outside any run.

Validation, the models and both engines all ask, so the methods are wrapped on the class.
"""

from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import partial
from inspect import getattr_static
from itertools import islice
from math import inf, isclose
from numbers import Real
from typing import Any

import numpy as np

from dispatcher.guard import HOOKS, whole
from dispatcher.mistakes import brief, failure, mistake
from dispatcher.policies import Policy
from dispatcher.policies.policy import Surroundings, Traits
from servers.messages import MAX_COPIES
from workloads.errors import InputError
from workloads.streams import Floats


class _NonsenseError(Exception):
    """Says what the answer should have been."""


def _count(answer: Any, most: int) -> int:
    number = whole(answer)
    if number is None or not 1 <= number <= most:
        raise _NonsenseError(f"a whole number from 1 to {most:,}")
    return number


def _traits(answer: Any) -> Traits:
    if not isinstance(answer, Traits):
        raise _NonsenseError("a dispatcher.policies.policy.Traits")
    for field in fields(Traits):
        value = getattr(answer, field.name)
        number = isinstance(value, Real | np.bool_) and 0 <= float(value) < inf
        if type(field.default) in (bool, int, float) and not (number or value is field.default):
            raise _NonsenseError(f"Traits whose {field.name} is like {field.default}")
    if not isinstance(answer.steady_form, Policy | None):
        raise _NonsenseError("Traits whose steady_form is a policy, or None")
    return answer


def _chances(answer: Any, system: Surroundings) -> list[Floats] | None:
    if answer is None:
        return None
    sizes = [len(pool) for pool in system.pools]
    rows = [_numbers(row, max(sizes)) for row in _at_most(answer, len(sizes))]
    if list(map(len, rows)) != sizes or not all(r.min() >= 0 and 0 < r.sum() < inf for r in rows):
        raise _NonsenseError(
            f"None, or for each pool a list of its servers' chances; their sizes are {brief(sizes)}"
        )
    return [row if isclose(row.sum(), 1) else row / row.sum() for row in rows]


def _numbers(row: Any, most: int) -> Floats:
    return np.array([x if isinstance(x, Real) else np.nan for x in _at_most(row, most)], float)


def _at_most(answer: Any, most: int) -> list[Any]:
    """With one more, to show that there are too many."""
    return list(islice(answer, most + 1)) if isinstance(answer, Iterable) else []


_QUESTIONS: dict[str, Callable[..., Any]] = {
    "copies_needed": lambda answer: _count(answer, MAX_COPIES),
    "looks": lambda answer, pool: _count(answer, pool),
    "most_copies": lambda answer, pool: _count(answer, MAX_COPIES),
    "first_choice": _chances,
    "traits": _traits,
    "check": lambda answer, system: None,
    "holds_back": bool,
    "has_priorities": bool,
    "hears_starts": bool,
}
"""Each takes a method's answer and its arguments, and gives the answer as it may be relied on."""


def _ask(kind: str, name: str, method: Any, *arguments: Any, **named: Any) -> Any:
    answer = None
    try:
        answer = method(*arguments, **named)
        return _QUESTIONS[name](answer, *arguments, *named.values())
    except _NonsenseError as right:
        raise mistake(kind, f"{name}() gave {brief(answer)}; it must give {right}") from None
    except BaseException as error:
        refusal = name == "check" and isinstance(error, ValueError)
        if refusal or isinstance(error, InputError):
            raise
        raise failure(kind, f"{name}() failed", method, error) from error


class _Guarded:
    """Stands for a method on its class. An instance gets it with the checks around it."""

    def __init__(self, name: str, member: Any) -> None:
        self._name, self._member = name, member

    def __get__(self, policy: Policy | None, cls: type) -> Any:
        member = self._member
        method = member.__get__(policy, cls) if hasattr(member, "__get__") else member
        return method if policy is None else partial(_ask, policy.kind, self._name, method)


def guard_questions(cls: type[Policy]) -> None:
    """Wrap those of the methods that the user wrote."""
    for name in cls.model_fields.keys() & {*_QUESTIONS, *HOOKS, "on_start"}:
        raise InputError(f"{cls.__name__}: the field '{name}' hides the method {name}(); rename it")
    for name in _QUESTIONS:
        owner = next(base for base in cls.__mro__ if name in vars(base))
        member = getattr_static(cls, name)
        # The built-in `copies_needed` passes on the user's field.
        trusted = issubclass(owner, Policy) and owner.built_in() and name != "copies_needed"
        if not (isinstance(member, _Guarded) or trusted):
            setattr(cls, name, _Guarded(name, member))
