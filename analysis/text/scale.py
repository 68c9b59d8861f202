"""The one unit in which a table, an axis or a sentence gives its times."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import isfinite
from statistics import median_low
from typing import Literal

from analysis.results.metrics import is_time
from analysis.results.summary import Summary


@dataclass(frozen=True)
class Scale:
    unit: Literal["ms", "s"] | None = None
    """None for a scenario without units, whose numbers stand as they are."""

    @classmethod
    def fitting(cls, unit: str | None, times: Iterable[float | None]) -> "Scale":
        """For these times of a scenario with that unit: ms, unless most are a second or more."""
        if unit is None:
            return cls()
        known = [abs(time) for time in times if time and isfinite(time)]
        return cls("ms" if known and median_low(known) < 1 else "s")

    @classmethod
    def of(cls, *runs: Summary) -> "Scale":
        """For the responses of these runs."""
        unit = next(filter(None, (run.get("unit") for run in runs)), None)
        return cls.fitting(unit, map(_typical, runs))

    @property
    def factor(self) -> int:
        """From a stored time to a shown one."""
        return 1000 if self.unit == "ms" else 1

    @property
    def name(self) -> str:
        return self.unit or "time units"

    @property
    def per(self) -> str:
        """What a rate is per."""
        return "second" if self.unit else "time unit"

    def factor_of(self, metric: str) -> int:
        return self.factor if is_time(metric) else 1

    def unit_of(self, metric: str) -> str | None:
        if metric == "goodput":
            return self.unit and "jobs/s"
        return self.unit if is_time(metric) else None

    def suffix(self, metric: str = "mean") -> str:
        """What follows a number."""
        return f" {unit}" if (unit := self.unit_of(metric)) else ""


BARE = Scale()


def _typical(run: Summary) -> float | None:
    """An unstable run has no mean of its own."""
    means = [each["response"]["mean"]["value"] for each in (run, run["twin"]) if each]
    means += [row["value"] for row in run["predictions"] if row["metric"] == "mean"]
    return next(filter(None, means), None)
