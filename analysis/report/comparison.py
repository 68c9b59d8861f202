"""Several runs against the first of them, in words and tables."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.measure.pair import UNEQUAL_FAILURES
from analysis.report.differences import StoredRun
from analysis.report.margin import margin_text
from analysis.report.tables import OVERALL
from analysis.results.metrics import short_name
from analysis.results.regression import Regression
from analysis.results.summary import Difference, Figure, figure_of
from analysis.text.changes import change_text
from analysis.text.figures import (
    MISSING,
    change,
    change_interval,
    estimate_text,
    number,
    printable,
    shortened,
)
from analysis.text.scale import Scale
from analysis.text.table import Cell, Table, change_cell, measured_cell
from workloads.phrases import counted, share_text


@dataclass(frozen=True)
class Comparison:
    runs: Sequence[StoredRun]
    differences: Sequence[Difference]
    """For each run after the first."""
    margin: float | None = None
    regressions: Sequence[Sequence[Regression]] = ()
    """For each run after the first, if there is a margin."""
    names: Sequence[str] = ()
    """The user's own for the runs."""

    @property
    def labels(self) -> list[str]:
        """The user's, or the runs' names if those differ, else their folders' names or paths."""
        if self.names:
            return list(self.names)
        choices = (
            [run.summary["name"] for run in self.runs],
            [run.folder.resolve().name for run in self.runs],
            [str(run.folder) for run in self.runs],
        )
        numbered = [f"{place} {name}" for place, name in enumerate(choices[0], 1)]
        return next((names for names in choices if len(set(names)) == len(names)), numbered)

    @property
    def scale(self) -> Scale:
        return Scale.of(*(run.summary for run in self.runs))

    def answer(self) -> str:
        """The comparison in words. A run is better or worse only if its interval says so."""
        baseline, *others = self.labels
        if not self.runs[0].has_mean:
            return f"The first run, {baseline}, has no mean response to compare the others with."
        told = (
            f"{_clause(label, run, difference)}{_coverage(difference, run, self.runs[0])}."
            + _caveat(difference)
            + _successes(run, self.runs[0])
            for label, run, difference in zip(others, self.runs[1:], self.differences, strict=True)
        )
        against = estimate_text(self.runs[0].summary["response"]["mean"], self.scale)
        return f"The mean response of {baseline} is {against}. Against that, {' '.join(told)}"

    def margin_lines(self) -> list[tuple[bool, str]]:
        """Whether each run after the first is surely worse than the margin allows, and why."""
        if (margin := self.margin) is None:
            return []
        rows = zip(self.labels[1:], self.runs[1:], self.regressions, strict=True)
        return [
            (any(each["worse"] for each in found), margin_text(label, run.summary, found, margin))
            for label, run, found in rows
        ]

    def cautions(self) -> list[str]:
        """Each run's warnings, and what makes the comparison less than fair."""
        warned: dict[str, list[str]] = {}
        for label, run in zip(self.labels, self.runs, strict=True):
            for warning in run.summary["warnings"]:
                warned.setdefault(warning, []).append(label)
        lines = [f"{', '.join(labels)}: {warning}" for warning, labels in warned.items()]
        if len({run.summary["engine"] for run in self.runs}) > 1:
            lines.append("Emulated runs include timing noise, and twin runs don't.")
        named = zip(self.labels, self.runs, strict=True)
        if self.scale.unit and (bare := [n for n, run in named if not run.summary.get("unit")]):
            lines.append(
                f"{', '.join(bare)}: The scenario has no units, but its sizes are those of a run "
                "that has, so its times are taken as seconds."
            )
        return lines

    def differences_table(self) -> Table:
        rows = [
            [
                Cell(printable(label)),
                _signed_cell(each["mean"], self.scale),
                change_cell(each["mean_change"]),
                Cell(change(each["mean_change_at_equal_reliability"])),
                change_cell(each["p99_change"]),
                Cell("no", each["reason"]) if each["reason"] else _paired_cell(each["jobs"] or 0),
            ]
            for label, each in zip(self.labels[1:], self.differences, strict=True)
        ]
        notes = [f"Against {self.labels[0]}, with 95% intervals. The difference is of the means."]
        if any(each["paired"] for each in self.differences):
            notes.append(
                "Paired figures cover the jobs after both warm-ups, and of those the ones that "
                "succeeded in each run."
            )
        if any(each["mean_change_at_equal_reliability"] is not None for each in self.differences):
            notes.append(
                "Like for like is the mean change once the more reliable run has dropped its "
                "slowest jobs, until the same share is left in both."
            )
        headings = ["run", "difference", "mean change", "like for like", "p99 change", "paired"]
        return Table(headings, rows, notes).without_empty_columns()

    def figures_table(self) -> Table:
        metrics, scale = [metric for metric, _ in OVERALL], self.scale
        rows = [
            [Cell(label), *(measured_cell(figure_of(run.summary, m), scale, m) for m in metrics)]
            for label, run in zip(self.labels, self.runs, strict=True)
        ]
        return Table(["run", *(short_name(metric) for metric in metrics)], rows)

    def settings_table(self, scenarios: Sequence[Mapping[str, Any]]) -> Table:
        """The keys on which the runs' scenarios differ."""
        flat = [dict(_leaves(scenario)) for scenario in scenarios]
        keys = dict.fromkeys(key for each in flat for key in each)
        rows = [
            [Cell(key), *(Cell(shortened(value, 80)) for value in values)]
            for key in keys
            if key not in ("name", "description")
            and len(set(values := [each.get(key, MISSING) for each in flat])) > 1
        ]
        return Table(["key", *self.labels], rows)


