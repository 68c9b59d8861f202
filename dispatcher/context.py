"""What a policy can see and do while a run goes on. Public, as `testbed.Context`."""

from collections.abc import Callable
from operator import index
from typing import Any, final

from dispatcher.core import Dispatcher
from dispatcher.job import Job
from dispatcher.timers import Timer
from servers.messages import DOWN, NEVER, Copy


def _whole(number: Any) -> int:
    """Compiled code takes only Python's own integers, and numpy's are common."""
    return number if isinstance(number, int) else index(number)


@final
class Context:
    """Given to `Policy.on_start`. A call that breaks its contract raises ValueError."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        pools: list[tuple[int, ...]],
        most_copies: list[int],
        slots: int,
        rng: Any,
        guard: Callable[[Callable[..., Any]], Callable[..., Any]] | None,
    ) -> None:
        """`most_copies` is by pool. `guard` wraps each timer's callback."""
        self.servers = len(dispatcher.lengths)
        self.slots = slots  # of each server
        self.pools = pools  # a job may use the servers `pools[job.pool]`
        self.lengths = dispatcher.lengths  # to read, never to write
        self.abandoned = dispatcher.abandoned  # of those, the ones that `hangs_up` hides
        self.hangs_up = dispatcher.hangs_up
        self.rng = rng
        self._dispatcher = dispatcher
        self._most_copies = most_copies
        self._guard = guard
        self._members = [frozenset(p) if len(p) < self.servers else None for p in pools]

    @property
    def now(self) -> float:
        """The time, in model units."""
        return self._dispatcher.now

    def is_idle(self, server: Any) -> bool:
        """Whether the server has a free slot, as far as the dispatcher knows."""
        return self.lengths[_whole(server)] < self.slots

    def is_down(self, server: Any) -> bool:
        """Whether the server is known to have crashed, or is left out."""
        return self.lengths[_whole(server)] >= DOWN

    def avoids(self, job: Job, server: Any) -> bool:
        """Whether a copy that is sent to this server would go to another in its place."""
        roster = self._dispatcher.roster
        return roster is not None and roster.avoids(job, _whole(server))

    def may_use(self, job: Job, server: Any) -> bool:
        """Whether the server is in the job's pool."""
        members, number = self._members[job.pool], _whole(server)
        return 0 <= number < self.servers if members is None else number in members

    def most_copies(self, job: Job) -> int:
        """How many copies the job may get in all."""
        return self._most_copies[job.pool]

    def send(self, job: Job, server: Any) -> Copy:
        """Send one more copy of a job, to any server of its pool."""
        number = _whole(server)
        if job.done and job.held == 0:
            raise ValueError(f"job {job.number} is done and takes no more copies; see job.done")
        if not self.may_use(job, number):
            raise ValueError(f"job {job.number} may not use server {number}; see context.pools")
        if job.sent >= self.most_copies(job):
            raise ValueError(
                f"job {job.number} already has its {job.sent} copies; raise d, or give the policy "
                "a method most_copies(self, pool)"
            )
        return self._dispatcher.send(job, number)

    def cancel(self, copy: Copy) -> None:
        """Cancel a copy, unless it has ended. A job with no copy left, and none held, fails."""
        self._dispatcher.cancel(copy)

    def hold(self, job: Job, copies: Any) -> None:
        """Say how many more copies the job may get, so that it doesn't fail while it waits.

        Each `send` counts one off, and cancelling the job's copies cancels these too.
        """
        count = _whole(copies)
        if count < 0 or (job.done and count > job.held):
            raise ValueError(f"can't hold {copies} copies of job {job.number}; see job.done")
        self._dispatcher.hold(job, count)

    def call_later(
        self, delay: float, callback: Callable[..., Any], job: Job | None = None
    ) -> Timer:
        """Call `callback()`, or `callback(job)` unless the job is done by then."""
        if not 0 <= delay < NEVER:
            raise ValueError(f"call_later() needs a finite delay of 0 or more, not {delay}")
        guard = self._guard
        return self._dispatcher.call_later(delay, guard(callback) if guard else callback, job)
