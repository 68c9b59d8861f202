"""Processor sharing: all n copies progress, each at min(1, slots ÷ n).

A priority gets the slots that those above it, and the copies that pay Z, leave over. Its copies all
advance alike, so it keeps one clock for them, and each copy's end is a fixed reading of that clock.
An event then costs a heap operation, however many copies there are.
"""

from heapq import heappop, heappush
from typing import final

from servers.messages import NEVER, UNFINISHED, Copy, Message
from servers.pace import Pace
from servers.server import Server

Ends = list[tuple[float, int, Copy]]
"""A heap of (a clock's reading, the order of arrival, copy). Copies that left stay in it."""


@final
class _Level:
    """The copies of one priority."""

    def __init__(self) -> None:
        self.count = 0
        self.share = 0.0  # of a slot, for each copy
        self.work = 0.0  # that a copy would have had, had it been here all along
        self.time = 0.0  # of a slot, likewise
        self.finishes: Ends = []  # by `work`
        self.failures: Ends = []  # by `time`
        self.unstarted: list[Copy] = []
        self.stalls = 0  # how often its share fell to 0


def _first(ends: Ends) -> Copy | None:
    while ends:
        copy = ends[0][2]
        if copy.in_slot:
            return copy
        heappop(ends)
    return None


@final
class SharingServer(Server):
    """A copy's `rank` is its level's work at its finish, and `since` its time at its arrival."""

    def __init__(
        self,
        number: int,
        outbox: list[Message],
        reports_start: bool = False,
        pace: Pace | None = None,
        outages: list[tuple[float, float, int]] | None = None,
        slots: int = 1,
        queue_limit: int | None = None,
    ) -> None:
        super().__init__(number, outbox, reports_start, pace, outages, slots, queue_limit)
        self._levels: dict[int, _Level] = {}
        self._priorities: list[int] = []  # a heap of the levels that have no share
        self._active: list[int] = []  # those that have
        self._paying: Ends = []  # by real time
        self._count = 0
        self._at = 0.0  # the time up to which the levels' clocks have run

    def _serves(self, copy: Copy) -> bool:
        return self._levels[copy.priority].share > 0

    def _due(self, copy: Copy) -> float:
        level = self._levels[copy.priority]
        left = max(copy.rank - level.work, 0.0) / level.share
        finish = self._at + left if self._pace is None else self._pace.finish(self._at, left)
        failure = self._at + max(copy.since + copy.lifetime - level.time, 0.0) / level.share
        copy.fails = failure < finish
        return failure if copy.fails else finish

    def _admit(self, copy: Copy, now: float) -> None:
        self._advance(now)
        level = self._levels.get(copy.priority)
        if level is None:
            level = self._levels[copy.priority] = _Level()
            heappush(self._priorities, copy.priority)
        level.count += 1
        self._count += 1
        copy.in_slot = True
        copy.rank, copy.since = level.work + copy.runtime, level.time
        copy.preemptions = -level.stalls
        heappush(level.finishes, (copy.rank, self._count, copy))
        if copy.lifetime < NEVER:
            heappush(level.failures, (copy.since + copy.lifetime, self._count, copy))
        level.unstarted.append(copy)
        self._share(now)

    def _withdraw(self, copy: Copy, now: float) -> None:
        self._stop(copy, now, now)
        self._share(now)

    def _stop(self, copy: Copy, planned: float, now: float) -> None:
        self._advance(planned)
        level = self._levels[copy.priority]
        level.count -= 1
        copy.in_slot = False
        copy.served = level.time - copy.since + (now - planned) * level.share
        copy.preemptions += level.stalls

    def _charge(self, copy: Copy, planned: float, now: float) -> None:
        self._count += 1
        copy.deadline = copy.release_due
        heappush(self._paying, (copy.deadline, self._count, copy))
        self._share(now)

    def _vacate(self, copy: Copy, planned: float, now: float) -> None:
        self._advance(planned)
        if self._paying and self._paying[0][2] is copy:
            heappop(self._paying)
        self._share(now)

    def _evict(self, planned: float, now: float) -> list[Copy]:
        ends = [end for level in self._levels.values() for end in level.finishes]
        copies = [copy for _, _, copy in ends if copy.in_slot]
        for copy in copies:
            self._stop(copy, planned, now)
        copies += [copy for _, _, copy in self._paying]
        self._levels, self._priorities, self._active, self._paying = {}, [], [], []
        return copies

    def _advance(self, time: float) -> None:
        elapsed, pace = time - self._at, self._pace
        if elapsed <= 0:
            return
        work = elapsed if pace is None or not self._active else pace.work(self._at, time)
        for priority in self._active:
            level = self._levels[priority]
            level.work += level.share * work
            level.time += level.share * elapsed
        self._at = time
        if pace is not None:
            pace.forget(time)

    def _share(self, now: float) -> None:
        """Deal out the slots, from the highest priority down, and find the next deadline."""
        before, free = self._active, self._slots - len(self._paying)
        for priority in before:
            heappush(self._priorities, priority)
        self._active = []
        first = self._paying[0][2] if self._paying else None
        while free > 0 and self._priorities:
            priority = heappop(self._priorities)
            level = self._levels[priority]
            if level.count == 0:
                del self._levels[priority]  # Its clocks start again, and lose no digits.
                continue
            self._active.append(priority)
            level.share = min(1.0, free / level.count)
            free -= level.count
            for copy in level.unstarted:
                if copy.outcome == UNFINISHED:
                    self._note_start(copy, self._at, now)
            level.unstarted.clear()
            first = self._earlier(first, _first(level.finishes))
            first = self._earlier(first, _first(level.failures))
        for priority in before:
            stalled = self._levels.get(priority)
            if stalled is not None and not (self._active and priority <= self._active[-1]):
                stalled.share = 0.0
                stalled.stalls += 1
        self._expect(first)

    def _earlier(self, first: Copy | None, copy: Copy | None) -> Copy | None:
        if copy is None:
            return first
        copy.deadline = self._instant(self._due(copy))
        return copy if first is None or copy.deadline < first.deadline else first
