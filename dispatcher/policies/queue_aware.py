"""Policies that look at the queues first. Definitions are those of Gardner's thesis."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from dispatcher.context import Context
from dispatcher.job import Job
from dispatcher.policies.picking import FewestAwaited
from dispatcher.policies.policy import POLICIES, Policy, Surroundings, Traits
from servers.messages import DOWN
from workloads.units import PositiveTime


def _any_one(job: Job, lengths: Sequence[int]) -> list[int]:
    """A random one of the candidates that are up, if any is."""
    for server in job.candidates:
        if lengths[server] < DOWN:
            return [server]
    return job.candidates[:1]


@POLICIES.register
class RedundantToIdleQueue(Policy):
    """Copies to the idle ones among d servers, or else one copy (Definitions 6.2 to 6.4)."""

    kind: Literal["riq"] = "riq"
    fallback: Literal["random", "shortest"] = "random"
    """Which of the d gets the copy when none is idle."""
    max_size: PositiveTime | None = None
    """A job larger than this gets one copy, at a random server."""

    _slots: int = 1

    def on_start(self, context: Context) -> None:
        self._slots = context.slots

    @classmethod
    def holds_back(cls) -> bool:
        return False

    def place(self, job: Job, lengths: Sequence[int]) -> list[int]:
        if self.max_size is not None and job.size > self.max_size:
            return job.candidates[:1]
        slots = self._slots
        idle = [server for server in job.candidates if lengths[server] < slots]
        if idle:
            return idle
        if self.fallback == "shortest":
            return [min(job.candidates, key=lengths.__getitem__)]
        return _any_one(job, lengths)

    def traits(self) -> Traits:
        return Traits(backs_off=True, in_order=True)


@POLICIES.register
class Threshold(Policy):
    """Copies to the short queues among d, or else one copy (Definition 6.6)."""

    kind: Literal["threshold"] = "threshold"
    n: Annotated[int, Field(ge=0, le=1_000_000)]
    """The longest queue that gets a copy. With `slots` − 1 this is RIQ."""

    def place(self, job: Job, lengths: Sequence[int]) -> list[int]:
        short = [server for server in job.candidates if lengths[server] <= self.n]
        return short or _any_one(job, lengths)

    def traits(self) -> Traits:
        return Traits(backs_off=True, in_order=True, threshold=self.n)


@POLICIES.register
class JoinShortestQueue(Policy):
    """One copy, to the shortest of d queues, or of all. Ties are broken at random."""

    kind: Literal["jsq"] = "jsq"

    def on_start(self, context: Context) -> FewestAwaited | None:
        return FewestAwaited(context) if context.hangs_up and self.view == "local" else None

    @classmethod
    def holds_back(cls) -> bool:
        return False

    def place(self, job: Job, lengths: Sequence[int]) -> list[int]:
        return [min(job.candidates, key=lengths.__getitem__)]

    def most_copies(self, pool: int) -> int:
        return 1

    def traits(self) -> Traits:
        return Traits(in_order=True)

    def check(self, system: Surroundings) -> None:
        """Without d it looks at every server."""
