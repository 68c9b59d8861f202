"""How far one run's responses lie from another's."""

from dataclasses import dataclass
from math import hypot, isfinite
from pathlib import Path
from typing import TypedDict

import numpy as np

from analysis.measure.window import Window, choose_window, responses
from analysis.report.stored import stored_scenario
from analysis.report.tables import figure_of
from analysis.results.summary import Figure, Summary
from analysis.statistics import UNKNOWN, Estimate, paired_difference, paired_quantile_ratio
from analysis.statistics.means import paired_ratio
from analysis.statistics.memory import Memory, longest
from analysis.statistics.ranks import in_order
from analysis.traces.columns import JobSeries
from analysis.traces.series import Array, Series, average, count_of, each, greatest, known, total
from analysis.traces.tables import AnyJobs


class Difference(TypedDict):
    """A run against the baseline."""

    paired: bool
    reason: str | None
    """Why the runs are not paired."""
    jobs: int | None
    """How many jobs were paired."""
    mean: Figure
    """Run − baseline, in model units, which are seconds if the runs have units."""
    mean_change: Figure
    """Run ÷ baseline − 1."""
    mean_change_at_equal_reliability: float | None
    """Had the more reliable run dropped its slowest jobs. None if neither is more reliable."""
    p99_change: Figure


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    summary: Summary


@dataclass(frozen=True)
class Counted:
    """Each job's response, NaN unless it completed, and which jobs the run's own figures cover."""

    responses: Series
    window: Window


def counted_responses(jobs: AnyJobs, summary: Summary) -> Counted:
    window = choose_window(jobs, summary["warmup"]["jobs"])
    return Counted(responses(jobs, Window(0, window.stop)), window)


def on_one_scale(run: StoredRun, other: StoredRun) -> bool:
    """Whether their times can be compared. A run's sizes tell what its bare times are in."""
    if run.summary.get("unit") == other.summary.get("unit"):
        return True
    ours, theirs = (stored_scenario(each.folder)[1]["workload"]["size"] for each in (run, other))
    if ours == theirs:
        return True
    if not (run.summary["jobs"]["arrived"] and other.summary["jobs"]["arrived"]):
        return False
    sizes, others = _column(run.folder, "size"), _column(other.folder, "size")
    sizes, others = sizes[: len(others)], others[: len(sizes)]
    return greatest(sizes, 0.0) > 0 and not count_of(each(_differ, sizes, others))


def why_unpaired(run: StoredRun, baseline: StoredRun) -> str | None:
    """None if job n of one run is job n of the other, as far as both go."""
    if any(each.summary["response"]["mean"]["value"] is None for each in (run, baseline)):
        return "no mean to compare"
    if run.summary["seed"] != baseline.summary["seed"]:
        return "another seed"
    for column in ("arrival", "size"):
        ours, theirs = _column(run.folder, column), _column(baseline.folder, column)
        if count_of(each(_differ, ours[: len(theirs)], theirs[: len(ours)])):
            return f"other {column}s"
    return None


def _differ(ours: Array, theirs: Array) -> Array:
    return np.asarray(np.isfinite(ours + theirs) & ~np.isclose(ours, theirs, rtol=1e-9, atol=0))


def paired(run: StoredRun, baseline: StoredRun, own: Counted, base: Counted) -> Difference:
    """Over the jobs that count in both runs. Each run's figure covers those that it completed."""
    shared = Window(
        max(own.window.start, base.window.start), min(own.window.stop, base.window.stop)
    )
    ours, theirs = own.responses[shared.span], base.responses[shared.span]
    if not all(count_of(each(np.isfinite, side)) for side in (ours, theirs)):
        return unpaired(run, baseline, "no job counts in both")
    memories = _memory(run, own, shared), _memory(baseline, base, shared)
    memory = longest(*memories)
    gap, ratio = paired_difference(ours, theirs, memory), paired_ratio(ours, theirs, memory)
    if doubt := gap.doubt or ratio.doubt:
        gap, ratio = gap.doubted(doubt), ratio.doubted(doubt)
    estimates = (
        gap,
        ratio.scaled(1, -1),
        paired_quantile_ratio(ours, theirs, 0.99, memories).scaled(1, -1),
    )
    return _difference(run, baseline, estimates, len(shared), None)


