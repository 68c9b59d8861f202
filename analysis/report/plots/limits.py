"""Objectives as lines on a plot of responses."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from analysis.measure.objectives import level_among_completed
from analysis.report.style import BLUE, GREEN, ORANGE, SKY, paper_of
from analysis.results.metrics import level_of, short_name
from analysis.results.objectives import BARE
from analysis.results.summary import Summary

_FARTHEST = 4
"""A limit further than this many times the data would flatten them, and is left out."""
_COLOURS = {"mean": BLUE, "p95": SKY, "p99": ORANGE}
"""Those of the same figures over time."""


@dataclass(frozen=True)
class Limit:
    metric: str
    time: float
    """As the axis has it."""
    share: float | None
    """Of the jobs that succeed, how many may be slower. None for the mean, or if too many fail."""


def limits_of(summary: Summary, factor: float) -> list[Limit]:
    found, reliability = summary.get("objectives"), summary["reliability"]["value"] or 0.0

    def share(metric: str) -> float | None:
        level = level_of(metric)
        among = level and level_among_completed(level, reliability)
        return 1 - among if among else None

    return [
        Limit(each["metric"], each["limit"] * factor, share(each["metric"]))
        for each in (found["each"] if found else ())
        if each["metric"] not in BARE
    ]


def near(limits: Sequence[Limit], longest: float) -> list[Limit]:
    return [limit for limit in limits if limit.time <= _FARTHEST * longest]


def draw_across(axes: Axes, limits: Sequence[Limit]) -> None:
    """On a plot over time, once its data are drawn."""
    for limit in near(limits, axes.dataLim.y1):
        colour, label = _COLOURS.get(limit.metric, GREEN), f"{short_name(limit.metric)} objective"
        axes.axhline(limit.time, color=colour, linestyle="--", linewidth=1.2, label=label, zorder=4)
        axes.update_datalim([(0, limit.time)])


def draw_gates(axes: Axes, limits: Sequence[Limit]) -> list[Line2D]:
    """On a plot of tails: a line down to the point that a curve must pass below."""
    lines = []
    for limit in limits:
        lines += axes.plot(
            [limit.time] * 2,
            [limit.share or 1, 1],
            color=ORANGE,
            linestyle="--",
            marker="v",
            markevery=[0],
            label="objective",
            zorder=3,
        )
        axes.annotate(
            short_name(limit.metric),
            (limit.time, limit.share or 1),
            xytext=(5, 3),
            textcoords="offset points",
            fontsize=paper_of(axes).small,
        )
    return lines[:1]
