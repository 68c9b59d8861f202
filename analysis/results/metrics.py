"""The names of the figures that a user can ask for: `mean`, `p99.99`, `wait`, `wait_p90`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, cast

QUANTILES = {"p50": 0.5, "p95": 0.95, "p99": 0.99, "p999": 0.999}
USUAL = ("mean", *QUANTILES)
"""The figures of the response that every run has."""
EXAMPLES = "mean, a percentile such as p90 or p99.99, wait, wait_p99 or response_over_size"
CHANGE = "_change"
"""Ends the name of a figure's change against a baseline."""

Quantity = Literal["response", "wait", "response_over_size"]
_WORDS = {"response": "response", "wait": "wait", "response_over_size": "response ÷ size"}
_NAME = re.compile(r"(?:(wait|response_over_size)(?:_|$))?(?:(mean)|p(\d{1,12}(?:\.\d{1,9})?))?")
_SPELLINGS = {"median": "p50", "stretch": "response_over_size", "/": "_over_"}


@dataclass(frozen=True)
class Metric:
    """The mean or a quantile of something that each completed job has."""

    quantity: Quantity
    level: float | None
    """None for the mean."""

    @property
    def name(self) -> str:
        statistic = "p999" if self.level == 0.999 else self.statistic
        if self.quantity == "response":
            return statistic
        return self.quantity if self.level is None else f"{self.quantity}_{statistic}"

    @property
    def statistic(self) -> str:
        return "mean" if self.level is None else f"p{100 * self.level:.12g}"

    @property
    def in_full(self) -> str:
        """As in `p99 wait`."""
        return f"{self.statistic} {_WORDS[self.quantity]}"


def metric_of(text: object) -> Metric | None:
    """None for any other name. `p9999` is `p99.99`, as `p999` is `p99.9`."""
    word = "_".join(str(text).lower().replace("-", " ").split())
    for spelling, meaning in _SPELLINGS.items():
        word = word.replace(spelling, meaning)
    if not (word and (found := _NAME.fullmatch(word))):
        return None
    quantity, digits = cast(Quantity, found[1] or "response"), found[3]
    if digits is None:
        return Metric(quantity, None)
    if re.fullmatch(r"99\d+", digits):
        digits = f"99.{digits[2:]}"
    level = float(Decimal(digits) / 100)
    return Metric(quantity, level) if 0 < level < 1 else None


def checked_metric(text: object) -> str:
    """A metric's one name, from any spelling. Raises ValueError."""
    if metric := metric_of(text):
        return metric.name
    raise ValueError(f"'{text}' is no figure of the jobs; use {EXAMPLES}")


def level_of(name: str) -> float | None:
    metric = metric_of(name)
    return metric.level if metric else None


def further_columns(metrics: Iterable[str]) -> list[str]:
    """What a run must keep of each job for these metrics, beyond its response."""
    quantities = {metric.quantity for name in metrics if (metric := metric_of(name))}
    return ["wait"] * ("wait" in quantities) + ["size"] * ("response_over_size" in quantities)


def is_time(name: str) -> bool:
    """Goodput is a rate, and the rest are bare numbers."""
    metric = metric_of(name)
    return metric.quantity != "response_over_size" if metric else name == "cost"


def short_name(name: str) -> str:
    """For a heading or a sentence: `p99.9`, `mean wait`, `copies per job`."""
    if metric := metric_of(name):
        return metric.statistic if metric.quantity == "response" else metric.in_full
    if name.endswith(CHANGE):
        return f"{short_name(name.removesuffix(CHANGE))} change"
    return name.replace("_", " ")
