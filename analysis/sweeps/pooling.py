"""From the replications of one scenario to one estimate of each figure."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from math import hypot, inf, isfinite, sqrt
from statistics import fmean, stdev
from typing import cast

from analysis.measure.measurement import Key, Measurement
from analysis.measure.objectives import judge_figure
from analysis.models import Forecast, Prediction
from analysis.models.findings import Kind
from analysis.results.metrics import CHANGE
from analysis.results.objectives import JudgedObjective, Standing, standing_of
from analysis.results.summary import DELIVERY, Figure, Figures, by_metric, figure_of
from analysis.results.sweep import Replication
from analysis.statistics import UNKNOWN, Estimate
from analysis.statistics.estimate import critical
from analysis.statistics.means import FEWEST_BATCHES

ENOUGH_REPLICATIONS = 5
"""From this many on, their scatter alone gives the interval."""
DEGREES = FEWEST_BATCHES - 1
"""Of freedom, in one run's interval. A summary doesn't say, so this errs on the wide side."""
FINAL = ("complete", "unstable")
"""The statuses that running again would not change."""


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
    limits: dict[str, Estimate] = field(default_factory=dict)
    objectives: Standing | None = None


def pool(runs: Sequence[Replication], wanted: int | None = None) -> Pooled:
    """Pool the runs so far, out of `wanted`."""
    searched = [run["limits"] for run in runs if "limits" in run]
    names = dict.fromkeys(name for limits in searched for name in limits)
    limits = {name: _limit(name, [x[name] for x in searched if name in x]) for name in names}
    judged = [run["objectives"] for run in runs if "objectives" in run]
    standing = standing_of(map(_verdict, zip(*judged, strict=True))) if judged else None
    if standing and any(run["status"] == "unstable" for run in runs):
        standing = "missed"
    return replace(_figures(runs, wanted), limits=limits, objectives=standing)


def _limit(metric: str, figures: Sequence[Figure]) -> Estimate:
    """The range takes in every search's. A count is the largest, so that it is surely enough."""
    found = list(map(Estimate.from_json, figures))
    if lacking := [each for each in found if not isfinite(each.value)]:
        return lacking[0]
    value = (max if metric == "min_servers" else fmean)([each.value for each in found])
    return Estimate(value, min(each.low for each in found), max(each.high for each in found))


def _verdict(runs: Sequence[JudgedObjective]) -> Standing:
    """Of one objective. Where the runs differ or can't tell, their pooled figure decides."""
    verdicts = {run["verdict"] for run in runs}
    if len(verdicts) == 1 and (len(runs) == 1 or "undecided" not in verdicts):
        return verdicts.pop()
    if any(run[end] is None for run in runs for end in ("value", "high")):
        return "undecided"
    found = combine([Estimate.from_json(cast(Figure, run), DEGREES) for run in runs])
    return judge_figure(runs[0]["metric"], runs[0]["limit"], found).verdict


def _figures(runs: Sequence[Replication], wanted: int | None) -> Pooled:
    """One unstable replication voids them, since the others alone would flatter the scenario."""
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
    classes, own = tuple(whole[0]["figures"]["classes"]), whole[0].get("functions", ())
    lacking = next((run["no_changes"] for run in whole if "no_changes" in run), None)
    return Pooled(
        status,
        reason or lacking,
        len(whole),
        Measurement(jobs, classes, _pooled(list(map(estimates_in, whole)), own)),
        Measurement(jobs, classes, _pooled(list(map(estimates_of, twins)))) if twins else None,
        combine([Estimate.from_json(run["noise"], DEGREES) for run in whole if "noise" in run]),
        forecast,
        fmean(units) if units else None,
        combine([Estimate.from_json(gap, DEGREES) for gap in gaps]),
    )


def combine(estimates: Sequence[Estimate], by_scatter: bool = False) -> Estimate:
    """The mean of independent estimates of one figure.

    Student's interval from two to four values is too wide to be of use. So few replications pool
    their own intervals, and widen the result if they scatter more than those allow.
    `by_scatter` is for those that have no intervals of their own.
    """
    known = [each for each in estimates if isfinite(each.value)]
    if len(known) < 2:
        return known[0] if known else UNKNOWN
    count, values = len(known), [each.value for each in known]
    mean, error = fmean(values), stdev(values) / sqrt(count)
    below = hypot(*(each.value - each.low for each in known)) / count
    above = hypot(*(each.high - each.value for each in known)) / count
    degrees = sum(each.degrees for each in known)
    if by_scatter or (count >= ENOUGH_REPLICATIONS and error > 0):
        below, above, degrees = 0, 0, count - 1
    margin = critical(degrees) * error
    # More short runs don't cure a bias that each of them has, so a common doubt stands.
    doubts = Counter(each.doubt for each in known if each.doubt)
    doubt = doubts.most_common(1)[0][0] if 2 * doubts.total() >= count else None
    return Estimate(mean, mean - max(below, margin), mean + max(above, margin), degrees, doubt)


def estimates_of(figures: Figures) -> dict[Key, Estimate]:
    """A run's figures by metric and class. A lone class is left out, as it repeats all jobs'."""
    overall = [*by_metric(figures["response"]), "cost", "utilisation", *DELIVERY]
    keys: list[Key] = [(metric, None) for metric in (*overall, *figures.get("metrics", ()))]
    for name, response in figures["classes"].items() if len(figures["classes"]) > 1 else ():
        further = figures.get("class_metrics", {}).get(name, ())
        keys += [(metric, name) for metric in (*response, *further)]
    keys += [("reliability", name) for name in figures.get("class_reliability", ())]
    return {key: Estimate.from_json(figure_of(figures, *key), DEGREES) for key in keys}


def estimates_in(run: Replication) -> dict[Key, Estimate]:
    """The same, and the changes against a baseline."""
    found = estimates_of(run["figures"]) if "figures" in run else {}
    for metric, figure in run.get("changes", {}).items():
        found[metric + CHANGE, None] = Estimate.from_json(figure, DEGREES)
    return found


def _pooled(runs: Sequence[dict[Key, Estimate]], own: Collection[str] = ()) -> dict[Key, Estimate]:
    """Those that every run has. `own` names the user's functions, which may give anything."""
    pooled = {}
    for key in (key for key in runs[0] if all(key in run for run in runs)):
        found = combine([run[key] for run in runs], by_scatter=key[0] in own)
        floor = -inf if key[0] in own else -1 if key[0].endswith(CHANGE) else 0
        pooled[key] = found.within(floor, 1 if key[0] in ("utilisation", "reliability") else inf)
    return pooled


def _forecast(run: Replication) -> Forecast:
    predictions = [
        Prediction(
            p["model"],
            cast(Kind, p["kind"]),
            p["metric"],
            p["class"],
            inf if p["value"] is None else p["value"],
        )
        for p in run["predictions"]
    ]
    return Forecast(predictions, rough=set(run["rough"]))
