"""Labelled horizontal bars."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes

from analysis.report.style import GREY, name_rows, paper_of, plain_numbers


@dataclass(frozen=True)
class Bar:
    name: str
    value: float
    text: str
    colour: str
    start: float = 0.0


def bars_height(bars: Sequence[Bar]) -> float:
    return 0.8 + 0.45 * max(len(bars), 2)


def draw_bars(axes: Axes, bars: Sequence[Bar], label: str, percent: bool = False) -> None:
    """Each bar's text stands at its right, where room is left for it."""
    ends = [0.0, *(end for bar in bars for end in (bar.start, bar.start + bar.value))]
    reach = max(ends) - min(ends) or 1.0
    for row, bar in enumerate(bars):
        axes.barh(row, bar.value, 0.6, bar.start, color=bar.colour)
        right = max(bar.start, bar.start + bar.value)
        axes.text(right + 0.025 * reach, row, bar.text, va="center", fontsize=paper_of(axes).small)
    room = 1 / (1 - 0.027 * max(len(bar.text) for bar in bars) - 0.03) - 1
    axes.set_xlim(min(ends) - 0.03 * reach * (min(ends) < 0), min(ends) + reach * (1 + room))
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_xlabel(label)
    axes.locator_params(axis="x", nbins=4)
    name_rows(axes, [bar.name for bar in bars])
    plain_numbers(axes.xaxis, percent)
