"""How long a queueing system remembers, and so how much a run of it can tell.

A run's own autocorrelation is a poor judge of that. A short run that happens to be calm shows
little of it, and those are the very runs whose figures are too low. So the memory comes from how
long the jobs stay and how near the system is to its limit, which vary little from run to run.

The relaxation time is 2 · age / (1 − ρ), with ρ the load as a share of the stability limit. The
factor falls toward 1 where few jobs wait, and bursty arrivals or slow spells may set a longer time.
A run's own autocorrelation can only lengthen it.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from analysis.results.summary import RunMemory
from analysis.traces.series import Series, places, strided, whole
from workloads.streams import Floats, Ints

FEWEST_SWINGS = 8
SWINGS_OF_ONE_QUEUE = 120
_SAMPLE = 1 << 18
_MARKS = 2000
_ENDLESS = 1e12
_BLOCK = 1 << 18


@dataclass(frozen=True)
class Memory:
    """What a run's length is worth."""

    swings: float
    """The run's duration, in relaxation times."""
    crowd: float = 1.0
    """About how many independent queues swing at once."""

    @property
    def ample(self) -> float:
        """The run's length over the least that can be trusted.

        One queue's swings are skewed, and take many to average. A crowd's are near normal.
        """
        return self.swings / max(FEWEST_SWINGS, SWINGS_OF_ONE_QUEUE / self.crowd**0.5)

    def as_json(self) -> RunMemory:
        return RunMemory(relaxation_times=self.swings, independent_queues=self.crowd)

    @classmethod
    def from_json(cls, memory: RunMemory | None) -> "Memory | None":
        return cls(memory["relaxation_times"], memory["independent_queues"]) if memory else None

    def longer(self, factor: float) -> "Memory":
        return Memory(self.swings / factor, self.crowd)


def longest(*memories: Memory | None) -> Memory | None:
    """What a comparison of several runs must allow for."""
    return min(filter(None, memories), key=lambda memory: memory.swings, default=None)


def caution(ample: float) -> float:
    """How much to stretch the upper end for a run that is only just long enough.

    Of such runs it is the calm ones that pass for long enough, and their figures are low.
    """
    return 1 + 0.5 * min(max(2 - ample, 0), 1)


def memory_of(arrival: Series, response: Series, cost: Series, load: float, least: float) -> Memory:
    """`load` is a share of the stability limit, and the input itself remembers for `least`.

    M/M/1 relaxes in about 2·E[T] / (1 − ρ) (Whitt, "Planning Queueing Simulations"). The mean age
    of the jobs present, E[T²] / 2E[T], carries that over to other runtimes. Where few jobs wait,
    the age alone is the memory.
    """
    step = len(arrival) // _SAMPLE + 1
    stay = strided(response, step)
    known = np.isfinite(stay)
    stay, work = stay[known], strided(cost, step)[known]
    if len(stay) < 2:
        return Memory(0)
    # The few slowest jobs would make the estimate follow the run's luck.
    stay = np.minimum(stay, np.quantile(stay, 0.99))
    relaxation = least
    if total := float(stay.sum()):
        age = float(stay @ stay) / (2 * total)
        waiting = min(2 * float((stay - work).clip(0).sum()) / total, 1)
        relaxation = max(age * max(2 * waiting / (1 - load), 1), least)
    duration = float(arrival[-1] - arrival[0])
    return Memory(
        min(duration / relaxation if relaxation else inf, _ENDLESS), _crowd(arrival, response)
    )


def departed_before(times: Floats, arrival: Series, response: Series, missing: float = 0) -> Ints:
    """How many jobs had left before each of some rising times. `missing` stands in for NaN.

    The jobs must be in arrival order. Most come and go between two of the times, so only the
    others' departures need placing.
    """
    left = np.zeros(len(times), np.int64)
    for start in range(0, len(arrival), _BLOCK):
        block = slice(start, start + _BLOCK)
        came, stay = whole(arrival[block]), whole(response[block])
        departure = came + np.where(np.isnan(stay), missing, stay)
        arrived = came.searchsorted(times)
        next_time = np.append(times, inf).repeat(np.diff(arrived, prepend=0, append=len(came)))
        staying = np.flatnonzero(departure >= next_time)
        left += arrived - staying.searchsorted(arrived)
        after = times.searchsorted(departure[staying], "right")
        left += np.bincount(after, minlength=len(times) + 1)[:-1].cumsum()
    return left


def _crowd(arrival: Series, response: Series) -> float:
    """The backlog's squared mean over its variance, which is about 1 for one queue."""
    times = np.linspace(arrival[len(arrival) // 8], arrival[-1], _MARKS)
    backlog = places(arrival, times) - departed_before(times, arrival, response)
    low, middle, high = np.quantile(backlog, [0.16, 0.5, 0.84])
    return max(float(2 * middle / max(high - low, 1)) ** 2, 1)
