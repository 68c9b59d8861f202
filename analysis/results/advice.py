"""What `advise` returns. An infinite or unknown number is null."""

from typing import Any, Literal, NotRequired, TypedDict

from analysis.results.capacity import Finding
from analysis.results.objectives import JudgedObjective
from analysis.results.summary import Figure, StabilityFinding

ConditionCode = Literal[
    "as-given", "other-runtime", "more-traffic", "servers-run-on", "servers-stop", "dead-replica"
]
Exclusion = Literal[
    "unstable",
    "metastable",
    "collapsed",
    "undecided",
    "no-figure",
    "fragile",
    "over-limit",
    "drops-more",
    "misses-objectives",
]


class LoadFigure(Figure):
    source: str
    """A model's name, or `twin`."""


class ThresholdFigure(LoadFigure):
    finding: Literal["crosses", "never-hurts", "never-helps"]


class Assessed(TypedDict):
    """How a policy does in one system."""

    source: str
    exact: bool
    goal: Figure
    ratio: Figure
    """Its goal over one copy's."""
    reliability: Figure
    unstable: bool
    stability: StabilityFinding


class RankedOption(Assessed):
    name: str
    policy: dict[str, Any]
    """The scenario's section."""
    retry: dict[str, Any] | None
    """That section, if it is part of the option."""
    given: bool
    replicates: bool
    jobs: int | None
    cost: Figure
    goodput: Figure
    copies_per_job: Figure
    extra_requests: Figure
    delay: float | None
    excluded: str | None
    """Why it can't win."""
    excluded_code: Exclusion | None
    objectives: list[JudgedObjective] | None
    """Null unless it was held against them."""
    unstable_load: LoadFigure | None
    threshold_load: ThresholdFigure | None


class Survived(Assessed):
    """The winner, with one thing changed."""

    condition: ConditionCode
    phrase: str
    collapses: bool
    gives_up: bool
    """Whether its time-out fails jobs there. Its goal and its ratio are then null."""


class ServersNeeded(TypedDict):
    option: str
    finding: Finding
    count: int | None
    """The fewest on which it surely meets the objectives, and is safe."""


class BriefLine(TypedDict):
    label: str
    text: str


class BestHedge(TypedDict):
    name: str
    delay: float | None
    extra_requests: float | None


class OtherRuntime(TypedDict):
    runtime: str
    replicate: bool | None
    winner: str | None
    ratios: dict[str, Figure]


Config = TypedDict(
    "Config",
    {
        "for": str,
        "config": str | None,
        "config_language": str,
        "traps": list[str],
        "dangers": list[str],
    },
    total=False,
)
"""The keys that `--for` adds. `dangers` are those of the `traps` that can do harm."""


class Ranking(Config):
    load: float | None
    rate: float
    unit: Literal["s"] | None
    goal: str
    max_cost: float | None
    relative_cost: bool
    min_reliability: float | None
    max_extra: float | None
    replicate: bool | None
    winner: str | None
    hedge: BestHedge | None
    baseline: str
    ties: list[str]
    objectives: dict[str, float] | None
    servers: list[ServersNeeded]
    """With objectives: for the baseline, and then for the options that may save some."""
    brief: list[BriefLine]
    """The short answer."""
    answer: list[str]
    warnings: list[str]
    notes: list[str]
    runtime: str
    other_runtime: OtherRuntime | None
    survives: list[Survived]
    if_servers_stop: str | None
    retry_budget: dict[str, Any] | None
    options: list[RankedOption]
    times_in: NotRequired[Literal["ms", "s"]]
    """The unit in which people are shown its times."""


class Advised(Ranking):
    name: str
    scenario: dict[str, Any] | None
    """With the winner's policy and retries."""
    file: str | None
    page: str | None
