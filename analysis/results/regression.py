"""The shape of what `report --margin` finds."""

from typing import NotRequired, TypedDict

from analysis.results.summary import Figure


class Regression(TypedDict):
    """One figure of a run against the first run's, and a margin."""

    metric: str
    """Or `failures`, which is their share, or `stability`."""
    worse: bool | None
    """By more than the margin. Null if the runs can't tell."""
    change: Figure
    """Run ÷ first − 1."""
    during: NotRequired[list[float]]
    """The start and the end of the phase that is worse."""
