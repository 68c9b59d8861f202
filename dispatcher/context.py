"""What a policy can see and do while a run goes on. Public, as `testbed.Context`."""

from collections.abc import Callable
from operator import index
from typing import Any, final

from dispatcher import known
from dispatcher.core import Dispatcher
from dispatcher.inquiries import Inquiries
from dispatcher.job import Job
from servers.messages import DOWN, NEVER, Copy


def _whole(number: Any) -> int:
    """Compiled code takes only Python's own integers, and numpy's are common."""
    return number if isinstance(number, int) else index(number)


def _behind(part: Any, kind: Any) -> Any:
    """The core's object, for what a user's policy has handed back as a `kind`."""
    if type(part) is not kind:
        raise ValueError(f"expected a {kind.__name__.lower()}, not {repr(part)[:100]}")
    return part._whole


def _job(job: Any) -> Job:
    return job if isinstance(job, Job) else _behind(job, known.Job)


@final
class Context:
    """Given to `Policy.on_start`. A call that breaks its contract raises ValueError.

    It takes the core's jobs and copies or those of `dispatcher.known`, and answers in kind.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        pools: list[tuple[int, ...]],
        most_copies: list[int],
        slots: int,
        rng: Any,
        guard: Callable[[Callable[..., Any]], Callable[..., Any]] | None,
        inquiries: Inquiries | None,
    ) -> None:
        """`most_copies` is by pool. `guard` wraps each callback."""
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
        self._inquiries = inquiries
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

    def avoids(self, job: Any, server: Any) -> bool:
        """Whether a copy that is sent to this server would go to another in its place."""
        roster = self._dispatcher.roster
        return roster is not None and roster.avoids(_job(job), _whole(server))

    def may_use(self, job: Any, server: Any) -> bool:
        """Whether the server is in the job's pool."""
        members, number = self._members[_job(job).pool], _whole(server)
        return 0 <= number < self.servers if members is None else number in members

    def most_copies(self, job: Any) -> int:
        """How many copies the job may get in all."""
        return self._most_copies[_job(job).pool]

    def send(self, job: Any, server: Any) -> Any:
        """Send one more copy of a job, to any server of its pool."""
        number, own = _whole(server), _job(job)
        if own.done and own.held == 0:
            raise ValueError(f"job {job.number} is done and takes no more copies; see job.done")
        if not self.may_use(own, number):
            raise ValueError(f"job {job.number} may not use server {number}; see context.pools")
        if own.sent >= self.most_copies(own):
            raise ValueError(
                f"job {job.number} already has its {job.sent} copies; raise d, or give the policy "
                "a method most_copies(self, pool)"
            )
        copy = self._dispatcher.send(own, number)
        return copy if own is job else known.copy_of(job, copy)

    def cancel(self, copy: Any) -> None:
        """Cancel a copy, unless it has ended. A job with no copy left, and none held, fails."""
        self._dispatcher.cancel(copy if isinstance(copy, Copy) else _behind(copy, known.Copy))

    def hold(self, job: Any, copies: Any) -> None:
        """Say how many more copies the job may get, so that it doesn't fail while it waits.

        Each `send` counts one off, and cancelling the job's copies cancels these too.
        """
        count, own = _whole(copies), _job(job)
        if count < 0 or (own.done and count > own.held):
            raise ValueError(f"can't hold {copies} copies of job {job.number}; see job.done")
        self._dispatcher.hold(own, count)

    def call_later(self, delay: float, callback: Callable[..., Any], job: Any = None) -> Any:
        """Call `callback()`, or `callback(job)` unless the job is done by then."""
        if not 0 <= delay < NEVER:
            raise ValueError(f"call_later() needs a finite delay of 0 or more, not {delay}")
        guard, own = self._guard, None if job is None else _job(job)
        timer = self._dispatcher.call_later(delay, guard(callback) if guard else callback, own)
        return timer if own is job else known.Timer(timer)

    def probe(self, server: Any, callback: Callable[..., Any]) -> None:
        """Ask a server for its queue's length, and call `callback(server, length)` on its answer.

        A server that is down gives a huge length, or no answer if it is silent.
        """
        number = _whole(server)
        if not 0 <= number < self.servers:
            raise ValueError(f"probe() needs a server from 0 to {self.servers - 1}, not {number}")
        if not callable(callback):
            raise ValueError(f"probe() needs a callback(server, length), not {callback!r}")
        assert self._guard is not None and self._inquiries is not None, "no built-in policy probes"
        self._inquiries.ask(number, self._guard(callback))