def _memory(run: StoredRun, counted: Counted, shared: Window) -> Memory | None:
    whole = Memory.from_json(run.summary.get("memory"))
    return whole and whole.longer(len(counted.window) / len(shared))


def unpaired(run: StoredRun, baseline: StoredRun, reason: str) -> Difference:
    """From the two summaries, whose errors are taken to be independent."""
    ours, theirs = _estimate(run, "mean"), _estimate(baseline, "mean")
    estimates = (
        _minus(ours, theirs),
        _change(ours, theirs),
        _change(_estimate(run, "p99"), _estimate(baseline, "p99")),
    )
    return _difference(run, baseline, estimates, None, reason)


def _difference(
    run: StoredRun,
    baseline: StoredRun,
    estimates: tuple[Estimate, ...],
    jobs: int | None,
    reason: str | None,
) -> Difference:
    """A doubt about either run's own figure carries over."""
    figures = []
    for estimate, metric in zip(estimates, ("mean", "mean", "p99"), strict=True):
        doubt = _estimate(run, metric).doubt or _estimate(baseline, metric).doubt
        figures.append((estimate.doubted(doubt) if doubt else estimate).as_json())
    mean, mean_change, p99_change = figures
    return Difference(
        paired=reason is None,
        reason=reason,
        jobs=jobs,
        mean=mean,
        mean_change=mean_change,
        mean_change_at_equal_reliability=_levelled(mean_change["value"], run, baseline),
        p99_change=p99_change,
    )


def _levelled(change: float | None, run: StoredRun, baseline: StoredRun) -> float | None:
    """Any run can lower its mean by giving up on its slowest jobs. This takes that gain away."""
    ours, theirs = (_estimate(each, "reliability").value for each in (run, baseline))
    if change is None or ours == theirs or not (ours > 0 and theirs > 0):
        return None
    own, base = _fastest(run, theirs / ours), _fastest(baseline, ours / theirs)
    return (1 + change) * own / base - 1 if base else None


def _fastest(run: StoredRun, share: float) -> float:
    """The mean of that share of a run's responses, over the mean of them all."""
    if share >= 1:
        return 1.0
    values = known(_column(run.folder, "response")[run.summary["warmup"]["jobs"] :])
    if not count_of(values):
        return 1.0
    count = max(round(share * len(values)), 1)
    slowest = float(in_order(values)[count - 1])
    saved = total(each(lambda block: (slowest - block).clip(0), values))
    return (slowest - saved / count) / average(values)


def _estimate(run: StoredRun, metric: str) -> Estimate:
    return Estimate.from_json(figure_of(run.summary, metric))


def _minus(a: Estimate, b: Estimate) -> Estimate:
    """Zou and Donner, "Construction of Confidence Limits about Effect Measures"."""
    value = a.value - b.value
    below, above = (
        hypot(a.value - a.low, b.high - b.value),
        hypot(a.high - a.value, b.value - b.low),
    )
    return Estimate(value, value - below, value + above)


def _change(a: Estimate, b: Estimate) -> Estimate:
    """a ÷ b − 1, from the difference of their logarithms."""
    if not (a.value > 0 and b.value > 0):
        return UNKNOWN
    if not (a.low > 0 and b.low > 0 and isfinite(a.high + b.high)):
        return Estimate(a.value / b.value - 1)
    logs = _minus(*(Estimate(*np.log([each.value, each.low, each.high])) for each in (a, b)))
    return Estimate(*np.expm1([logs.value, logs.low, logs.high]))


def _column(folder: Path, name: str) -> Series:
    return JobSeries(folder).column(name)
