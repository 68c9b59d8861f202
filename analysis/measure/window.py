"""Which of a run's jobs its figures cover."""

from dataclasses import dataclass

import numpy as np

from analysis.results.metrics import Quantity
from analysis.statistics import detect_warmup
from analysis.traces.series import Array, Series, count_of, each, equal, greatest, places
from analysis.traces.tables import AnyJobs, Outcome


@dataclass(frozen=True)
class Window:
    """Jobs `start` to `stop`: after the warm-up, and before those that a stop cut short."""

    start: int
    stop: int
    filled: int = 0
    """How many jobs the system took to fill, whatever the warm-up was set to."""

    @property
    def span(self) -> slice:
        return slice(self.start, self.stop)

    def __len__(self) -> int:
        return max(self.stop - self.start, 0)


def choose_window(jobs: AnyJobs, warmup: int | None = None, twin: AnyJobs | None = None) -> Window:
    """The window of a run. Without a `warmup` it is detected, on the twin's jobs if given.

    The twin has the same transient and no timing noise, so a stall early in an emulated run is
    never mistaken for warm-up and dropped.
    """
    detected = detect_warmup(jobs if twin is None else twin)
    start = min(detected if warmup is None else warmup, len(jobs))
    if not count_of(equal(jobs.outcome, Outcome.UNFINISHED)):
        return Window(start, len(jobs), detected // 2)
    # Of the last jobs to arrive only the quick ones have finished, so all of them are left out.
    longest = greatest(jobs.response, 0.0)
    stop = int(places(jobs.arrival, np.array([end_of(jobs) - longest]), "right")[0])
    return Window(start, max(stop, (start + len(jobs) + 1) // 2), detected // 2)


def responses(jobs: AnyJobs, window: Window) -> Series:
    """Responses in the window: NaN if a job failed or was lost, its age if it is unfinished."""
    values = jobs.response[window.span]
    waiting = equal(jobs.outcome[window.span], Outcome.UNFINISHED)
    if not count_of(waiting):
        return values
    end, arrival = end_of(jobs), jobs.arrival[window.span]
    return each(lambda waits, at, own: np.where(waits, end - at, own), waiting, arrival, values)


def values_of(jobs: AnyJobs, window: Window, quantity: Quantity) -> Series:
    """Like `responses`. A job of size 0 has no response over its size."""
    times = responses(jobs, window)
    if quantity == "response":
        return times
    other = jobs.wait if quantity == "wait" else jobs.size
    assert other is not None, f"the run kept nothing to measure {quantity} by"
    return each(_waited if quantity == "wait" else _over_size, times, other[window.span])


def _waited(response: Array, wait: Array) -> Array:
    """An unfinished job that hasn't started has waited all its life."""
    return np.where(np.isnan(response), response, np.fmin(wait, response))


def _over_size(response: Array, size: Array) -> Array:
    return np.asarray(response / np.where(size > 0, size, np.nan))


def end_of(jobs: AnyJobs) -> float:
    """The time of the last arrival or completion."""
    last_arrival = jobs.arrival[-1] if len(jobs) else 0.0
    return greatest(each(np.add, jobs.arrival, jobs.response), last_arrival)
