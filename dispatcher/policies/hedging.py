"""`hedge` during a run. It hears of every job and copy, so it is plain and tight.

The running quantile is refreshed ten times a window.
"""

from collections import deque
from collections.abc import Callable, Sequence
from math import ceil
from typing import final

from dispatcher.budgets import Budget, Concurrency, Share
from dispatcher.context import Context
from dispatcher.job import Job
from dispatcher.policies.picking import Picker
from dispatcher.timers import Timer
from servers.messages import NEVER, Copy


@final
class Hedging:
    """The running quantile and the budget. A job's `state` is its timer."""

    def __init__(
        self,
        context: Context,
        picker: Picker,
        delay: float,
        quantile: float | None,
        budget: float | None,
        window: int,
        only_latest: bool,
    ) -> None:
        self._context = context
        self._picker = picker
        self._delay = delay  # NEVER until a running quantile has its first estimate
        self._quantile = quantile
        self._only_latest = only_latest
        self._responses: deque[float] = deque(maxlen=window)
        self._refresh = window // 10
        self._completed = 0
        self._budget = Budget() if budget is None else Share(budget, window)
        self._on_timer: Callable[[Job], None] = self._hedge

    def place(self, job: Job, lengths: Sequence[int]) -> list[int]:
        self._budget.earn()
        spare = self._context.most_copies(job) - 1
        if self._delay < NEVER and spare > 0:
            self._context.hold(job, spare)
            job.state = self._context.call_later(self._delay, self._on_timer, job)
        return [self._picker.next_server(job)]

    def on_copy_end(self, job: Job, copy: Copy) -> None:
        if job.done or job.held == 0 or (self._only_latest and copy is not job.last):
            return
        if self._quantile is None:
            job.state.cancel()
            self._hedge(job)
        elif job.pending == 0:
            # Finagle passes on a failure that comes before the backup, and sends none.
            self._context.hold(job, 0)

    def on_job_end(self, job: Job) -> None:
        self._context.hold(job, 0)
        # Without those that timed out, the quantile would be that of the survivors.
        if self._quantile is not None and (job.completed or job.timed_out):
            self._responses.append(self._context.now - job.arrival)
            self._completed += 1
            if self._completed % self._refresh == 0:
                ranked = sorted(self._responses)
                self._delay = ranked[ceil(self._quantile * len(ranked)) - 1]

    def _hedge(self, job: Job) -> None:
        """Send the job's next copy. A job that the budget refuses gets no more."""
        context = self._context
        if not self._budget.spend():
            context.hold(job, 0)
            return
        context.send(job, self._picker.next_server(job))
        if job.held > 0:
            job.state = context.call_later(self._delay, self._on_timer, job)


@final
class _Request:
    """A job's `state` under `ConcurrentHedging`."""

    def __init__(self) -> None:
        self.awaited = 0  # its copies that count towards the budget's base
        self.has_place = False
        self.timer: Timer | None = None  # of its latest copy


@final
class ConcurrentHedging:
    """Hedges under Envoy's `retry_budget`, after its `RetryStateImpl::shouldRetry`.

    A job asks whenever its latest copy outlasts the delay or fails. It first gives back its place,
    even if it has no copy left to ask for. So a hedge counts for one delay at most, however long
    it stays out. The base is the copies of open jobs: the proxy has hung up on the others.
    """

    def __init__(
        self, context: Context, picker: Picker, delay: float, budget: Concurrency, only_latest: bool
    ) -> None:
        self._context = context
        self._picker = picker
        self._delay = delay
        self._budget = budget
        self._only_latest = only_latest
        self._on_timer: Callable[[Job], None] = self._outlasted

    def place(self, job: Job, lengths: Sequence[int]) -> list[int]:
        job.state = request = _Request()
        self._context.hold(job, self._context.most_copies(job) - 1)
        self._await(job, request)
        return [self._picker.next_server(job)]

    def on_copy_end(self, job: Job, copy: Copy) -> None:
        if job.decided:
            return
        request: _Request = job.state
        # An error is judged by its headers, so its copy still counts while the job asks.
        asks = copy is job.last or (job.held > 0 and not self._only_latest)
        if asks and not job.done and not self._ask(job, request):
            self._context.hold(job, 0)
        request.awaited -= 1
        self._budget.closed(1)

    def on_job_end(self, job: Job) -> None:
        request: _Request = job.state
        self._context.hold(job, 0)
        self._give_back(request)
        self._budget.closed(request.awaited)

    def _outlasted(self, job: Job) -> None:
        # A refusal uses up one copy and sets no timer, so only a failure makes the job ask again.
        if not self._ask(job, job.state) and job.held > 0:
            job.holds_for_failure = True
            self._context.hold(job, job.held - 1)

    def _ask(self, job: Job, request: _Request) -> bool:
        """Send the job's next copy, if it has one and gets a place."""
        self._give_back(request)
        if job.held == 0 or not self._budget.spend():
            return False
        request.has_place = True
        job.holds_for_failure = False
        self._context.send(job, self._picker.next_server(job))
        self._await(job, request)
        return True

    def _await(self, job: Job, request: _Request) -> None:
        request.awaited += 1
        self._budget.opened()
        request.timer = self._context.call_later(self._delay, self._on_timer, job)

    def _give_back(self, request: _Request) -> None:
        if request.timer is not None:
            request.timer.cancel()
            request.timer = None
        if request.has_place:
            request.has_place = False
            self._budget.release()
