"""A chart as a matplotlib figure, and as files."""

from collections.abc import Collection, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis.report.legend import LONG_HANDLE, add_legend
from analysis.report.paper import PAPERS, POINTS_PER_INCH, Paper
from analysis.report.pens import Look
from analysis.report.style import save_figure, styled
from analysis.sweeps.chart import BOUNDS, POINTS, Chart
from analysis.sweeps.drawing.frame import frame
from analysis.sweeps.drawing.marks import Marks

_ORDER = (
    *POINTS,
    "95%",
    "no interval",
    "doubtful",
    "all unstable",
    "model",
    *BOUNDS[::-1],
    "tolerance",
)


class ChartFigure(Figure):
    """A figure that pyplot doesn't know, and that embeds TrueType fonts wherever it is saved."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(image := BytesIO(), format="png", dpi=150)
        return image.getvalue()


def draw(chart: Chart, size: str = "screen") -> Figure:
    """As wide as `size` says, and as high as its legends need."""
    paper = PAPERS[size]
    with styled(), matplotlib.rc_context(paper.settings):
        figure = ChartFigure(layout="constrained")
        axes = figure.add_subplot()
        axes.tick_params(which="both", labelsize=paper.small)
        frame(axes, chart, paper)
        marks = Marks(axes, chart, paper)
        marks.draw()
        _notes(axes, chart, paper)
        title = paper.wrapped(chart.title, paper.room)
        axes.set_title(title, loc="left", y=1, pad=4 + marks.headroom)
        groups = {name: look for name, look in marks.groups.items() if name}
        key = dict(sorted(marks.key.items(), key=lambda entry: _rank(entry[0])))
        height = paper.height + marks.headroom + 1.3 * paper.small * len(title.splitlines())
        height += add_legend(figure, _handles(groups), paper, LONG_HANDLE)
        height += add_legend(figure, _handles(key), paper, LONG_HANDLE / 2, "lower")
        upright = (each for each in axes.get_xticklabels() if each.get_rotation())
        height += max((paper.width_of(each.get_text()) for each in upright), default=0)
        figure.set_size_inches(paper.width / POINTS_PER_INCH, height / POINTS_PER_INCH)
    for label in (axes.xaxis.label, axes.yaxis.label):
        label.set_parse_math("$" not in label.get_text())  # The caller may put a formula there.
    return figure


def save(chart: Chart, folder: Path, formats: Collection[str], size: str = "screen") -> list[Path]:
    """Write a file in each format."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{chart.name}.{suffix}" for suffix in formats]
    for path in paths:
        save_figure(draw(chart, size), path, path.suffix[1:], PAPERS[size].dpi)
    return paths


def _handles(looks: Mapping[str, Look]) -> list[Line2D]:
    return [Line2D([], [], label=name, **look) for name, look in looks.items()]


def _rank(name: str) -> int:
    return next(rank for rank, start in enumerate(_ORDER) if name.startswith(start))


def _notes(axes: Axes, chart: Chart, paper: Paper) -> None:
    """Each below its point, on the side that has room. One that would cover another is left out."""
    to_axes = axes.transData + axes.transAxes.inverted()
    taken: list[tuple[float, float]] = []
    for x, y, text in chart.notes:
        across, up = to_axes.transform((x, y))
        side, width = (1 if across < 0.85 else -1), paper.width_of(text)
        here = across * paper.room + side * width / 2, up * 0.8 * paper.height
        if all(abs(here[0] - a) > width or abs(here[1] - b) > paper.small for a, b in taken):
            taken.append(here)
            words: Look = {"ha": "left" if side > 0 else "right", "fontsize": paper.small}
            offset = (3 * side, -paper.small - 2 if up > 0.1 else 4)
            axes.annotate(text, (x, y), offset, textcoords="offset points", **words)
