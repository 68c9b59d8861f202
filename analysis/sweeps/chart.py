"""What a chart shows: measured points with their intervals, and the models' lines."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from math import inf, isfinite, nan

from analysis.statistics import Estimate
from workloads.errors import InputError

FORMATS = ("svg", "pdf", "png")
UNSTABLE = Estimate(inf)
"""Stands for the figure of a run whose backlog grew without end."""
POINTS = ("twin", "emulator", "printed")
MOST_NOTES = 24
BOUNDS = ("upper bound", "lower bound")


@dataclass(frozen=True)
class Series:
    """A line or a set of points. Its group gives the colour, the marker and the dash."""

    group: str
    source: str
    """`model`, or one of `POINTS` or `BOUNDS`."""
    xs: Sequence[float]
    ys: Sequence[Estimate]
    across: Sequence[Estimate] = ()
    """The `xs` with their intervals, if they too were measured."""

    @property
    def known(self) -> list[Estimate]:
        """The figures that have a place on the axis."""
        return [y for y in self.ys if isfinite(y.value)]


@dataclass
class Chart:
    """What one panel shows."""

    name: str
    """The stem of its file."""
    x_label: str
    y_label: str
    title: str = ""
    log_x: bool = False
    log_y: bool = False
    percent: bool = False
    y_factor: float = 1
    """Multiplies what is added, as from seconds to ms."""
    ticks: dict[float, str] = field(default_factory=dict)
    level: float | None = None
    """A value to draw a line at."""
    band: tuple[float, float] | None = None
    """A range of y to shade, as the tolerance."""
    categories: bool = False
    """The ticks are names, so nothing lies between them and no line joins them."""
    scattered: bool = False
    """The points have no order, so no line joins them."""
    pens: dict[str, int] = field(default_factory=dict)
    """By group, so that it looks the same in every chart. By default they go in turn."""
    points_first: bool = False
    """The points set the range, and a line that is far from them leaves it."""
    series: list[Series] = field(default_factory=list)
    notes: list[tuple[float, float, str]] = field(default_factory=list)
    """Text to put beside points, by x and y."""

    def add(
        self, group: str, source: str, xs: Iterable[float], ys: Iterable[Estimate | float | None]
    ) -> None:
        """Add a series. A bare value has no interval, and None leaves a gap."""
        figures = [y if isinstance(y, Estimate) else Estimate(nan if y is None else y) for y in ys]
        if self.y_factor != 1:
            figures = [y if y is UNSTABLE else y.scaled(self.y_factor) for y in figures]
        if any(isfinite(y.value) or y is UNSTABLE for y in figures):
            self.series.append(Series(group, source, list(xs), figures))

    def annotate(self, notes: Iterable[tuple[float, float, str]]) -> None:
        """Put text beside points, unless there is too much of it to read."""
        found = [(x, y * self.y_factor, text) for x, y, text in notes if text and isfinite(y)]
        self.notes = found if len(found) <= MOST_NOTES else []

    def remark(self, text: str) -> None:
        self.title = ", ".join(filter(None, (self.title, text)))

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(series.group for series in self.series))

    def figures(self, *sources: str) -> list[Estimate]:
        """All that these sources know."""
        return [y for series in self.series if series.source in sources for y in series.known]


def checked_formats(formats: Collection[str]) -> list[str]:
    """The formats that a user named."""
    names = [name.lower() for name in ([formats] if isinstance(formats, str) else formats)]
    for name in names:
        if name not in FORMATS:
            raise InputError(f"plots: '{name}' is no format; choose from {', '.join(FORMATS)}")
    return list(dict.fromkeys(names))
