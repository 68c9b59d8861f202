"""A chart's axes: their scales, ranges and ticks."""

from collections.abc import Sequence
from math import ceil, floor, isfinite, log10

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator

from analysis.report.paper import Paper
from analysis.report.style import plain_numbers
from analysis.sweeps.chart import BOUNDS, POINTS, Chart

MARGIN = 0.06
NEAR = 0.3
"""A bound widens the range by at most this share of it, at each end."""
FAR = 2
"""A model that is further than this factor from every point doesn't widen it."""
MOST_NAMES = 24


def frame(axes: Axes, chart: Chart, paper: Paper) -> None:
    """Fix both axes, so that nothing drawn later moves them."""
    axes.set_xlabel(paper.wrapped(chart.x_label, 0.85 * paper.room))
    axes.set_ylabel(chart.y_label)
    _vertical(axes, chart)
    _horizontal(axes, chart, paper)


def _vertical(axes: Axes, chart: Chart) -> None:
    values = _telling(chart)
    if chart.log_y and chart.band and chart.band[1] > 0:  # Linear within the band, so both show.
        axes.set_yscale("symlog", linthresh=2 * chart.band[1], linscale=1.5)
        marks = (0, *chart.band, *(sign * 10**k / 5 for k in range(6) for sign in (-1, 1)))
        axes.yaxis.set_major_locator(FixedLocator(sorted(marks)))
    elif chart.log_y:
        _logarithmic(axes, axes.yaxis, values)
    else:
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    values += _near(axes.yaxis, values, [y.value for y in chart.figures(*BOUNDS)])
    low, high = _padded(axes.yaxis, values)
    if not chart.log_y and min(values) >= 0 and (low < high / 4 or _is_flat(values)):
        low = 0 if min(values) > MARGIN * high / 2 else low
    axes.set_ylim(low, high)
    plain_numbers(axes.yaxis, chart.percent)


def _telling(chart: Chart) -> list[float]:
    """The values that must be in range. A wild interval is not among them."""
    values = [*(chart.band or ()), *([] if chart.level is None else [chart.level])]
    for y in chart.figures(*POINTS):
        values.append(y.value)
        if isfinite(y.half_width):
            reach = abs(y.value + (chart.level == 0)) / 2  # A change is a ratio less 1.
            values += [max(y.low, y.value - reach), min(y.high, y.value + reach)]
    lines = [y.value for y in chart.figures("model")]
    if not chart.points_first:
        lines += [y.value for y in chart.figures(*BOUNDS)]
    elif values:
        lines = [y for y in lines if min(values) / FAR <= y <= max(values) * FAR]
    return values + lines or [y.value for y in chart.figures(*BOUNDS)] or [1.0]


def _near(axis: Axis, values: Sequence[float], others: Sequence[float]) -> list[float]:
    low, high = _padded(axis, values, NEAR)
    return [y for y in others if low <= y <= high]


def _is_flat(values: Sequence[float]) -> bool:
    return max(values) - min(values) <= 1e-9 * max(map(abs, values))


def _padded(axis: Axis, values: Sequence[float], share: float = MARGIN) -> tuple[float, float]:
    """Their range, with this share of it added at each end as the axis's scale sees it."""
    if _is_flat(values):
        reach = abs(values[0]) / 5 or 1
        return values[0] - reach, values[0] + reach
    scale = axis.get_transform()
    low, high = scale.transform(np.array([min(values), max(values)], float))
    ends = scale.inverted().transform(np.array([low, high]) + share * (high - low) * np.r_[-1, 1])
    return float(ends[0]), float(ends[1])


def _logarithmic(axes: Axes, axis: Axis, values: Sequence[float], whole: bool = False) -> None:
    """Zero and negative values get a linear stretch, which ends before the least other value."""
    set_scale = axes.set_xscale if axis is axes.xaxis else axes.set_yscale
    if min(values) > 0:
        set_scale("log")
        span = max(values) / min(values)
        if span < 4:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole))
            axis.set_minor_locator(NullLocator())
        else:
            subs = (1, 2, 5) if span < (300 if axis is axes.yaxis else 60) else (1,)
            axis.set_major_locator(LogLocator(subs=subs, numticks=9))
        return
    sizes = [abs(value) for value in values if value] or [1]
    least, most = floor(log10(min(sizes))), ceil(log10(max(sizes)))
    set_scale("symlog", linthresh=10.0**least, linscale=0.5)
    powers = range(least, most + 1, ceil((most - least + 1) / 7))
    marks = [step * 10.0**k for k in powers for step in ((1, 2, 5) if len(powers) < 4 else (1,))]
    below = [-mark for mark in marks if min(values) < 0]
    axis.set_major_locator(FixedLocator(sorted([0, *marks, *below])))


def _horizontal(axes: Axes, chart: Chart, paper: Paper) -> None:
    xs = [x for series in chart.series for x in series.xs if isfinite(x)] or [0]
    for x in (x for series in chart.series for x in series.across if isfinite(x.half_width)):
        xs += [max(x.low, x.value / 2), min(x.high, x.value * 1.5)]
    if chart.categories:
        axes.set_xlim(min(chart.ticks) - 0.5, max(chart.ticks) + 0.5)
        axes.grid(axis="x", visible=False)
        _names(axes, chart, paper)
        return
    whole = all(float(x).is_integer() for x in xs)
    if chart.log_x:
        _logarithmic(axes, axes.xaxis, xs, whole)
    else:
        digits = len(f"{max(map(abs, xs)):,.0f}")
        bins = 5 if any(series.across for series in chart.series) else 8
        bins = bins if digits < 4 else 4 if digits < 9 else 2
        axes.xaxis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole))
    axes.set_xlim(_padded(axes.xaxis, xs, 0.04))
    plain_numbers(axes.xaxis)
    if chart.ticks:
        _numbers(axes, chart, paper)


def _numbers(axes: Axes, chart: Chart, paper: Paper) -> None:
    """A tick at each value. One too close to its neighbour goes without a label."""
    low, high = axes.get_xlim()
    to_axes = axes.transData + axes.transAxes.inverted()
    inside = [x for x in sorted(chart.ticks) if low <= x <= high]
    labelled, edge = [], -np.inf
    for x in inside:
        middle = paper.room * to_axes.transform((x, 1))[0]
        half = paper.width_of(chart.ticks[x]) / 2
        if middle - half >= edge:
            labelled.append(x)
            edge = middle + half + paper.small / 2
    axes.set_xticks(labelled, [chart.ticks[x] for x in labelled])
    axes.set_xticks([x for x in inside if x not in labelled], minor=True)


def _names(axes: Axes, chart: Chart, paper: Paper) -> None:
    """Level if each name fits below its tick, in two or three lines. Or else upright."""
    places = sorted(chart.ticks)[:: ceil(len(chart.ticks) / MOST_NAMES)]
    names, room = [chart.ticks[x] for x in places], paper.room / len(places) - 2
    level = [paper.wrapped(name, room) for name in names]
    pairs = zip(names, level, strict=True)
    if all(name.split() == lines.split() and lines.count("\n") < 3 for name, lines in pairs):
        axes.set_xticks(places, level)
    elif room > 3.6 * paper.small:
        axes.set_xticks(
            places, [paper.wrapped(name, paper.room / 3) for name in names], rotation=90
        )
    else:
        axes.set_xticks(places, names, rotation=90)
