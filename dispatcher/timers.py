"""The dispatcher's own timers. Of those due at one instant, the oldest job's goes first."""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any, final

from dispatcher.job import Job
from servers.instants import Instants
from servers.messages import NEVER


@final
class Timer:
    """A call that is due at some time. A job's timers lapse once the job is done."""

    def __init__(self, due: float, callback: Callable[..., Any], job: Job | None) -> None:
        self.due = due
        self.callback = callback
        self.job = job
        self.cancelled = False
        self.is_limit = False  # The client's timers last until the job is decided.

    def cancel(self) -> None:
        """Don't make the call."""
        self.cancelled = True


@final
class Timers:
    """A heap, from which timers that have lapsed are dropped as they come to the top."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, int, Timer]] = []
        self._count = 0
        self.alarm = NEVER  # no later than the first timer
        self.instants: Instants | None = None

    def set(self, due: float, callback: Callable[..., Any], job: Job | None) -> Timer:
        """Add a timer."""
        if self.instants is not None:
            due = self.instants.of(due)
        timer = Timer(due, callback, job)
        self._count += 1
        heappush(self._heap, (due, -1 if job is None else job.number, self._count, timer))
        self.alarm = min(self.alarm, due)
        return timer

    def take(self, now: float) -> Timer | None:
        """The next timer that is due by `now`."""
        heap = self._heap
        while heap:
            timer = heap[0][3]
            job = timer.job
            lapsed = False
            if job is not None:
                lapsed = job.decided if timer.is_limit else job.done or timer.due >= job.expires
            live = not (lapsed or timer.cancelled)
            if live and timer.due > now:
                self.alarm = timer.due
                return None
            heappop(heap)
            if live:
                return timer
        self.alarm = NEVER
        return None
