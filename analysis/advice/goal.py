"""What the user wants."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, nan

from analysis.results.metrics import checked_metric, level_of, metric_of
from workloads.errors import InputError
from workloads.units import Dimension, quantity


@dataclass(frozen=True)
class Goal:
    """A figure of the jobs to make small, within limits."""

    metric: str = "mean"
    max_cost: float | None = None
    """Server time per job, or with `relative_cost` a multiple of one copy's."""
    relative_cost: bool = False
    min_reliability: float | None = None
    max_extra: float | None = None
    """Requests beyond one copy's, as a share of those."""
    headroom: float = 0.0
    """A policy with spare copies must also keep up with this share more jobs."""
    any_servers: bool = False
    """A winner must recover from a burst whether or not servers stop on a cancel."""
    objectives: Mapping[str, float] = field(default_factory=dict)
    """The scenario's. With any, the cheapest option that meets them wins."""

    @classmethod
    def parse(
        cls,
        metric: str | None,
        max_cost: float | str | None,
        min_reliability: float | str | None,
        max_extra: float | str | None = None,
        unit: str | None = None,
        objectives: Mapping[str, float] | None = None,
    ) -> "Goal":
        """From what a user typed, such as "p99", "1.5x" and "99.9%". `unit` is the scenario's.

        Without a metric, the goal is the highest percentile among the objectives, or the mean.
        """
        if metric is None:
            metric = max(["mean", *(objectives or ())], key=lambda name: level_of(name) or 0)
        try:
            name = checked_metric(metric)
        except ValueError as error:
            raise InputError(f"goal: unknown goal; {error}") from None
        cost, relative = _number(max_cost, "x×")
        if unit and cost is not None and not relative:
            time = quantity(max_cost)
            cost = time.value if time and time.dimension is Dimension.TIME else nan
        if cost is not None and not 0 < cost < inf:
            raise InputError(
                f"max-cost: got '{max_cost}'; give a server time per job above 0, as in "
                f"{'120ms' if unit else 2.5}, or a multiple of one copy's, as in 1.5x"
            )
        extra, percent = _number(max_extra, "%")
        if extra is not None:
            extra /= 100 if percent else 1
            if not 0 <= extra <= (inf if percent else 1):
                raise InputError(
                    f"max-extra: got '{max_extra}'; give a share of the requests, as in 10% or 0.1"
                )
        share, percent = _number(min_reliability, "%")
        if share is not None:
            share /= 100 if percent else 1
            if not 0 <= share <= 1:
                raise InputError(
                    f"min-reliability: got '{min_reliability}'; give a share of jobs from 0 to 1, "
                    "as in 0.99 or 99%"
                )
        return cls(name, cost, relative, share, extra, objectives=objectives or {})

    @property
    def level(self) -> float | None:
        """The quantile's level, or None for the mean."""
        return level_of(self.metric)

    @property
    def counts_failures(self) -> bool:
        """Whether an option can win by saving jobs that would fail."""
        return self.min_reliability is not None or bool(self.objectives)

    @property
    def quantity(self) -> str:
        """What the metric is a figure of."""
        return found.quantity if (found := metric_of(self.metric)) else "response"


def _number(value: float | str | None, units: str) -> tuple[float | None, bool]:
    """The number, NaN if it is none, and whether it carried a unit."""
    if value is None:
        return None, False
    text = str(value).strip().lower()
    marked = text.endswith(tuple(units))
    try:
        return float(text[:-1] if marked else text), marked
    except ValueError:
        return nan, marked
