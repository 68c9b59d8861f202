"""From the replications of one scenario to one estimate of each figure."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import hypot, inf, isfinite, sqrt
from statistics import fmean, stdev
from typing import Any, NotRequired, TypedDict

from analysis.measure.measurement import Key, Measurement
from analysis.models import Forecast, Prediction
from analysis.results.summary import DELIVERY, Figure, Figures, delivery_of
from analysis.statistics import UNKNOWN, Estimate
from analysis.statistics.estimate import critical
from analysis.statistics.means import FEWEST_BATCHES

ENOUGH_REPLICATIONS = 5
"""From this many on, their scatter alone gives the interval."""
DEGREES = FEWEST_BATCHES - 1
"""Of freedom, in one run's interval. A summary doesn't say, so this errs on the wide side."""
FINAL = ("complete", "unstable")
"""The statuses that running again would not change."""


class Replication(TypedDict):
    """What is kept of one replication. It is plain JSON."""

    status: str
    """A run's status, or `failed` if it raised an error."""
    reason: str | None
    seed: int
    jobs: NotRequired[int]
    figures: NotRequired[Figures]
    predictions: NotRequired[list[dict[str, Any]]]
    rough: NotRequired[list[str]]
    twin: NotRequired[Figures]
    """This key and those below are an emulated run's."""
    noise: NotRequired[Figure]
    reliability_noise: NotRequired[Figure]
    time_unit: NotRequired[float | None]


@dataclass(frozen=True)
class Pooled:
    """What the replications of one scenario show together."""

    status: str
    reason: str | None = None
    replications: int = 0
    """How many the figures rest on."""
    measured: Measurement = field(default_factory=lambda: Measurement(0, ()))
    twin: Measurement | None = None
    """The twin on the same jobs, if they were emulated."""
    noise: Estimate = UNKNOWN
    forecast: Forecast = field(default_factory=Forecast)
    time_unit: float | None = None
    reliability_noise: Estimate = UNKNOWN


def pool(runs: Sequence[Replication], wanted: int | None = None) -> Pooled:
    """Pool the runs so far, out of `wanted`.

    One unstable replication voids the figures, since the others alone would flatter the scenario.
    """
    forecast = next((_forecast(run) for run in runs if "predictions" in run), Forecast())
    if unstable := [run for run in runs if run["status"] == "unstable"]:
        return Pooled("unstable", unstable[0]["reason"], forecast=forecast)
    whole = [run for run in runs if run["status"] == "complete"]
    status, reason = "complete", None
    if broken := [run for run in runs if run["status"] != "complete"]:
        status, reason = broken[0]["status"], broken[0]["reason"]
    elif len(runs) < (wanted or len(runs)):
        status = "partial" if runs else "pending"
    if not whole:
        return Pooled(status, reason, forecast=forecast)
    jobs = sum(run["jobs"] for run in whole)
    twins = [run["twin"] for run in whole if "twin" in run]
    gaps = [run["reliability_noise"] for run in whole if "reliability_noise" in run]
    units = [unit for run in whole if (unit := run.get("time_unit"))]
    return Pooled(
        status,
        reason,
        len(whole),
        _measurement(jobs, [run["figures"] for run in whole]),
        _measurement(jobs, twins) if twins else None,
        combine([Estimate.from_json(run["noise"], DEGREES) for run in whole if "noise" in run]),
        forecast,
        fmean(units) if units else None,
        combine([Estimate.from_json(gap, DEGREES) for gap in gaps]),
    )


def combine(estimates: Sequence[Estimate]) -> Estimate:
    """The mean of independent estimates of one figure.

    Student's interval from two to four values is too wide to be of use. So few replications pool
    their own intervals, and widen the result if they scatter more than those allow.
    """
    known = [each for each in estimates if isfinite(each.value)]
    if len(known) < 2:
        return known[0] if known else UNKNOWN
    count, values = len(known), [each.value for each in known]
    mean, error = fmean(values), stdev(values) / sqrt(count)
    below = hypot(*(each.value - each.low for each in known)) / count
    above = hypot(*(each.high - each.value for each in known)) / count
    degrees = sum(each.degrees for each in known)
    if count >= ENOUGH_REPLICATIONS and error > 0:
        below, above, degrees = 0, 0, count - 1
    margin = critical(degrees) * error
    # More short runs don't cure a bias that each of them has, so a common doubt stands.
    doubts = Counter(each.doubt for each in known if each.doubt)
    doubt = doubts.most_common(1)[0][0] if 2 * doubts.total() >= count else None
    return Estimate(mean, mean - max(below, margin), mean + max(above, margin), degrees, doubt)


def estimates_of(figures: Figures) -> dict[Key, Estimate]:
    """A run's figures by metric and class. A lone class is left out, as it repeats all jobs'."""
    found: dict[Key, Figure] = {(metric, None): f for metric, f in figures["response"].items()}
    found["cost", None] = figures["cost"]
    found["utilisation", None] = Figure(value=figures["utilisation"], low=None, high=None)
    found |= {(key, None): delivery_of(figures, key) for key in DELIVERY}
    for name, response in figures["classes"].items() if len(figures["classes"]) > 1 else ():
        found |= {(metric, name): figure for metric, figure in response.items()}
    for name, figure in figures.get("class_reliability", {}).items():
        found["reliability", name] = figure
    return {key: Estimate.from_json(figure, DEGREES) for key, figure in found.items()}


def _measurement(jobs: int, runs: Sequence[Figures]) -> Measurement:
    each = [estimates_of(figures) for figures in runs]
    pooled = {
        key: combine([run.get(key, UNKNOWN) for run in each]).within(
            0, 1 if key[0] in ("utilisation", "reliability") else inf
        )
        for key in each[0]
    }
    return Measurement(jobs, tuple(runs[0]["classes"]), pooled)


def _forecast(run: Replication) -> Forecast:
    predictions = [
        Prediction(
            p["model"], p["kind"], p["metric"], p["class"], inf if "infinite" in p else p["value"]
        )
        for p in run["predictions"]
    ]
    return Forecast(predictions, rough=set(run["rough"]))
