"""A log as its servers saw it: one entry for each try of a request."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from workloads.streams import Floats, Ints, stream

Flags = NDArray[np.bool_]


class Ending(IntEnum):
    SERVED = 0
    CUT = 1
    """It timed out or its client left, so its time is a lower bound."""
    ERROR = 2


@dataclass(frozen=True)
class Clock:
    """How well a log tells when."""

    tick: float = 0.0
    """Its times are cut to this. Infinite for a histogram, which has none."""
    coarse: bool = False
    """Whether a tick is too long to show which requests overlapped."""
    at_end: bool = False
    ordered: bool = False
    """Whether the lines are in the order of their times, within a tick too."""

    def starts(self, stamps: Floats, spent: Floats) -> Floats:
        """The best guess at each request's start, from its line's time and its duration."""
        if self.coarse and self.ordered:
            order = stamps.argsort(kind="stable")
            first, after = (stamps[order].searchsorted(stamps, side) for side in ("left", "right"))
            stamps = stamps + self.tick * (order.argsort() - first + 0.5) / (after - first)
        elif self.coarse:
            stamps = stamps + stream(0, "within a tick").uniform(0, self.tick, len(stamps))
        return stamps - spent if self.at_end else stamps


@dataclass(frozen=True, eq=False)
class Tries:
    """In order of arrival. Times are in the unit of the latencies."""

    arrival: Floats
    latency: Floats
    """The wait at the server, and the runtime."""
    server: Ints
    """An index into `names`, or 0 throughout if there are none."""
    job: Ints
    ending: NDArray[np.int8]
    names: tuple[str, ...] = ()
    clock: Clock = Clock()
    wait: Floats | None = None
    runtime: Floats | None = None
    """Only a twin's log knows these two. A try that was cut has the runtime that it needed."""

    def __len__(self) -> int:
        return len(self.arrival)

    def only(self, which: Any) -> "Tries":
        """Those that a mask, a slice or a list of places picks."""
        arrays = ("arrival", "latency", "server", "job", "ending", "wait", "runtime")
        known = {name: each for name in arrays if (each := getattr(self, name)) is not None}
        return replace(self, **{name: each[which] for name, each in known.items()})

    def in_order(self) -> "Tries":
        return self.only(np.lexsort((self.arrival + self.latency, self.arrival)))

    def unnamed(self) -> "Tries":
        return replace(self, server=np.zeros(len(self), np.int64), names=())

    def logged_like(self, other: "Tries") -> "Tries":
        """A twin's tries, with no more to see in them than that log shows."""
        seen = self.timed_by(other.clock)
        return replace(seen if other.names else seen.unnamed(), names=other.names)

    def timed_by(self, clock: Clock) -> "Tries":
        seen = self.only((self.arrival + self.latency).argsort(kind="stable"))
        if 0 < clock.tick < np.inf:
            stamps = np.floor((seen.arrival + seen.latency * clock.at_end) / clock.tick)
            seen = replace(seen, arrival=clock.starts(stamps * clock.tick, seen.latency))
        return replace(seen, clock=clock).in_order()

    @property
    def timed(self) -> bool:
        """Whether the arrivals are the log's own, and not made up from a rate."""
        return self.clock.tick < np.inf

    @cached_property
    def served(self) -> Flags:
        return np.asarray(self.ending == Ending.SERVED)

    @cached_property
    def by_server(self) -> Ints:
        """The tries' places, server by server, and each one's in order of arrival."""
        return self.server.argsort(kind="stable")

    @cached_property
    def found(self) -> Ints:
        """How many others each try found at its server, or without names at all of them."""
        count = len(self)
        # At one instant, ends go first. But a try that took no time can't end before it begins.
        ends = np.maximum(self.arrival + self.latency, np.nextafter(self.arrival, np.inf))
        order = np.lexsort((np.append(ends, self.arrival), np.tile(self.server, 2)))
        present = np.empty(2 * count, np.int64)
        present[order] = np.where(order < count, -1, 1).cumsum()
        return present[count:] - 1

    @cached_property
    def firsts(self) -> Ints:
        """The place of each job's first try."""
        return np.sort(np.unique(self.job, return_index=True)[1])

    @cached_property
    def responses(self) -> Floats:
        """For each job that succeeded, the time of all its tries."""
        return np.asarray(np.bincount(self.job, self.latency)[self.job[self.served]], float)
