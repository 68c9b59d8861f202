"""A legend outside the axes, where it hides no data, in as few rows as fit the paper."""

from collections.abc import Sequence
from math import ceil
from typing import Literal

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from analysis.report.paper import Paper

LONG_HANDLE = 3.0
"""Long enough to show a dash. This and the other measures are in units of the font's size."""
_PAD, _GAP, _LEADING = 0.5, 1.1, 0.3


def add_legend(
    figure: Figure,
    handles: Sequence[Artist],
    paper: Paper,
    handle: float,
    edge: Literal["upper", "lower"] = "upper",
) -> float:
    """Gives its height in points."""
    if not handles:
        return 0
    extra, room = (handle + _PAD + _GAP) * paper.small, paper.width - 6 + _GAP * paper.small
    labels = [paper.wrapped(str(each.get_label()), room - extra) for each in handles]
    widths = [paper.width_of(label) + extra for label in labels]
    counts = dict.fromkeys(ceil(len(labels) / rows) for rows in range(1, len(labels) + 1))
    count = next((n for n in counts if sum(map(max, _columns(widths, n))) <= room), 1)
    legend = figure.legend(
        handles,
        [" "] * len(labels),  # It would drop a label that starts with an underscore.
        loc="outside upper center" if edge == "upper" else "outside lower center",
        ncols=count,
        handlelength=handle,
        handletextpad=_PAD,
        columnspacing=_GAP,
        labelspacing=_LEADING,
        borderpad=0.1,
        borderaxespad=0.3,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    heights = [1.15 * (label.count("\n") + 1) + _LEADING for label in labels]
    return paper.small * (max(map(sum, _columns(heights, count))) + 0.5)


def _columns(sizes: list[float], count: int) -> list[list[float]]:
    """A legend fills column by column, the first ones fullest."""
    rows, fuller = divmod(len(sizes), count)
    starts = [column * rows + min(column, fuller) for column in range(count + 1)]
    return [sizes[starts[column] : starts[column + 1]] for column in range(count)]
