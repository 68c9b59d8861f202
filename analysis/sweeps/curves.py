"""A sweep's charts: each metric against one key, with a series for each setting of the others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isfinite

from analysis.measure.measurement import Key
from analysis.results.metrics import CHANGE, is_time, metric_of, short_name
from analysis.results.sweep import LIMITS
from analysis.sweeps.axis import Axis
from analysis.sweeps.chart import POINTS, UNSTABLE, Chart
from analysis.sweeps.labels import axis_label, setting_name, value_name
from analysis.sweeps.table import NOISE, PointResult, bound, cell, label
from analysis.sweeps.view import View
from analysis.text.figures import shortened
from analysis.text.scale import BARE, Scale
from workloads.phrases import share_text

MOST_GROUPS = 6
"""In one file. Further ones go on further pages, numbered from 2."""
MOST_CLASSES = 12
MOST_TICKS = 12
MOST_NOTES = 24
WIDE, STEEP = 15, 4
"""The spans from which an axis is logarithmic. Responses take the lesser, so that the best of
them never lie in the bottom quarter."""
_AXES = {
    "cost": "cost (server time per job{unit})",
    "utilisation": "utilisation",
    "reliability": "jobs that complete",
    "goodput": "goodput (jobs per {per})",
    "copies_per_job": "copies per job",
    NOISE: "noise (emulated ÷ twin − 1)",
    **LIMITS,
}
_SHARES = ("utilisation", "reliability", NOISE)

Groups = Mapping[str, Sequence[PointResult]]


@dataclass(frozen=True)
class Curves:
    """The valid points of a sweep, ready to be charted."""

    results: Sequence[PointResult]
    axis: Axis
    scale: Scale = BARE

    @cached_property
    def groups(self) -> Groups:
        """The points of each series from left to right, by its name in the legend."""
        found: dict[str, list[PointResult]] = {}
        for result in self.results:
            found.setdefault(label(self._others(result, varied=True)), []).append(result)
        names = [setting_name(self._others(each[0], varied=True)) for each in found.values()]
        if len(set(names)) < len(names):  # Shortening has made some alike.
            names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
        ordered = (sorted(each, key=self.axis.of) for each in found.values())
        return dict(zip(names, ordered, strict=True))

    @property
    def pages(self) -> list[Groups]:
        groups = list(self.groups.items())
        return [dict(groups[at : at + MOST_GROUPS]) for at in range(0, len(groups), MOST_GROUPS)]

    @property
    def classes(self) -> list[str]:
        keys = (key for each in self.results for key in each.pooled.measured.estimates)
        return list(dict.fromkeys(name for _, name in keys if name))

    def charts(self, view: View) -> Iterator[Chart]:
        """One for each file, unless it would be empty."""
        for stem, key in self._shown(view).items():
            for page, groups in enumerate(self.pages, 1):
                chart = self.chart(stem if page == 1 else f"{stem}-{page}", key, groups, view.log)
                if chart.series:
                    yield chart

    def chart(self, name: str, key: Key, groups: Groups, log: str) -> Chart:
        chart = self._frame(name, key)
        for group, results in groups.items():
            _add(chart, group, results, key, self.axis)
        of_jobs = metric_of(key[0]) is not None
        if of_jobs:
            _note_failures(chart, [each for g in groups.values() for each in g], key, self.axis)
        if key[0] == NOISE:
            chart.band = (-self.results[0].tolerance, self.results[0].tolerance)
        if log == "auto":
            values = [y.value for y in chart.figures(*POINTS) or chart.figures("model")]
            chart.log_x = self.axis.numeric and _is_wide(list(self.axis.positions.values()), WIDE)
            chart.log_y = key[0] == NOISE or _is_wide(values, STEEP if of_jobs else WIDE)
        else:
            chart.log_x, chart.log_y = "x" in log, "y" in log
        if key[0].endswith(CHANGE):  # It has a sign, and the baseline is the line at 0.
            chart.log_y, chart.level = False, 0.0
        return chart

    @cached_property
    def _varied(self) -> set[str]:
        first = self.results[0].values
        points = (item for each in self.results for item in each.values.items())
        return {key for key, value in points if cell(value) != cell(first[key])}

    def _others(self, result: PointResult, varied: bool) -> dict[str, object]:
        keys = (key for key in result.values if key != self.axis.key)
        return {key: result.values[key] for key in keys if (key in self._varied) == varied}

    def _shown(self, view: View) -> dict[str, Key]:
        """The figures worth a chart, by the stem of its file. A class's name may be no file's."""
        metrics = ["mean", "p50", "p95", "p99", "cost", "utilisation", "copies_per_job"]
        if any(each.pooled.measured.of("reliability").value < 1 for each in self.results):
            metrics += ["reliability", "goodput"]
        if any(each.pooled.twin for each in self.results):
            metrics.append(NOISE)
        shown: dict[str, Key] = {metric: (metric, None) for metric in (*metrics, *view.metrics)}
        numbered = enumerate(self.classes[:MOST_CLASSES], 1)
        return shown | {f"mean-class{number}": ("mean", name) for number, name in numbered}

    def _frame(self, name: str, key: Key) -> Chart:
        (metric, job_class), axis, scale = key, self.axis, self.scale
        about = [f"class {shortened(job_class, 50)}" if job_class else ""]
        about.append(setting_name(self._others(self.results[0], varied=False)))
        chart = Chart(
            name, axis_label(axis.key, axis.unit), _y_label(metric, scale), points_first=True
        )
        chart.title = ", ".join(filter(None, about))
        chart.percent = metric in _SHARES or metric.endswith(CHANGE)
        chart.y_factor, chart.categories = scale.factor_of(metric), not axis.numeric
        if not axis.numeric:
            chart.ticks = {
                axis.of(each): value_name(axis.key, each.values[axis.key]) for each in self.results
            }
        elif len(axis.positions) <= MOST_TICKS:
            chart.ticks = {x: f"{x:,.10g}" for x in axis.positions.values()}
        return chart


def _y_label(name: str, scale: Scale) -> str:
    if name in _AXES:
        return _AXES[name].format(unit=f", {scale.unit}" if scale.unit else "", per=scale.per)
    stem = name.removesuffix(CHANGE)
    words = metric.in_full if (metric := metric_of(stem)) else short_name(stem)
    if stem != name:
        return f"{words}, against the baseline"
    return words + f" ({scale.name})" * is_time(name)


def _note_failures(chart: Chart, results: Sequence[PointResult], key: Key, axis: Axis) -> None:
    """A response covers only the jobs that succeed, so its chart says how many those are."""
    shares = [each.estimate(("reliability", key[1])).value for each in results]
    known = list(filter(isfinite, shares))
    if min(known, default=1) == 1:
        return
    ends = " to ".join(dict.fromkeys(map(share_text, (min(known), max(known)))))
    chart.title = ", ".join(filter(None, (chart.title, f"only the jobs that succeed: {ends}")))
    notes = [
        (axis.of(each), y * chart.y_factor, share_text(share))
        for each, share in zip(results, shares, strict=True)
        if share < 1 and isfinite(y := each.estimate(key).value)
    ]
    chart.notes = notes if len(notes) <= MOST_NOTES else []


def _is_wide(values: Sequence[float], factor: float) -> bool:
    return bool(values) and 0 < factor * min(values) < max(values)


def _add(chart: Chart, group: str, results: Sequence[PointResult], key: Key, axis: Axis) -> None:
    xs = [axis.of(each) for each in results]
    points = [each.pooled for each in results]
    best = [point.forecast.best(*key) for point in points]
    chart.add(group, "model", xs, [found.value if found else None for found in best])
    for kind in ("upper-bound", "lower-bound") if not all(best) else ():
        bounds = [bound(point.forecast, kind, key) for point in points]
        chart.add(group, kind.replace("-", " "), xs, bounds)
    emulated = any(point.twin for point in points) and not key[0].endswith(CHANGE)
    if emulated:
        chart.add(group, "twin", xs, [p.twin.of(*key) if p.twin else None for p in points])
    void = [each.pooled.status == "unstable" and key[0] not in LIMITS for each in results]
    measured = [UNSTABLE if v else o.estimate(key) for o, v in zip(results, void, strict=True)]
    chart.add(group, "emulator" if emulated else "twin", xs, measured)
