"""What `capacity` returns. `docs/capacity.md` explains the keys."""

from typing import Literal, NotRequired, TypedDict

from analysis.results.objectives import JudgedObjective, Standing
from analysis.results.summary import Figure

Finding = Literal["found", "never", "unlimited", "undecided"]


class Tried(TypedDict):
    """One load or count."""

    at: float
    verdict: Standing
    """Of its objectives and its stability together."""
    stability: str
    objectives: list[JudgedObjective]
    source: str
    jobs: int


class CapacityNote(TypedDict):
    code: str
    text: str


class Sized(TypedDict):
    name: str
    unit: str | None
    find: Literal["load", "servers"]
    spare: int
    objectives: dict[str, float]
    finding: Finding
    load: NotRequired[Figure]
    rate: NotRequired[Figure]
    """The same in jobs per unit of time."""
    servers: NotRequired[Figure]
    source: str
    """The model that makes it exact, or `twin`."""
    limited_by: list[str]
    """Objectives' metrics, a finding of stability, or `policy` for its least count."""
    tried: list[Tried]
    answer: list[str]
    notes: list[CapacityNote]
    plot: str | None
