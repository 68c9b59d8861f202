"""How each of several series is drawn, so that they differ in grey too."""

from dataclasses import dataclass
from typing import Any

from matplotlib.markers import TICKDOWN, TICKUP

from analysis.report.paper import Paper
from analysis.report.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY

Look = dict[str, Any]
"""The properties of a `Line2D`."""

# Their counts have no common factor, so no marker and dash meet twice in 110 groups.
_MARKERS = "os^DvP*X<>p"
_DASHES = (
    *((), (4.5, 2), (1.2, 1.6), (6, 1.6, 1.2, 1.6), (9, 2.5), (4, 1.4, 1.2, 1.4, 1.2, 1.4)),
    *((2.4, 1.4), (1.2, 4), (8, 1.6, 3, 1.6), (1.2, 1.2, 1.2, 4.5)),
)
_COLOURS = (BLUE, RED, GREEN, INK, PINK, ORANGE, SKY, GREY)
_OPTICAL = {"s": 0.88, "D": 0.82, "*": 1.5, "P": 1.15, "X": 1.15}
"""Evens out how large the markers seem."""
_SIDES = {"upper bound": TICKDOWN, "lower bound": TICKUP}


@dataclass(frozen=True)
class Pen:
    """How one group is drawn."""

    colour: str
    marker: str
    dash: Any
    paper: Paper

    @classmethod
    def nth(cls, index: int, paper: Paper) -> "Pen":
        dash = _DASHES[index % len(_DASHES)]
        colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
        return cls(colour, marker, (0, dash) if dash else "-", paper)

    def line(self, width: float | None = None) -> Look:
        return {"color": self.colour, "linestyle": self.dash, "linewidth": width or self.paper.line}

    def bound(self, source: str) -> Look:
        teeth = {"marker": _SIDES[source], "markersize": 0.9 * self.paper.marker, "mew": 0.8}
        return self.line(0.8) | teeth

    def point(self, hollow: bool = False) -> Look:
        size = self.paper.marker * _OPTICAL.get(self.marker, 1)
        look = {"color": self.colour, "linestyle": "", "marker": self.marker, "markersize": size}
        return look | {"mfc": "white" if hollow else self.colour, "mew": 0.8}

    def sign(self, marker: str, size: float, width: float = 0.8) -> Look:
        """A mark that is the same for every group, `size` times as large as a point."""
        look = {"marker": marker, "markersize": size * self.paper.marker, "mew": width}
        return self.point() | look | {"mfc": "none"}
