"""Copies that a silent server has swallowed, and the jobs that nothing can rescue.

A real client would wait for those for ever. A run must end, so the server says what it swallowed,
and only this file listens: to a policy, such a copy is out until it is cancelled. A job that would
wait for ever is lost, and its copies are fetched back for their rows, but count in their queues
for good.
"""

from math import isnan
from typing import final

from dispatcher.core import Dispatcher, Watcher
from dispatcher.job import CRASH, Job
from servers.messages import LOST, NEVER, Copy, Message, Swallowed


def _unheard(attempt: Job) -> list[Copy]:
    return [c for c in attempt.copies if c.unheard and not c.back and isnan(c.cancel_sent)]


@final
class Silence(Watcher):
    """Unless it `foresees` that the policy sends only what it holds, a job waits to the end."""

    def __init__(self, dispatcher: Dispatcher, index: int, foresees: bool) -> None:
        super().__init__(dispatcher)
        self._index = index
        self._foresees = foresees
        self._struck: dict[int, Job] = {}
        self._changed: list[int] = []

    def hear(self, message: Message) -> None:
        if isinstance(message, Swallowed):
            jobs = self.dispatcher.jobs
            jobs.holder(message.job, message.index).copy(message.index).unheard = True
            self.dispatcher.unheard[message.server] += 1
            self._struck[message.job] = job = jobs.get(message.job)
            self.changed(job)

    def changed(self, job: Job) -> None:
        if job.number in self._struck:
            self._changed.append(job.number)
            self.alarm = self.dispatcher.now

    def wake(self, now: float) -> None:
        while self._changed:
            job = self._struck.get(self._changed.pop())
            if job is not None:
                self._review(job)
        self.alarm = NEVER

    def end_standstill(self) -> bool:
        if not any(self.dispatcher.unheard):
            return False
        for job in self.dispatcher.jobs.listed():
            if job.dispatcher == self._index:
                self._lose(job)
        return True

    def _review(self, job: Job) -> None:
        waiting = [part for part in job.parts() if not part.decided]
        if self._foresees and waiting and all(self._hopeless(part) for part in waiting):
            self._lose(job)
        for part in job.parts():
            if part.decided:  # Under `when: never`, no cancel has gone.
                self._fetch(part, not self.dispatcher.hangs_up)
        if job.decided:
            del self._struck[job.number]

    def _hopeless(self, attempt: Job) -> bool:
        timed = attempt.expires < NEVER or (attempt.held > 0 and not attempt.holds_for_failure)
        return not timed and 0 < attempt.pending == len(_unheard(attempt))

    def _lose(self, job: Job) -> None:
        if job.attempts is not None and not job.decided:
            job.cause = CRASH
            self.dispatcher.decide(job, LOST)
        for part in job.parts():
            if not part.decided:
                self._fetch(part, True)
                self.dispatcher.give_up(part, CRASH)
            self.dispatcher.hold(part, 0)

    def _fetch(self, attempt: Job, counts_on: bool) -> None:
        for copy in _unheard(attempt):
            copy.counts_on = counts_on
            self.dispatcher.cancel(copy)
