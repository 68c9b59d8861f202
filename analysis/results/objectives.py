"""What a scenario may ask of its figures, and the shape of the answer."""

from collections.abc import Iterable
from typing import Literal, NotRequired, TypedDict

from analysis.results.metrics import metric_of

Standing = Literal["met", "missed", "undecided"]
BARE = ("reliability", "copies_per_job")
"""The objectives that aren't times."""
DECIDE_WITHIN = 5_000_000
"""The jobs that `--until-decided` allows."""


class JudgedObjective(TypedDict):
    """A figure against its limit, which is a floor for reliability and otherwise a ceiling."""

    metric: str
    limit: float
    verdict: Standing
    value: float | None
    low: float | None
    high: float | None
    """Each is null if it is unknown or infinite."""
    infinite: NotRequired[bool]
    """Too many jobs fail for this percentile to have a time, or the system is unstable."""
    doubt: NotRequired[str]
    jobs_needed: NotRequired[int]
    """The length of a run that should decide it."""
    phase: NotRequired[int]
    """Its place among the summary's phases, if the figure is that of one."""


class JudgedObjectives(TypedDict):
    verdict: Standing
    each: list[JudgedObjective]
    """What decides each objective: the whole run, or its worst phase."""
    overall: list[JudgedObjective]
    phases: list[list[JudgedObjective]]
    """One list for each of the summary's phases, which is empty if that has no jobs."""
    confidence: float
    """Of the intervals. It is higher where the run could have gone on."""
    seeds: int
    """The most runs that a figure pools."""


def checked_objective(text: object) -> str:
    """An objective's one name, from any spelling. Raises ValueError."""
    if text in BARE:
        return str(text)
    if (metric := metric_of(text)) and metric.quantity == "response":
        return metric.name
    raise ValueError(
        f"'{text}' can't be an objective; use mean, a percentile such as p99 or p99.9, "
        "reliability or copies_per_job"
    )


def standing_of(verdicts: Iterable[Standing]) -> Standing:
    """Of several together: one miss is a miss, and all must be met."""
    found = set(verdicts)
    return "missed" if "missed" in found else "undecided" if "undecided" in found else "met"
