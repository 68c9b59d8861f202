"""Policies that send their copies blindly. Chapters are those of Gardner's thesis."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, field_serializer

from dispatcher.context import Context
from dispatcher.job import Job
from dispatcher.policies.picking import EveryCandidate
from dispatcher.policies.policy import POLICIES, Count, Policy, Surroundings, Traits
from servers.messages import MAX_COPIES
from workloads.streams import Floats
from workloads.units import PositiveTime


@POLICIES.register
class RedundancyD(Policy):
    """A copy to each of d random servers (Definition 6.1; Joshi's fork-join with `needed`)."""

    kind: Literal["redundancy-d"] = "redundancy-d"
    d: Annotated[float, Field(ge=1, le=MAX_COPIES)] | None = None  # type: ignore[assignment]
    """Copies per job. With 1.25, a quarter of the jobs get two. Default: all of a job's servers."""
    needed: Count = 1
    """How many copies must complete."""
    max_size: PositiveTime | None = None
    """A job larger than this gets one copy."""

    reads_queues: ClassVar[bool] = False

    def on_start(self, context: Context) -> EveryCandidate | None:
        """The usual case of `place`, compiled."""
        return EveryCandidate() if self.max_size is None and (self.d or 0) % 1 == 0 else None

    @classmethod
    def holds_back(cls) -> bool:
        return False

    def place(self, job: Job, lengths: Sequence[int]) -> list[int]:
        if self.max_size is not None and job.size > self.max_size:
            return job.candidates[:1]
        if self.d is None:
            return job.candidates
        return job.candidates[: int(self.d + job.chance)]

    def traits(self) -> Traits:
        return Traits(blind=True, stateless=True, in_order=True)

    def check(self, system: Surroundings) -> None:
        super().check(system)
        fewest = min(int(self.d or MAX_COPIES), *map(len, system.pools))
        if self.needed > fewest:
            raise ValueError(
                f"policy.needed: a job may get only {fewest} copies, so {self.needed} can't "
                f"complete; use at most {fewest}"
            )
        if self.needed > 1 and self.max_size is not None:
            raise ValueError(
                f"policy.max_size: a larger job would get one copy, but {self.needed} are needed; "
                "drop 'max_size' or 'needed'"
            )

    @field_serializer("d")
    def _whole(self, d: float | None) -> float | None:
        return int(d) if d is not None and d == int(d) else d


@POLICIES.register
class PrimariesFirst(Policy):
    """One primary copy, and secondaries that any primary preempts (section 4.5)."""

    kind: Literal["primaries-first"] = "primaries-first"

    reads_queues: ClassVar[bool] = False

    def place(self, job: Job, lengths: Sequence[int]) -> list[int]:
        return job.candidates

    def priority(self, job: Job, index: int) -> int:
        return 0 if index == 0 else 1

    def traits(self) -> Traits:
        return Traits(blind=True, stateless=True, backs_off=True, in_order=True)

    def first_choice(self, system: Surroundings) -> list[Floats] | None:
        """A class's primary goes to the first server that it lists."""
        if not system.workload.classes:
            return None
        return [np.eye(1, len(pool))[0] for pool in system.pools]


@POLICIES.register
class LeastRedundantFirst(Policy):
    """A copy to each of a class's servers. Classes with fewer preempt (section 4.4)."""

    kind: Literal["least-redundant-first"] = "least-redundant-first"

    reads_queues: ClassVar[bool] = False

    def place(self, job: Job, lengths: Sequence[int]) -> list[int]:
        return job.candidates

    def priority(self, job: Job, index: int) -> int:
        return len(job.candidates) - 1

    def traits(self) -> Traits:
        return Traits(stateless=True)

    def check(self, system: Surroundings) -> None:
        if not system.workload.classes:
            raise ValueError(
                "policy: least-redundant-first ranks classes by their number of servers, so it "
                "needs 'workload.classes'; without them it is redundancy-d"
            )
