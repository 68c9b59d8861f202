"""`hedge` during a run. It hears of every job and copy, so it is plain and tight.

The running quantile is refreshed ten times a window.
"""

from collections import deque
from collections.abc import Callable, Sequence
from math import ceil
from typing import final

from dispatcher.budgets import Budget, Share
from dispatcher.context import Context
from dispatcher.job import Job
from dispatcher.policies.picking import Picker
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
    ) -> None:
        self._context = context
        self._picker = picker
        self._delay = delay  # NEVER until a running quantile has its first estimate
        self._quantile = quantile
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
        if job.done or job.held == 0:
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
