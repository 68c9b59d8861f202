"""A chart's series as marks. Colour is never the only difference between two things.

Each group has its own marker and dash. Markers are measured and a thick line is predicted. A
hairline only joins points that have no model, and a bound's teeth point to the side it allows.
"""

from itertools import pairwise
from math import isfinite, nan

from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from analysis.report.paper import POINTS_PER_INCH, Paper
from analysis.report.pens import Look, Pen
from analysis.report.style import BLUE, INK, PALE
from analysis.statistics import Estimate
from analysis.sweeps.chart import BOUNDS, POINTS, UNSTABLE, Chart, Series

HAIR = 0.55


class Marks:
    """Draws a chart's series on framed axes, and notes what the legends must explain."""

    def __init__(self, axes: Axes, chart: Chart, paper: Paper) -> None:
        self._axes, self._chart, self._paper = axes, chart, paper
        self._pens = {
            group: Pen.nth(chart.pens.get(group, index), paper)
            for index, group in enumerate(chart.groups)
        }
        self._plain = Pen(INK if len(self._pens) > 1 else BLUE, "o", "-", paper)
        self._ringed = bool(chart.figures("twin") and chart.figures("emulator"))
        self._measured = chart.figures("twin", "emulator")
        self._intervals = any(isfinite(y.half_width) for y in self._measured)
        self._stacks: dict[float, int] = {}
        self.groups: dict[str, Look] = {group: {} for group in chart.groups}
        self.key: dict[str, Look] = {}

    def draw(self) -> None:
        for series in self._chart.series:
            if series.source in POINTS:
                self._points(series)
            else:
                self._line(series)
        for source in ("model", *BOUNDS):
            self._say_if_out_of_sight(source)
        if self._chart.level is not None:
            self._axes.axhline(self._chart.level, color="grey", linewidth=0.8, zorder=1)
        if self._chart.band:
            self._axes.axhspan(*self._chart.band, color=PALE, linewidth=0, zorder=0)
            self.key["tolerance"] = {
                "color": PALE,
                "lw": self._paper.small,
                "solid_capstyle": "butt",
            }
        if self._stacks:
            place = (-3, self._row(0))
            words: Look = {"ha": "right", "va": "center", "fontsize": self._paper.small}
            self._axes.annotate(
                "unstable", (0, 1), place, "axes fraction", "offset points", **words
            )

    @property
    def headroom(self) -> float:
        """The points above the axes that unstable runs take up."""
        return self._row(max(self._stacks.values(), default=0)) if self._stacks else 0

    def _row(self, number: int) -> float:
        return self._paper.marker * (1.4 + 1.4 * number)

    def _places(self, series: Series) -> list[float]:
        """Groups stand side by side over a name."""
        count, index = len(self._pens), self._chart.groups.index(series.group)
        shift = (index - (count - 1) / 2) * min(0.18, 0.8 / count) * self._chart.categories
        return [x + shift for x in series.xs]

    def _line(self, series: Series) -> None:
        pen, values = self._pens[series.group], _values(series)
        xs, width = self._places(series), self._paper.line
        if series.source in BOUNDS:
            look, plain, width = pen.bound(series.source), self._plain.bound(series.source), 0.8
            look["markevery"] = max(len(xs) // 12, 1)
        else:
            look, plain = pen.line(), self._plain.line()
            if len(series.known) > 1 or not self._measured:
                self.groups[series.group] |= look
        if self._chart.categories:
            look["linestyle"] = ""
        self._axes.plot(xs, values, **look)
        # A value with no neighbour makes no line, so it gets a dash of its own.
        beside = zip(xs, [nan, *values], values, [*values[1:], nan], strict=False)
        for x, before, y, after in beside:
            if isfinite(y) and (self._chart.categories or not any(map(isfinite, (before, after)))):
                self._axes.plot([x], [y], **pen.sign("_", 2.6, width))
        if series.known:
            self.key[series.source] = plain

    def _points(self, series: Series) -> None:
        pen, xs = self._pens[series.group], self._places(series)
        if series.source == "printed":
            self._axes.plot(xs, _values(series), **pen.sign("+", 2, 1))
            self.key["printed"] = self._plain.sign("+", 2, 1)
            return
        ringed = self._ringed and series.source == "emulator"
        self.groups[series.group] = pen.point() | self.groups[series.group]
        plain = self._plain.point()
        if path := self._joins(series):
            self._axes.plot(*zip(*path, strict=True), **pen.line(HAIR))
            if not self.groups[series.group]["linestyle"]:
                self.groups[series.group] |= pen.line(HAIR)
            plain |= self._plain.line(HAIR)
        if series.known:
            self.key[series.source] = plain | (self._plain.sign("o", 2) if ringed else {})
        for across, y in zip(series.across, series.ys, strict=False):
            if isfinite(across.half_width + y.value):
                bar: Look = pen.sign("|", 0.8) | {"linestyle": "-", "linewidth": 0.8}
                self._axes.plot([across.low, across.high], [y.value] * 2, **bar)
        for x, y in zip(xs, series.ys, strict=True):
            if y is UNSTABLE:
                self._unstable(x, pen)
            elif isfinite(y.value):
                self._point(x, y, pen)
                if ringed:
                    self._axes.plot([x], [y.value], **pen.sign("o", 2))

    def _point(self, x: float, y: Estimate, pen: Pen) -> None:
        """An interval that leaves the axes has no cap at that end."""
        if isfinite(y.half_width):
            bar: Look = pen.sign("_", 0.8) | {"linestyle": "-", "linewidth": 0.8}
            self._axes.plot([x, x], [y.low, y.high], **bar)
            self.key["95% interval"] = self._plain.sign("|", 2)
        elif not self._intervals:
            self.key["no intervals"] = {"linestyle": ""}
        lacking = self._intervals and not isfinite(y.half_width)
        hollow = bool(y.doubt or lacking)
        self._axes.plot([x], [y.value], zorder=3, **pen.point(hollow))
        if hollow:
            bare = not all(isfinite(each.half_width) for each in self._measured)
            self.key["doubtful" + " or no interval" * bare] = self._plain.point(hollow)

    def _unstable(self, x: float, pen: Pen) -> None:
        """Its marker stands above the axes. One cross stands for a whole stack of many."""
        row, look = self._stacks.get(x, 0), pen.point()
        points = ((s.group, *p) for s in self._chart.series for p in zip(s.xs, s.ys, strict=True))
        if (
            len({group for group, at, y in points if at == x and y is UNSTABLE})
            == len(self._pens)
            > 2
        ):
            row, look = 0, self._plain.sign("x", 1.1, 1.2)
            self.key["all unstable"] = look
        self._stacks[x] = row + 1
        lift = (0, self._row(row) / POINTS_PER_INCH, self._axes.figure.dpi_scale_trans)
        above = self._axes.get_xaxis_transform() + ScaledTranslation(*lift)
        self._axes.plot([x], [1], transform=above, clip_on=False, **look)

    def _joins(self, series: Series) -> list[tuple[float, float]]:
        """A path through the points, with a gap wherever a model's line leads the eye."""
        lines = (s for s in self._chart.series if (s.group, s.source) == (series.group, "model"))
        known = [x for s in lines for x, y in zip(s.xs, _values(s), strict=True) if isfinite(y)]
        first, last = min(known, default=nan), max(known, default=nan)
        points, path = zip(series.xs, _values(series), strict=True), list[tuple[float, float]]()
        for start, end in (
            () if self._chart.categories or self._chart.scattered else pairwise(points)
        ):
            if isfinite(start[1] + end[1]) and not first <= start[0] <= end[0] <= last:
                path += [end] if path[-1:] == [start] else [(nan, nan), start, end]
        return path

    def _say_if_out_of_sight(self, source: str) -> None:
        low, high = self._axes.get_ylim()
        seen = [low <= y.value <= high for y in self._chart.figures(source)]
        if not all(seen):
            where = "partly off scale" if any(seen) else "off scale"
            self.key[f"{source} ({where})"] = self.key.pop(source)


def _values(series: Series) -> list[float]:
    return [y.value if isfinite(y.value) else nan for y in series.ys]
