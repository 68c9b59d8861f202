"""Mean responses with their intervals, by class or by run."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from analysis.report.style import SOURCE_COLOURS, Plot, legend_above, name_rows, plain_numbers
from analysis.report.tables import predictions_of
from analysis.results.summary import Figure, Summary, figure_of
from analysis.text.figures import shortened, with_successes
from analysis.text.scale import Scale

Row = tuple[str, Summary, str | None]
"""A label, a run and one of its classes, or None for all its jobs."""

_SERIES = {
    # source of the colour, marker, offset within the row
    "emulated": ("emulator", "o", -0.2),
    "twin": ("twin", "s", 0.0),
    "predicted": ("model", "D", 0.2),
    "upper bound": ("model", "<", 0.2),
    "lower bound": ("model", ">", 0.2),
}


def means_plot(name: str, title: str, rows: Sequence[Row]) -> Plot | None:
    points = [_points(summary, job_class) for _, summary, job_class in rows]
    if not any(points):
        return None
    scale = Scale.of(*(summary for _, summary, _ in rows))

    def draw(axes: Axes) -> None:
        for label, (source, marker, offset) in _SERIES.items():
            colour = SOURCE_COLOURS[source]
            found = {row + offset: each[label] for row, each in enumerate(points) if label in each}
            for y, figure in found.items():
                if figure["low"] is not None and figure["high"] is not None:
                    dashes = ":" if "doubt" in figure else "-"
                    ends = [figure["low"] * scale.factor, figure["high"] * scale.factor]
                    axes.plot(ends, [y, y], color=colour, linestyle=dashes, linewidth=1.2)
            if found:
                values = [(figure["value"] or 0.0) * scale.factor for figure in found.values()]
                axes.plot(values, list(found), marker, color=colour, label=label)
        labels = [
            with_successes(shortened(label, 24), figure_of(summary, "reliability", job_class), "\n")
            for label, summary, job_class in rows
        ]
        name_rows(axes, labels)
        axes.set_xlim(0, axes.dataLim.x1 * 1.06 or 1)
        axes.set_xlabel(f"mean response ({scale.name})")
        axes.locator_params(axis="x", nbins=5)
        plain_numbers(axes.xaxis)
        legend_above(axes)

    caption = "Lines are 95% intervals."
    if any("doubt" in figure for each in points for figure in each.values()):
        caption += " A dotted one can't be trusted."
    return Plot(name, title, caption, draw, 1.2 + len(rows) * (0.5 if len(rows) < 8 else 0.3))


def _points(summary: Summary, job_class: str | None) -> dict[str, Figure]:
    own = figure_of(summary, "mean", job_class)
    points = {"twin": own}
    if summary["engine"] != "twin":
        points = {"emulated": own, "twin": figure_of(summary["twin"], "mean", job_class)}
    for row in predictions_of(summary, "mean", job_class):
        label = row["kind"].replace("-", " ") if row["kind"].endswith("bound") else "predicted"
        points[label] = Figure(value=row["value"], low=row.get("low"), high=row.get("high"))
    return {label: figure for label, figure in points.items() if figure["value"] is not None}