def _clause(label: str, run: StoredRun, difference: Difference) -> str:
    if difference["mean_change"]["value"] is not None:
        return f"{label} {change_text(difference['mean_change'])}"
    unstable = run.summary["status"] == "unstable"
    return f"{label} is unstable" if unstable else f"{label} has no mean to compare"


def _caveat(difference: Difference) -> str:
    doubt, level = (
        difference["mean_change"].get("doubt"),
        difference["mean_change_at_equal_reliability"],
    )
    told = f" That is only a guide: {doubt}." if doubt else ""
    if doubt == UNEQUAL_FAILURES:
        told += f" On an equal share of the fastest jobs, the change is {change(level)}."
    return told


def _coverage(difference: Difference, *runs: StoredRun) -> str:
    """Said only if the pairs are too few to stand for both runs' own figures."""
    most = max(run.summary["jobs"]["arrived"] - run.summary["warmup"]["jobs"] for run in runs)
    jobs = difference["jobs"]
    return f" on the {counted(jobs, 'job')} in common" if jobs and jobs < 0.95 * most else ""


def _successes(run: StoredRun, baseline: StoredRun) -> str:
    """Responses are those of the jobs that succeed, so they flatter the run that loses more."""
    ours, theirs = (each.summary["reliability"]["value"] for each in (run, baseline))
    if ours is None or theirs is None or ours == theirs == 1:
        return ""
    return f" {share_text(ours)} of its jobs succeed against {share_text(theirs)}."


def _paired_cell(jobs: int) -> Cell:
    return Cell("yes", counted(jobs, "job"))


def _signed_cell(figure: Figure, scale: Scale) -> Cell:
    def written(end: float) -> str:
        end *= scale.factor
        return f"{end:+z,.3g}" if abs(end) < 100 else f"{end:+,.0f}"

    value, spread = figure["value"], change_interval(figure, written)
    text = MISSING if value is None else number(value * scale.factor, "+") + scale.suffix()
    return Cell(text, spread, doubt=figure.get("doubt") if spread else None)


def _leaves(data: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, str]]:
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{path}{key}.")
        else:
            yield f"{path}{key}", _spelt(value)


def _spelt(value: object) -> str:
    """One spelling for each value: one policy stores its d as 2, and another as 2.0."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_spelt(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_spelt, value))}]"
    return re.sub(r"^(-?\d+)\.0+$", r"\1", str(value))
