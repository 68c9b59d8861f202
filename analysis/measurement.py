"""The figures of one series of jobs, and the reasons to doubt them."""

from dataclasses import dataclass, field
from math import inf, isfinite

import numpy as np

from analysis.statistics import (
    UNKNOWN,
    Estimate,
    is_trending,
    mean_of,
    paired_ratio,
    quantile_of,
    share_of,
)
from analysis.statistics.estimate import finite
from analysis.statistics.means import TOO_FEW
from analysis.statistics.quantiles import tail_index
from analysis.summary import QUANTILES, Figures, Response
from analysis.trace import Jobs, Outcome
from analysis.window import Window, end_of, responses
from workloads.streams import Floats

HEAVY_TAIL = "heavy tail"
TRENDING = "still trending"
UNFINISHED = "unfinished jobs"
NO_STEADY_STATE = "the input has no steady state"

Key = tuple[str, str | None]
"""A metric and a class, which is None for all jobs."""

_CURVE_POINTS = 80
_FEWEST_LARGE_JOBS = 25


@dataclass(frozen=True)
class Setting:
    """What the statistics need to know of the scenario."""

    servers: int
    tolerance: float
    tail_index: float = inf
    """Moments of a copy's runtime from this order on are infinite."""
    rarity: float = 1.0
    """E[R⁴] / E[R²]² of a copy's runtime: about one job in this many makes up E[R²]."""
    stationary: bool = True
    """False for replayed arrivals and scheduled faults, whose swings are part of the input."""


@dataclass(frozen=True)
class Measurement:
    """Estimates over the window of a run of `jobs` jobs."""

    jobs: int
    class_names: tuple[str, ...]
    estimates: dict[Key, Estimate] = field(default_factory=dict)
    curve: tuple[list[float], list[float]] = field(default_factory=lambda: ([], []))
    """Responses, and the share of jobs beyond each."""
    trending: bool = False

    def of(self, metric: str, job_class: str | None = None) -> Estimate:
        return self.estimates.get((metric, job_class), UNKNOWN)

    def only(self, metric: str) -> "Measurement":
        return Measurement(self.jobs, self.class_names, {(metric, None): self.of(metric)})

    def as_json(self) -> Figures:
        return Figures(
            response=self._response(None),
            classes={name: self._response(name) for name in self.class_names},
            cost=self.of("cost").as_json(),
            reliability=self.of("reliability").as_json(),
            utilisation=finite(self.of("utilisation").value),
        )

    def _response(self, job_class: str | None) -> Response:
        return {metric: self.of(metric, job_class).as_json() for metric in ("mean", *QUANTILES)}


def measure(jobs: Jobs, window: Window, busy: float, setting: Setting) -> Measurement:
    """Measure a run whose servers were busy for a total time of `busy`."""
    values = responses(jobs, window)
    known = np.isfinite(values)
    labels = jobs.job_class[window.span]
    if not known.all():
        values, labels = values[known], labels[known]
    overall, curve = _response(values)
    estimates: dict[Key, Estimate] = {(metric, None): e for metric, e in overall.items()}
    for index, name in enumerate(jobs.class_names):
        own = overall if len(jobs.class_names) == 1 else _response(values[labels == index])[0]
        estimates |= {(metric, name): e for metric, e in own.items()}

    outcomes, costs = jobs.outcome[window.span], jobs.cost[window.span]
    decided = outcomes != Outcome.UNFINISHED
    estimates["reliability", None] = share_of(outcomes[decided] == Outcome.COMPLETED)
    estimates["cost", None] = mean_of(costs).within(0)
    estimates["utilisation", None] = _utilisation(jobs, window, busy, setting.servers)

    trending = setting.stationary and _unsettled(values, window, len(jobs), setting.tolerance)
    doubts = _tail_doubts(costs, setting)
    everywhere = UNFINISHED if not decided.all() else TRENDING if trending else None
    for key, estimate in estimates.items():
        doubt = doubts.get(key[0]) or estimate.doubt
        if doubt != HEAVY_TAIL:  # No longer run cures that one, so it is the one to report.
            doubt = everywhere or doubt
        if doubt == TOO_FEW and not setting.stationary:
            doubt = NO_STEADY_STATE
        if doubt and isfinite(estimate.value):
            estimates[key] = estimate.doubted(doubt)
    return Measurement(len(jobs), jobs.class_names, estimates, curve, trending)


def _response(values: Floats) -> tuple[dict[str, Estimate], tuple[list[float], list[float]]]:
    ordered = np.sort(values)
    estimates = {"mean": mean_of(values).within(0)}
    estimates |= {metric: quantile_of(values, q, ordered) for metric, q in QUANTILES.items()}
    return estimates, _curve(ordered)


def _curve(ordered: Floats) -> tuple[list[float], list[float]]:
    """Points of the survival function, evenly spaced on a log scale."""
    count = len(ordered)
    if count < 2:
        return [], []
    points = np.unique(ordered[count - np.geomspace(count, 2, _CURVE_POINTS).round().astype(int)])
    survival = 1 - np.searchsorted(ordered, points, "right") / count
    return points[survival > 0].tolist(), survival[survival > 0].tolist()


def _utilisation(jobs: Jobs, window: Window, busy: float, servers: int) -> Estimate:
    """Work per unit time in the window, which leaves out the time to fill and to drain."""
    step = len(window) // 4096 + 1  # Summed in steps, so that a long run needs no more memory.
    gaps = np.diff(jobs.arrival[window.span][::step])
    work = jobs.cost[window.span][: len(gaps) * step].reshape(-1, step).sum(axis=1)
    rate, served = paired_ratio(work, gaps), float(jobs.cost.sum())
    if isfinite(rate.half_width) and served > 0:
        return rate.scaled(busy / served / servers).within(0, 1)  # `busy` adds Z to the cost.
    capacity = end_of(jobs) * servers
    return Estimate(min(busy / capacity, 1.0)) if capacity > 0 else UNKNOWN


def _unsettled(values: Floats, window: Window, jobs: int, tolerance: float) -> bool:
    """Whether the system was still filling in the window, or its responses drift."""
    never_filled = window.filled >= jobs // 4 > 10 and window.start <= jobs // 2
    still_filling = window.filled - window.start > max(tolerance * len(window), 10)
    return never_filled or still_filling or is_trending(values, tolerance)


def _tail_doubts(costs: Floats, setting: Setting) -> dict[str, str]:
    """The metrics whose intervals the largest jobs spoil.

    A queue's wait has one moment fewer than its runtimes, so a tail index up to 3 leaves the
    response without a variance. Up to 2, one job's queue can last for a good part of any run,
    which spoils the percentiles too. The fastest of several copies may have a lighter tail than
    each one, so the scenario's index counts only as far as the measured costs bear it out.
    """
    declared = setting.tail_index
    index = max(declared, tail_index(costs) - 0.75) if declared <= 3 else declared
    if index <= 2:
        return dict.fromkeys(("mean", *QUANTILES, "cost", "utilisation"), HEAVY_TAIL)
    if index <= 3:
        return {"mean": HEAVY_TAIL}
    # Waits follow the runtimes' second moment, which a few jobs may make up under any long tail.
    # A run that missed those jobs looks tame, so it must look tamer still if they were expected.
    squares = costs**2
    fewest = _FEWEST_LARGE_JOBS * (4 if len(costs) < _FEWEST_LARGE_JOBS * setting.rarity else 1)
    if squares.sum() ** 2 < fewest * (squares @ squares):
        return dict.fromkeys(("mean", "p95", "p99", "p999"), TOO_FEW)
    return {}
