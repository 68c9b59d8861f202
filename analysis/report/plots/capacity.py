"""Each objective's figure against the load or the servers, with its limit and the answer."""

from collections.abc import Mapping
from math import isfinite
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.capacity import Capacity
from analysis.capacity.probe import Probe
from analysis.measure.objectives import Judged
from analysis.report import style
from analysis.results.metrics import is_time, short_name
from analysis.text.capacity import Asked
from analysis.text.scale import Scale

_MOST_PANELS = 4
_HEADROOM = 2.5
"""The axis ends at so many times the limit, unless all figures are beyond that."""


def save_curve(path: Path, asked: Asked, found: Capacity, probes: Mapping[float, Probe]) -> bool:
    """A panel for each objective, first those that set the answer. False if none has a figure."""
    series: dict[str, dict[float, Judged]] = {}
    for point, probe in probes.items():
        for judged in probe.judged:
            series.setdefault(judged.metric, {})[point] = judged
    metrics = sorted(series, key=lambda metric: metric not in found.limited_by)[:_MOST_PANELS]
    if not metrics:
        return False
    with style.styled():
        height = style.HEIGHT + 1.7 * (len(metrics) - 1)
        figure = Figure(figsize=(style.WIDTH, height), layout="constrained")
        panels = figure.subplots(len(metrics), sharex=True, squeeze=False)[:, 0]
        for axes, metric in zip(panels, metrics, strict=True):
            _draw_figures(axes, metric, series[metric], probes, asked)
            _draw_answer(axes, found)
        gone = f", of which {asked.spare:,} gone" * (asked.spare > 0)
        less = f", with {asked.spare:,} of the servers gone" * (asked.spare > 0)
        panels[-1].set_xlabel(f"servers{gone}" if found.by_count else f"load{less}")
        if found.by_count:
            panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
        else:
            panels[-1].set_xlim(left=0)
        drawn = (each for axes in panels for each in axes.get_legend_handles_labels()[0])
        style.legend_above(panels[0], list({each.get_label(): each for each in drawn}.values()))
        style.save_figure(figure, path, path.suffix.removeprefix("."))
    return True


def _draw_figures(
    axes: Axes,
    metric: str,
    judged: Mapping[float, Judged],
    probes: Mapping[float, Probe],
    asked: Asked,
) -> None:
    """Reliability is drawn as the share that fails, so that lower is better on every panel."""
    values = (each.estimate.value for each in judged.values())
    scale = asked.scale if asked.objectives else Scale.fitting(asked.system.unit, values)
    failing = metric == "reliability"

    def height(value: float) -> float:
        return 1 - value if failing else value * scale.factor_of(metric)

    limit = height(next(iter(judged.values())).limit)
    known = {at: j.estimate for at, j in judged.items() if isfinite(j.estimate.value)}
    heights = [height(each.value) for each in known.values()]
    top = max(_HEADROOM * limit, 1.5 * min(heights, default=0))
    top = min(top, 1.15 * max([*heights, limit if isfinite(limit) else 0]))
    exact = all(probes[at].exact for at in known)
    colour, label = (style.INK, "formula") if exact else (style.BLUE, "twin")
    axes.plot(list(known), heights, "o-", color=colour, linewidth=1, markersize=3.5, label=label)
    for at, each in known.items():
        ends = [min(max(height(end), 0), 2 * top) for end in (each.low, each.high)]
        axes.plot([at, at], ends, color=colour, linewidth=1, linestyle=":" if each.doubt else "-")
    if off := [at for at, j in judged.items() if height(j.estimate.value) > top]:
        axes.plot(off, [top] * len(off), "^", color=colour, clip_on=False, label="off scale")
    if isfinite(limit):
        axes.axhline(limit, color=style.ORANGE, linestyle="--", linewidth=1.2, label="objective")
    if unsound := [at for at, each in probes.items() if not each.sound]:
        tops = [top] * len(unsound)
        axes.plot(unsound, tops, "x", color=style.RED, clip_on=False, label="not stable")
    axes.set_ylim(0, top)
    unit = f" ({scale.name})" * is_time(metric)
    axes.set_ylabel("jobs that fail" if failing else short_name(metric) + unit)
    style.plain_numbers(axes.yaxis, percent=failing)


def _draw_answer(axes: Axes, found: Capacity) -> None:
    if found.finding != "found":
        return
    answer = found.estimate
    label = "fewest servers" if found.by_count else "highest load"
    axes.axvline(answer.value, color=style.GREEN, linewidth=1.2, label=label)
    if answer.low < answer.high:
        axes.axvspan(answer.low, answer.high, color=style.GREEN, alpha=0.15, linewidth=0)
