"""What a model may find about a case, and how it refuses one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from analysis.results.summary import PredictedFigure
from analysis.statistics.estimate import finite
from workloads.streams import Floats

Kind = Literal["exact", "approximation", "upper-bound", "lower-bound"]
Survival = Callable[[Floats], Floats]


class NotApplicable(Exception):
    """The model says nothing about this scenario. The message says why."""


def require(condition: object, reason: str) -> None:
    """Refuse the scenario, giving the reason, unless the condition holds."""
    if not condition:
        raise NotApplicable(reason)


@dataclass(frozen=True)
class Figure:
    """One value: mean, cost, utilisation, reliability or a percentile. It may be infinite."""

    kind: Kind
    metric: str
    value: float
    job_class: str | None = None


@dataclass(frozen=True)
class Tail:
    """P(response > t), from which the percentiles follow. An upper bound lies above the truth."""

    kind: Kind
    survival: Survival
    scale: float
    """A typical response, finite and positive: where the search for percentiles starts."""
    job_class: str | None = None
    rivals: tuple[Survival, ...] = ()
    """What an approximate tail may be in truth. `rivals.py` holds its percentiles to them."""


@dataclass(frozen=True)
class Limit:
    """The total arrival rate from which the backlog grows without end.

    Below a lower bound the system is proven stable, and from an upper bound on proven unstable.
    """

    kind: Kind
    rate: float

    def __post_init__(self) -> None:
        """A numpy number would spread to the loads that are tried, and to their comparisons."""
        object.__setattr__(self, "rate", float(self.rate))


@dataclass(frozen=True)
class Note:
    """Something that the reader of the figures should know."""

    text: str
    rough: bool = False
    """Whether it warns that the approximation may be far off here."""


Findings = Iterator[Figure | Tail | Limit | Note]


@dataclass(frozen=True)
class Prediction:
    """A model's value for one metric. It may be infinite, but never NaN. Only a change is < 0."""

    model: str
    kind: Kind
    metric: str
    job_class: str | None
    """None for all jobs."""
    value: float
    interval: tuple[float, float] | None = None
    """The 95% interval of a value that was simulated."""
    doubt: str | None = None
    """Why that interval can't be trusted."""

    def as_json(self) -> PredictedFigure:
        """JSON has no infinity: such a value is null, beside `"infinite": true`."""
        entry: PredictedFigure = {
            "model": self.model,
            "kind": self.kind,
            "metric": self.metric,
            "class": self.job_class,
            "value": finite(self.value),
        }
        if math.isinf(self.value):
            entry["infinite"] = True
        if self.interval:
            entry["low"], entry["high"] = map(finite, self.interval)
        if self.doubt:
            entry["doubt"] = self.doubt
        return entry
