"""Runtimes from a log with fine times and the servers' names, and the slots that it shows.

With the right slots, a runtime doesn't depend on how many requests its own found at the server.
Too few take off waits that never were, and too many leave some in.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from heapq import heapreplace

import numpy as np

from analysis.fit.service.signs import echo, ranks, rise
from workloads.fitting.tries import Tries
from workloads.streams import Floats

IMPOSSIBLE = 0.005
"""So many requests may seem to end before their turn, since a network can swap two."""
_FEWEST_WAITING = 20
_SIGMAS = 4.0
_RISE = 0.05
_ECHO = 0.1
_MOST_SEARCHED = 200_000


def runtimes(tries: Tries, slots: int, sharing: bool = False) -> Floats:
    """Each try's time in service. It is negative for one that ended before its turn."""
    return _shared(tries, slots) if sharing else tries.latency - _waits(tries, slots)


def _waits(tries: Tries, slots: int) -> Floats:
    """A try starts when the earliest of the `slots` latest ends so far has passed."""
    order, free = tries.by_server, []
    ends = (tries.arrival + tries.latency)[order]
    for own in np.split(ends, np.flatnonzero(np.diff(tries.server[order])) + 1):
        latest = [-np.inf] * min(slots, len(own))
        for end in own.tolist():
            free.append(latest[0])
            if end > latest[0]:
                heapreplace(latest, end)
    waits = np.empty(len(tries))
    waits[order] = np.maximum(np.array(free) - tries.arrival[order], 0)
    return waits


def _shared(tries: Tries, slots: int) -> Floats:
    """While n tries are at a server, each progresses at min(1, slots ÷ n)."""
    count = len(tries)
    times = np.append(tries.arrival, tries.arrival + tries.latency)
    order = np.lexsort((times, np.tile(tries.server, 2)))
    present = np.where(order < count, 1, -1).cumsum()[:-1]
    pace = np.minimum(slots / np.maximum(present, 1), present > 0)
    progress = np.empty(2 * count)
    progress[order] = np.append(0, np.cumsum(np.diff(times[order]) * pace))
    return progress[count:] - progress[:count]


@dataclass(frozen=True)
class Trial:
    """How well a number of slots explains a log."""

    slots: int
    sharing: bool
    impossible: float
    """The share of requests that ended before their turn."""
    excess: float
    """How much longer those that found no free slot ran, in standard deviations of chance."""
    queued: bool
    """Whether their latencies show that they did wait."""
    rising: bool
    """Whether the runtimes rise with the number of requests found."""
    falling: bool
    echoing: bool
    """Whether a runtime is like the one before it."""

    @property
    def too_few(self) -> bool:
        return self.impossible > IMPOSSIBLE or self.falling

    @property
    def explains(self) -> bool:
        return not (self.too_few or self.rising or self.echoing)


def trial(tries: Tries, slots: int, sharing: bool = False) -> Trial:
    tries = tries.only(slice(_MOST_SEARCHED)) if len(tries) > _MOST_SEARCHED else tries
    found = runtimes(tries, slots, sharing)
    impossible = float(np.mean(found[tries.served] < -2 * tries.clock.tick - 1e-9))
    # The time of a try that failed says nothing of its runtime, so it gets a middling one.
    found, latency = (
        np.where(tries.served, times, np.median(times[tries.served]))
        for times in (found, tries.latency)
    )
    (excess, size), (waited, _) = (_excess(tries, times, slots) for times in (found, latency))
    chance, slope = _SIGMAS / np.sqrt(len(tries)), rise(tries, found)
    uneven = abs(excess) > _SIGMAS and abs(size) > _RISE
    return Trial(
        slots,
        sharing,
        impossible,
        excess,
        queued=waited > _SIGMAS,
        rising=bool(slope > max(_RISE, chance) or (uneven and excess > 0)),
        falling=bool(slope < -max(_RISE, chance) or (uneven and excess < 0)),
        echoing=bool(echo(tries, found) > max(_ECHO, chance)),
    )


def _excess(tries: Tries, times: Floats, slots: int) -> tuple[float, float]:
    """The rank of the tries that found no free slot: against chance, and as a share of all."""
    waiting = tries.found >= slots
    count, rank = int(waiting.sum()), ranks(times, tries)
    if min(count, len(tries) - count) < _FEWEST_WAITING or not rank.any():
        return 0.0, 0.0
    gap = rank[waiting].mean() - rank[~waiting].mean()
    chance = rank.std() * np.sqrt(1 / count + 1 / (len(tries) - count))
    return float(gap / chance), float(gap / len(tries))


def slots_shown(tries: Tries, sharing: bool = False) -> Trial:
    """The slots that explain the log best. Unless it is `queued`, they are the most ever used."""
    most = int(tries.found.max()) + 1
    tried = cache(lambda slots: trial(tries, slots, sharing))

    def enough(slots: int) -> bool:
        return not tried(slots).too_few and tried(slots).excess > -2

    best = min(bisect_left(range(1, most + 1), True, key=enough) + 1, most)
    if best > 1 and not tried(best - 1).too_few:
        best = min(best - 1, best, key=lambda slots: abs(tried(slots).excess))
    return tried(best if tried(best).queued else most)
