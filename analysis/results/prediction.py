"""What `predict` returns."""

from typing import Literal, NotRequired, TypedDict

from analysis.results.objectives import JudgedObjective
from analysis.results.summary import PredictedFigure, StabilityFinding


class ListedPrediction(PredictedFigure):
    rough: bool
    """The approximation is known to be unreliable here."""


class StabilityLimit(TypedDict):
    """A model's word on where the system turns unstable."""

    model: str
    kind: str
    rate: float
    load: float | None


class Predictions(TypedDict):
    scenario: str
    unit: Literal["s"] | None
    rate: float
    load: float | None
    predictions: list[ListedPrediction]
    unstable: str | None
    """Why there are no predictions."""
    stability: StabilityFinding | None
    """Null unless the twin was asked."""
    limits: list[StabilityLimit]
    notes: list[str]
    skipped: dict[str, str]
    """Why each other model doesn't apply."""
    objectives: NotRequired[list[JudgedObjective]]
    """By an exact formula, or else by the long twin."""
    times_in: NotRequired[Literal["ms", "s"]]
    """The unit in which people are shown its times."""
