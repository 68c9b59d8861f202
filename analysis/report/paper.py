"""The sizes that a figure comes in, and how much text fits across them."""

from dataclasses import dataclass
from textwrap import fill
from typing import Any

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

POINTS_PER_INCH = 72


@dataclass(frozen=True)
class Paper:
    """Lengths are in points. A figure is to be printed at its size, without scaling."""

    width: float
    height: float
    """Of the axes with their labels. Legends and a title add to it."""
    font: float
    """Of the axes' labels. All other text is `small`."""
    marker: float
    line: float
    dpi: int

    @property
    def small(self) -> float:
        return self.font - 1

    @property
    def room(self) -> float:
        """About the width of the axes."""
        return self.width - 5.5 * self.font

    @property
    def settings(self) -> dict[Any, Any]:
        small = ("xtick.labelsize", "ytick.labelsize", "legend.fontsize", "axes.titlesize")
        return dict.fromkeys(small, self.small) | {
            "font.size": self.font,
            "lines.linewidth": self.line,
            "lines.markersize": self.marker,
            "lines.scale_dashes": False,  # A group's thin and thick lines share one pattern.
            "grid.linewidth": 0.5,
        }

    def width_of(self, text: str) -> float:
        font = FontProperties(size=self.small)
        lines = text.split("\n")
        return max(text_to_path.get_text_width_height_descent(x, font, False)[0] for x in lines)

    def wrapped(self, text: str, room: float) -> str:
        """In lines that fit. Only a word that is too long by itself is broken."""
        lines, length = text, len(text)
        while length > 1 and (width := self.width_of(lines)) > room:
            length = min(length - 1, int(max(map(len, lines.split("\n"))) * room / width) + 1)
            lines = fill(text, length, break_on_hyphens=False)
        return lines


PAPERS = {
    "screen": Paper(5 * POINTS_PER_INCH, 225, font=10, marker=5.5, line=1.7, dpi=200),
    "column": Paper(3.3 * POINTS_PER_INCH, 158, font=8, marker=4.2, line=1.3, dpi=300),
}
