"""How far one stored run's responses lie from another's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.measure.pair import Pair, Sample
from analysis.measure.window import Window, choose_window, responses
from analysis.report.stored import stored_scenario
from analysis.results.metrics import USUAL
from analysis.results.summary import Difference, Summary, figure_of
from analysis.statistics import Estimate
from analysis.statistics.memory import Memory
from analysis.traces.columns import JobSeries
from analysis.traces.series import Array, Series, count_of, each, greatest
from analysis.traces.tables import AnyJobs


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    summary: Summary

    def sample(self, jobs: AnyJobs) -> Sample:
        """From its tables' jobs. A run without a mean has nothing to pair."""
        summary = self.summary
        metrics = (*USUAL, "reliability", "copies_per_job")
        figures = {metric: Estimate.from_json(figure_of(summary, metric)) for metric in metrics}
        if not self.has_mean:
            return Sample(figures)
        window = choose_window(jobs, summary["warmup"]["jobs"])
        series = {"response": responses(jobs, Window(0, window.stop))}
        return Sample(figures, series, window, Memory.from_json(summary.get("memory")))

    @property
    def has_mean(self) -> bool:
        return self.summary["response"]["mean"]["value"] is not None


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
    if not (run.has_mean and baseline.has_mean):
        return "no mean to compare"
    if run.summary["seed"] != baseline.summary["seed"]:
        return "another seed"
    for column in ("arrival", "size"):
        ours, theirs = _column(run.folder, column), _column(baseline.folder, column)
        if count_of(each(_differ, ours[: len(theirs)], theirs[: len(ours)])):
            return f"other {column}s"
    return None


def difference(own: Sample, base: Sample, reason: str | None) -> Difference:
    """`reason` is why the runs can't be paired."""
    if not reason and np.isnan(Pair(own, base).paired_ratio("mean").value):
        reason = "no job counts in both"
    pair = Pair(own, base, same_jobs=reason is None)
    ratio = pair.ratio("mean")
    levelled = pair.levelled("mean", ratio.value)
    return Difference(
        paired=reason is None,
        reason=reason,
        jobs=len(pair.shared) or None,
        mean=pair.difference().as_json(),
        mean_change=ratio.scaled(1, -1).as_json(),
        mean_change_at_equal_reliability=None if levelled is None else levelled - 1,
        p99_change=pair.change("p99").as_json(),
    )


def _differ(ours: Array, theirs: Array) -> Array:
    return np.asarray(np.isfinite(ours + theirs) & ~np.isclose(ours, theirs, rtol=1e-9, atol=0))


def _column(folder: Path, name: str) -> Series:
    return JobSeries(folder).column(name)
