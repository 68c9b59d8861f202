"""Where a run stands, in words: what the live view and the log both say.

Which jobs are warm-up is known only once the run is over, so the figures here include them.
"""

from collections import deque
from collections.abc import Callable
from math import isfinite
from typing import NamedTuple

from analysis.models import Forecast
from testbed.monitoring.progress import Progress
from testbed.monitoring.timings import Timings
from testbed.scenario import Scenario
from workloads.phrases import counted, share_text, shown

RECENT_SECONDS = 5.0
"""The rates are those of this long a time on the wall clock."""
FEWEST_FOR_P99 = 100
_FINE = 1.1
"""A bucket whose ends are further apart than this is shown as a range."""


class Reading(NamedTuple):
    name: str
    value: str
    predicted: str = ""
    alarming: bool = False


class _Mark(NamedTuple):
    clock: float
    now: float
    arrived: int
    decided: int
    completed: int
    failed: int


class Readings:
    """A run's figures as of the last `mark`. It counts nothing itself, and reads `timings`."""

    def __init__(
        self,
        scenario: Scenario,
        timings: Timings,
        forecast: Callable[[], Forecast],
        exact: bool,
        endless: bool = False,
    ) -> None:
        """An `endless` run has no planned number of jobs."""
        self._endless = endless
        self._scenario, self._timings = scenario, timings
        self._forecast, self._exact = forecast, exact
        self._recent = deque([_Mark(0.0, 0.0, 0, 0, 0, 0)])

    def mark(self, news: Progress, clock: float) -> None:
        """Take news that `timings` has had too, `clock` seconds into the run."""
        completed, recent = self._timings.response.count, self._recent
        recent.append(_Mark(clock, news.now, news.arrived, news.decided, completed, news.failed))
        while clock - recent[1].clock >= RECENT_SECONDS:
            recent.popleft()

    @property
    def share_done(self) -> float | None:
        return None if self._endless else self._recent[-1].decided / self._scenario.jobs

    def progress(self) -> str:
        """The jobs that have ended, and how long the rest take at the pace so far."""
        last, jobs = self._recent[-1], self._scenario.jobs
        if self._endless:
            return f"{counted(last.decided, 'job')} so far"
        text = f"{last.decided:,} of {counted(jobs, 'job')}"
        if not 0 < last.decided < jobs:
            return text
        # Jobs arrive on schedule however long they take, so arrivals set the pace while they last.
        done = last.arrived if last.arrived < jobs else last.decided
        return f"{text}, {_clock_time(last.clock * (jobs - done) / done)} left"

    def rows(self) -> list[Reading]:
        """Those that apply to this run, and that there is something to say about yet."""
        last = self._recent[-1]
        rows = [
            Reading("rate", self._rates()),
            Reading("backlog", counted(last.arrived - last.decided, "job")),
        ]
        if last.failed:
            share = share_text(last.failed / last.decided)
            failed = f"{counted(last.failed, 'job')}, {share} of those that ended"
            rows.append(Reading("failed", failed, alarming=True))
        forecast = self._forecast()
        for metric, value in ("mean", self._mean()), ("p99", self._p99()):
            rows.append(Reading(metric, value, self._predicted(forecast, metric)))
        if forecast.unstable:
            rows.append(Reading("theory", "unstable, so these won't settle", alarming=True))
        if not self._exact and self._timings.response.mean:
            rows.append(self._noise())
        return rows

    def key(self) -> list[str]:
        """What the rows cover."""
        times = "Mean and p99" if self._scenario.unit else "Mean and p99, in time units,"
        return [
            f"Rates are of the last {RECENT_SECONDS:g} s.",
            f"{times} are of the jobs completed so far, warm-up included.",
            *["Noise is measured delay; queues amplify it."] * (not self._exact),
        ]

    def _rates(self) -> str:
        first, last = self._recent[0], self._recent[-1]
        span, unit = last.now - first.now, self._timings.seconds_per_unit
        if span <= 0:
            return "none yet"
        if self._scenario.unit:
            per = "simulated second" if self._exact or unit != 1 else "second"
        else:
            per, span = ("time unit", span) if self._exact else ("second", span * unit)
        arrive = _digits((last.arrived - first.arrived) / span, 3)
        complete = _digits((last.completed - first.completed) / span, 3)
        return f"{arrive} arrive, {complete} complete per {per}"

    def _mean(self) -> str:
        response = self._timings.response
        if not response.count:
            return "none yet"
        return self._time(response.mean / self._timings.seconds_per_unit)

    def _p99(self) -> str:
        response, unit = self._timings.response, self._timings.seconds_per_unit
        if response.count < FEWEST_FOR_P99:
            return "too few jobs"
        low, likely, high = (seconds / unit for seconds in response.quantile(0.99))
        if not isfinite(high):
            return f"over {self._time(low, 2)}"
        if high > low * _FINE:
            return f"{self._time(low, 2)} to {self._time(high, 2)}"
        return f"about {self._time(likely, 2)}"

    def _predicted(self, forecast: Forecast, metric: str) -> str:
        """The strongest word on a metric: exact, approximate, bounds, or last a rough one."""
        if best := forecast.best(metric):
            return f"{self._time(best.value)} ({'exact' if best.kind == 'exact' else 'approx.'})"
        own = [p for p in forecast.predictions if (p.metric, p.job_class) == (metric, None)]
        low = max((p.value for p in own if p.kind == "lower-bound"), default=0.0)
        high = min((p.value for p in own if p.kind == "upper-bound"), default=float("inf"))
        if low and isfinite(high):
            return f"{self._time(low)} to {self._time(high)} (bounds)"
        if low:
            return f"at least {self._time(low)} (bound)"
        if isfinite(high):
            return f"at most {self._time(high)} (bound)"
        return next(
            (f"{self._time(p.value)} (rough)" for p in own if p.kind == "approximation"), ""
        )

    def _noise(self) -> Reading:
        delay = self._timings.delay_per_job()
        share = delay / self._timings.response.mean
        if self._scenario.unit:  # Like the mean beside it, in the scenario's time.
            delay /= self._timings.seconds_per_unit
        text = f"{shown(delay, 's', digits=2)} of delay a job, {share:.1%} of the mean"
        return Reading("noise", text, alarming=share > self._scenario.run.tolerance)

    def _time(self, value: float, digits: int = 3) -> str:
        if not isfinite(value):
            return "infinite"
        unit = self._scenario.unit
        return shown(value, unit, digits=digits) if unit else _digits(value, digits)


def _digits(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def _clock_time(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"
