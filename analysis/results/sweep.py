"""What a sweep keeps of each run, and the rows of its tables. `docs/sweeps.md` has the columns."""

from typing import NotRequired, TypedDict

from analysis.results.objectives import JudgedObjective, Standing
from analysis.results.summary import Figure, Figures, OfClass, PredictedFigure

LIMITS = {"max_load": "highest load", "min_servers": "fewest servers"}
"""The metrics that a search gives, and their names in words."""


class Replication(TypedDict):
    """What is kept of one run. It is plain JSON."""

    status: str
    """A run's status, or `failed` if it raised an error."""
    reason: str | None
    seed: int
    jobs: NotRequired[int]
    figures: NotRequired[Figures]
    changes: NotRequired[dict[str, Figure]]
    """Against the baseline, by metric."""
    no_changes: NotRequired[str]
    """Why there are none, although a baseline was named."""
    functions: NotRequired[dict[str, str]]
    """A digest of each of the user's own metrics, whose values are among the `figures`."""
    objectives: NotRequired[list[JudgedObjective]]
    limits: NotRequired[dict[str, Figure]]
    """Those of `LIMITS` that were asked for. A run that is unstable has them too."""
    predictions: NotRequired[list[PredictedFigure]]
    rough: NotRequired[list[str]]
    twin: NotRequired[Figures]
    """This key and those below are an emulated run's."""
    noise: NotRequired[Figure]
    reliability_noise: NotRequired[Figure]
    time_unit: NotRequired[float | None]


class FigureColumns(OfClass):
    metric: str
    value: float | None
    low: float | None
    high: float | None
    doubt: str | None


class DeliveryColumns(TypedDict):
    reliability: float | None
    goodput: float | None
    copies_per_job: float | None
    unit: NotRequired[str | None]
    """Of the row's figure, where the scenarios have units."""


class Row(FigureColumns, DeliveryColumns):
    """A point, a class and a metric. Each key that varies is a further column, and comes first."""

    twin: float | None
    model: str | None
    kind: str | None
    predicted: float | None
    lower_bound: float | None
    upper_bound: float | None
    verdict: str | None
    judged_on: str | None
    value_strays: bool | None
    replications: int
    seconds_per_unit: float | None
    status: str
    reason: str | None
    objectives: NotRequired[Standing | None]
    """Of the point as a whole. A sweep without any has no such column."""


class ReplicationRow(FigureColumns, DeliveryColumns):
    """The same for one replication."""

    replication: int
    seed: int
    status: str
