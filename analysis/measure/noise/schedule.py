"""Whether the actors kept up with their messages, and what time unit would let them.

A message that finds its actor idle or stalled is handled at the actor's next turn. That wait is
fixed in seconds. Any further wait is backlog: the actor was running, on earlier messages. Backlog's
share of the delay is about the actor's utilisation, so it tells an overload from a stall.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

import numpy as np

from analysis.traces.series import Series, strided
from workloads.streams import Floats, Ints

STALL_SECONDS = 1e-3
"""A delay this far above its source's median is a stall: the process didn't get to run."""
_BUSY_SHARE = 2 / 3
"""Of one stage's delay, the backlog that shows an overload."""
_TELLING_SHARE = 0.2
"""Of all stages' delay, the backlog that matters."""
_FEWEST_MESSAGES = 20
_ROUNDING = 1e-9
_MOST_ARRIVALS = 200_000


@dataclass
class Stage:
    """One actor's handling of one source's messages. Times are in seconds."""

    source: str
    actor: str
    least: float = inf
    delay: float = 0.0
    """Summed over the messages, as are the next three."""
    fixed: float = 0.0
    worst_stall: float = 0.0
    backlog: float = 0.0
    backlogged: int = 0
    _jobs_passed: int = 0
    _busy: float = 0.0
    _turns: Floats = field(default_factory=lambda: np.empty(0))

    def add(self, job: Ints, due: Floats, delay: Floats) -> None:
        """Take the messages of some further jobs."""
        order = np.argsort(due + delay, kind="stable")
        job, due, delay = job[order], due[order], delay[order]
        handled = due + delay
        self.least = min(self.least, float(delay.min()))
        self._turns = np.sort(np.append(self._turns[self._turns >= due.min()], handled))
        turn = self._turns.searchsorted(np.minimum(due + self.least - _ROUNDING, handled))
        fixed = self._turns[turn] - due
        queued = delay - fixed > STALL_SECONDS
        stalls = np.bincount(turn, fixed * (fixed > self.least + STALL_SECONDS))
        self.delay += float(delay.sum())
        self.fixed += float(fixed.sum())
        self.worst_stall = max(self.worst_stall, float(stalls.max()))
        self.backlog += float((delay - fixed)[queued].sum())
        self.backlogged += int(queued.sum())
        self._jobs_passed += int(np.diff(np.maximum.accumulate(job))[queued[1:]].sum())
        self._busy += float(np.diff(handled)[queued[1:]].sum())

    def held(self) -> float | None:
        """The run's jobs per second that it got through while behind, or None if it kept up."""
        if self.backlogged < _FEWEST_MESSAGES or self.backlog <= _BUSY_SHARE * self.delay:
            return None
        return self._jobs_passed / self._busy if self._jobs_passed and self._busy else None


@dataclass(frozen=True)
class Backlog:
    """What a run's delays say about its actors' capacity."""

    held: float | None = None
    """Jobs per second. None unless an actor fell behind."""
    bottleneck: str | None = None
    round_trip: float = 0.0
    """Twice the least transit to the furthest actor, in seconds. The first copy never queues."""
    once: float = 0.0
    """The share of the other delay that is due to the worst stall."""


def backlog_of(stages: Sequence[Stage]) -> Backlog:
    """The bottleneck is the overloaded stage that caused the most delay."""
    trip = 2 * max((stage.least for stage in stages if stage.source == "transit_out"), default=0)
    fixed, delay = sum(stage.fixed for stage in stages), sum(stage.delay for stage in stages)
    once = min(sum(stage.worst_stall for stage in stages) / fixed, 1) if fixed > 0 else 0.0
    behind = [stage for stage in stages if stage.held()]
    if sum(stage.backlog for stage in behind) <= _TELLING_SHARE * delay:
        return Backlog(None, None, trip, once)
    worst = max(behind, key=lambda stage: stage.backlog)
    return Backlog(worst.held(), worst.actor, trip, once)


def held_rate(late: Floats, handled: Floats) -> float | None:
    """`Stage.held` of jobs that were handled at these times, so many seconds late."""
    stage = Stage("dispatch", "dispatcher")
    stage.add(np.arange(len(late)), handled - late, late)
    return stage.held()


def unit_to_keep_up(arrivals: Series, capacity: float, wait: float, least: float) -> float:
    """The shortest unit, from `least` up, that suits an actor with this many jobs per second.

    The actor must have the mean rate in hand, and bursts may make jobs wait for it by `wait` on
    average. That and `arrivals` are in model units. Waits are by Lindley's recursion.
    """
    stride = -(-len(arrivals) // _MOST_ARRIVALS)
    times, span = strided(arrivals, stride), float(arrivals[-1] - arrivals[0])
    work = np.arange(len(times)) * stride / capacity
    unit = max(least, work[-1] / span if span else 0.0)
    while True:
        ahead = work / unit - times
        if (ahead - np.minimum.accumulate(ahead)).mean() <= wait:
            return unit
        unit *= 1.1
