"""What a model is: a generator of findings about a case, registered with what it can handle.

    @model("M/M/1", policies={"random"}, handles={Feature.SPEED})
    def mm1(case: Case) -> Findings:
        mu = case.exponential_rate()
        yield Limit("exact", case.servers * mu)
        yield Figure("exact", "mean", 1 / (mu - case.rate / case.servers))

`handles` is a whitelist: a scenario with any other feature never reaches the model. The model
refuses the rest by raising NotApplicable. It stops at a Limit that the scenario reaches.
"""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from analysis.statistics.estimate import finite
from workloads.streams import Floats

if TYPE_CHECKING:
    from analysis.models.case import Case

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


@dataclass(frozen=True)
class Limit:
    """The total arrival rate from which the backlog grows without end.

    Below a lower bound the system is proven stable, and from an upper bound on proven unstable.
    """

    kind: Kind
    rate: float


@dataclass(frozen=True)
class Note:
    """Something that the reader of the figures should know."""

    text: str
    rough: bool = False
    """Whether it warns that the approximation may be far off here."""


Findings = Iterator[Figure | Tail | Limit | Note]


@dataclass(frozen=True)
class Prediction:
    """A model's value for one metric. The value may be infinite, but never NaN or negative."""

    model: str
    kind: Kind
    metric: str
    job_class: str | None
    """None for all jobs."""
    value: float
    interval: tuple[float, float] | None = None
    """The 95% interval of a value that was simulated."""

    def as_json(self) -> dict[str, object]:
        """JSON has no infinity: such a value is null, beside `"infinite": true`."""
        entry: dict[str, object] = {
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
        return entry


Solver = Callable[["Case"], Findings]


@dataclass(frozen=True)
class Model:
    """A registered model."""

    name: str
    policies: tuple[str, ...]
    """Values of `Case.policy`. Empty means every built-in policy."""
    handles: frozenset[str]
    solve: Solver

    def findings(self, case: "Case") -> Findings:
        """What the model finds, or NotApplicable."""
        require(case.policy != "custom", "no formula knows a custom policy")
        if self.policies and case.policy not in self.policies:
            wanted = " or ".join(self.policies)
            raise NotApplicable(f"it is for policy {wanted}, and {case.policy_phrase}")
        beyond = [phrase for key, phrase in case.features.items() if key not in self.handles]
        require(not beyond, f"it doesn't cover {', '.join(beyond)}")
        return self.solve(case)


MODELS: dict[str, Model] = {}


def model(
    name: str, policies: Collection[str] = (), handles: Collection[str] = ()
) -> Callable[[Solver], Solver]:
    """Register a model, with the policies it is for and the features it handles."""

    def register(solve: Solver) -> Solver:
        MODELS[name] = Model(name, tuple(sorted(policies)), frozenset(handles), solve)
        return solve

    return register
