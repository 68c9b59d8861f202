"""A scenario's objectives as metrics: their limits, and how much of each allowance has gone."""

from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge

from analysis.results.metrics import level_of
from analysis.results.objectives import BARE
from testbed.monitoring.histogram import Histogram
from testbed.scenario import Scenario


@dataclass(frozen=True)
class Totals:
    arrived: int
    failed: int
    """Lost jobs too."""
    sent: int
    response: Histogram
    """It has an edge at each percentile's limit."""


def objective_families(scenario: Scenario, unit: float, totals: Totals) -> Iterator[Metric]:
    """Whatever the objective, it is being missed while `spent` grows faster than `allowed`."""
    spent = Counter("testbed_objective_spent", "What it has used, in jobs.", labels=["objective"])
    allowed = Counter("testbed_objective_allowed", "What it may use.", labels=["objective"])
    times = Gauge("testbed_objective_response_seconds", "A limit.", labels=["statistic"])
    bare = {
        "reliability": Gauge("testbed_objective_reliability_ratio", "A floor.", labels=[]),
        "copies_per_job": Gauge("testbed_objective_copies_per_job", "A limit.", labels=[]),
    }
    for metric, limit in (scenario.objectives or {}).items():
        if metric in BARE:
            bare[metric].add_metric([], limit)
        else:
            limit *= unit
            times.add_metric([metric], limit)
        for family, value in zip((spent, allowed), _account(metric, limit, totals), strict=True):
            family.add_metric([metric], value)
    yield from (spent, allowed, times, *bare.values())


def _account(metric: str, limit: float, totals: Totals) -> tuple[float, float]:
    response = totals.response
    decided = response.count + totals.failed
    if metric == "reliability":
        return totals.failed, (1 - limit) * decided
    if metric == "copies_per_job":
        return totals.sent / limit, totals.arrived
    if (level := level_of(metric)) is None:
        return response.sum / limit, response.count
    return response.beyond(limit) + totals.failed, (1 - level) * decided
