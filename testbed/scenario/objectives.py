"""The key `objectives`: a limit for each of some figures."""

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema

from analysis.results.metrics import metric_of
from analysis.results.objectives import BARE, checked_objective
from workloads.units import Dimension, PositiveTime, TimesAt

MAX_OBJECTIVES = 20

_TIME = {"anyOf": [{"type": "number"}, {"type": "string", "pattern": Dimension.TIME.pattern}]}
_SCHEMA = {
    "type": "object",
    "properties": {
        **dict.fromkeys(("mean", "p50", "p95", "p99", "p999"), _TIME),
        "reliability": {"type": ["number", "string"], "examples": [0.999, "99.9%"]},
        "copies_per_job": {"type": "number"},
    },
    "additionalProperties": _TIME,
}


def _limits(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise ValueError(
            f"got {value!r:.60}; give each figure a limit, as in {{p99: 1s, reliability: 0.999}}"
        )
    # Of two spellings of one figure the later holds, as it does under --set.
    named = {checked_objective(name): limit for name, limit in value.items()}
    return {name: _limit(name, limit) for name, limit in named.items() if limit is not None}


def _limit(name: str, written: Any) -> Any:
    if isinstance(written, Mapping):
        raise ValueError(
            f"{name} takes one limit; where dots part the keys, write p99.9 as p999, and p99.99 "
            "as p9999"
        )
    if isinstance(written, bool):
        raise ValueError(f"{name} takes a limit, and not a yes-or-no value")
    if name not in BARE:
        return written
    text = str(written).strip()
    with suppress(ArithmeticError):
        if name == "reliability":
            share = Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
            if 0 < share < 1 and float(share) < 1:
                return float(share)
        elif Decimal(text) >= 1:
            return float(text)
    if name == "reliability":
        raise ValueError(
            f"reliability is {written!r:.60}; give a share below 1, as in 0.999 or 99.9%, since no "
            "run can show that nothing ever fails"
        )
    raise ValueError(f"copies_per_job is {written!r:.60}; give a number from 1 up, as in 1.1")


Objectives = Annotated[
    dict[str, PositiveTime],
    Field(max_length=MAX_OBJECTIVES),
    BeforeValidator(_limits),
    TimesAt(lambda name: metric_of(name) is not None),
    WithJsonSchema(_SCHEMA),
]
