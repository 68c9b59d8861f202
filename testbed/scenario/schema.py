"""A scenario: a system, and how to run it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from analysis.results.metrics import USUAL, checked_metric
from dispatcher.system import System
from dispatcher.variants import is_stationary
from testbed.scenario import baselines
from testbed.scenario.checking import checked
from testbed.scenario.objectives import Objectives
from workloads.phrases import duration_text
from workloads.quantities import add_units
from workloads.schema import Section, keyword
from workloads.units import Dimension, quantity

DEFAULT_JOBS = 100_000
MAX_JOBS = 1_000_000_000
MAX_ACTORS = 256
MAX_METRICS = 100


Share = Annotated[float, Field(gt=0, lt=1)]


def _share(value: Any) -> float:
    text = str(value).strip()
    with suppress(ValueError):
        if 0 < (share := float(text.removesuffix("%")) / (100 if "%" in text else 1)) < 1:
            return share
    raise ValueError(f"got {value!r}; give a share between 0 and 1, as in 0.02 or 2%")


class Run(Section):
    """How long to run, and how to map the model to the machine."""

    jobs: Annotated[int, Field(ge=1, le=MAX_JOBS)] | None = None
    """How many jobs arrive, warm-up included. Default: every row of a trace, or else 100,000."""
    warmup: int | float | None = None
    """The jobs left out of the statistics: a fraction below 1, or a number. Default: detected."""
    time_unit: float | Literal["auto"] = "auto"
    """One model time unit on the wall clock, such as `25ms`. With units, `1s` is real time."""
    actors: int | Literal["auto", "per-server"] = "auto"
    """How many actors host the servers."""
    tolerance: Share = 0.05
    """The relative gap within which two figures agree."""
    precision: Share | dict[str, Share] | None = None
    """Stop once the mean is known within this share, or named figures as in `{p99: 0.05}`."""
    decide_within: Annotated[int, Field(ge=1, le=MAX_JOBS)] | None = None
    """`simulate` goes on until the objectives are decided, or it has run this many jobs."""
    metrics: Annotated[tuple[str, ...], Field(max_length=MAX_METRICS)] | None = None
    """Further figures to measure, such as `p90`, `p99.99`, `wait` or `response_over_size`."""

    @field_validator("precision", mode="before")
    @classmethod
    def _shares(cls, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return None if value is None else _share(value)
        if not value:
            raise ValueError("name a figure and its share, as in {p99: 0.05}")
        return {checked_metric(name): _share(share) for name, share in value.items()}

    @field_validator("metrics", mode="before")
    @classmethod
    def _named(cls, value: Any) -> Any:
        names = value.split(",") if isinstance(value, str) else value
        if not isinstance(names, list | tuple):
            return names
        return tuple(dict.fromkeys(map(checked_metric, names))) or None

    @property
    def wanted_metrics(self) -> tuple[str, ...]:
        """Those that it names, beyond the ones that every run has."""
        named = dict.fromkeys([*(self.metrics or ()), *self.wanted_precision])
        return tuple(name for name in named if name not in USUAL)

    @property
    def wanted_precision(self) -> dict[str, float]:
        """By metric."""
        if isinstance(self.precision, dict):
            return {str(metric): share for metric, share in self.precision.items()}
        return {"mean": self.precision} if self.precision else {}

    @field_validator("warmup", mode="before")
    @classmethod
    def _fraction_or_count(cls, value: Any) -> Any:
        if value is None or keyword(str(value)) == "auto":
            return None
        if type(value) in (int, float) and 0 <= value < MAX_JOBS and (value < 1 or value % 1 == 0):
            return float(value) if value < 1 else int(value)
        raise ValueError(f"{value!r} is neither a fraction below 1 nor a whole number of jobs")

    @field_validator("time_unit", mode="before")
    @classmethod
    def _duration(cls, value: Any) -> Any:
        text = str(value).strip().lower()
        if text == "auto":
            return text
        found = quantity(text)
        if not found or found.dimension is not Dimension.TIME:
            raise ValueError(
                f"{value!r} is no duration; give one with its unit, as in 25ms, or auto"
            )
        seconds = float(f"{found.value:.12g}")
        if not 1e-6 <= seconds <= 86_400:
            raise ValueError(f"{value!r} is out of range; use 1us to 86400s")
        return seconds

    @field_serializer("time_unit")
    def _with_unit(self, value: float | str) -> str:
        return value if isinstance(value, str) else duration_text(value)

    @field_validator("actors", mode="before")
    @classmethod
    def _actors(cls, value: Any) -> Any:
        if isinstance(value, str) and keyword(value) in ("auto", "per-server"):
            return value
        if type(value) in (int, float) and 1 <= value <= MAX_ACTORS and value % 1 == 0:
            return int(value)
        raise ValueError(f"got {value!r}; use auto, per-server or a number from 1 to {MAX_ACTORS}")


class Scenario(System):
    """One experiment."""

    name: Annotated[str, Field(min_length=1, max_length=200)] = "scenario"
    """What reports call it. Default: the file's name."""
    description: str | None = None
    """The question that it answers."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """Scenarios with one seed get the same arrivals and sizes."""
    run: Run = Field(default_factory=Run)
    baseline: dict[str, Any] | None = None
    """What to give the gain against: a policy, or keys to change, as in `{policy.d: 1}`."""
    objectives: Objectives | None = None
    """Limits to judge the figures by, as in `{p99: 1s, reliability: 0.999}`."""

    _baseline_sections: dict[str, Any] | None = None
    _rerun_changes: tuple[str, ...] = ()

    _as_changes = field_validator("baseline", mode="before")(baselines.as_changes)

    @model_validator(mode="after")
    def _baseline_fits(self) -> Self:
        """Its sections are kept, so that a worker needs none of the user's files for them."""
        if self.baseline:
            data = self.as_data() | {"baseline": None}
            other = checked(Scenario, data, self.baseline, "baseline", Path.cwd())
            self._baseline_sections = {key: getattr(other, key) for key in baselines.SECTIONS}
        return self

    def as_baseline(self) -> Self:
        """This scenario with the keys of its `baseline`."""
        sections = dict(self._baseline_sections or {"servers": self.servers})
        queues = {key: getattr(sections["servers"], key) for key in baselines.OF_SERVERS}
        sections["servers"] = self.servers.model_copy(update=queues)
        return self.model_copy(update=sections | {"baseline": None})

    @model_validator(mode="after")
    def _run_fits(self) -> Self:
        rows, count = self.workload.rows, self.servers.count
        if rows is not None and self.jobs > rows:
            raise ValueError(
                f"run.jobs: asks for {self.jobs:,} jobs, but the trace has {rows:,} rows; ask for "
                "fewer, or drop the key to replay them all"
            )
        if isinstance(self.run.warmup, int) and self.run.warmup >= self.jobs:
            raise ValueError(
                f"run.warmup: leaves out all {self.jobs:,} jobs; use fewer, or a fraction like 0.2"
            )
        if self.run.precision and (why := self._why_no_precision()):
            raise ValueError(f"run.precision: {why}; drop it, and set run.jobs")
        if self.run.decide_within and not self.objectives:
            raise ValueError(
                "run.decide_within: there is nothing to decide; add objectives, as in "
                "'objectives: {p99: 1s}'"
            )
        if isinstance(self.run.actors, int) and self.run.actors > count:
            raise ValueError(
                f"run.actors: {self.run.actors} actors can't share {count} servers; use at most "
                f"{count}"
            )
        if self.run.actors == "per-server" and count > MAX_ACTORS:
            raise ValueError(
                f"run.actors: per-server would start {count:,} actors; use auto, or a number up to "
                f"{MAX_ACTORS}"
            )
        return self

    @model_validator(mode="after")
    def _requests_run_in_real_time(self) -> Self:
        if self.unit and not self.servers.work.follows_workload:
            if self.run.time_unit not in ("auto", 1):
                raise ValueError(
                    "run.time_unit: a real request can't be slowed or sped up, so a scenario with "
                    "units runs it in real time; drop the key, or use 1s"
                )
            # The scenario is frozen, but isn't in use yet.
            self.__dict__["run"] = self.run.model_copy(update={"time_unit": 1.0})
        return self

    def _why_no_precision(self) -> str | None:
        if not self.servers.work.follows_workload:
            return "the twin finds the length, and can't know a real request's runtime"
        if not is_stationary(self):
            return "a profile, replayed arrivals and faults have no steady state to know better"
        return None

    @property
    def jobs(self) -> int:
        """How many jobs arrive."""
        return self.run.jobs or self.workload.rows or DEFAULT_JOBS

    @property
    def rerun_changes(self) -> tuple[str, ...]:
        """If it came from a run folder, how its code and inputs differ from that run's."""
        return self._rerun_changes

    def with_jobs(self, jobs: int) -> Self:
        """This scenario at another length, without reading its files again."""
        return self.model_copy(update={"run": self.run.model_copy(update={"jobs": jobs})})

    def with_metrics(self, metrics: Iterable[str]) -> Self:
        """Likewise, with these metrics too."""
        named = tuple(dict.fromkeys([*(self.run.metrics or ()), *metrics])) or None
        return self.model_copy(update={"run": self.run.model_copy(update={"metrics": named})})

    def as_data(self, defaults: bool = True) -> dict[str, Any]:
        """Plain data that loads as this scenario, wherever it is stored."""
        data = self.model_dump(mode="json", exclude_none=True, exclude_unset=not defaults)
        if self.unit:
            add_units(type(self), data)
        heading = {key: data[key] for key in ("name", "description", "seed") if key in data}
        return heading | data

    def changed(self, overrides: Mapping[str, Any]) -> "Scenario":
        """This scenario with some keys set, as `--set` would."""
        return checked(Scenario, self.as_data(), overrides, self.name, Path.cwd())
