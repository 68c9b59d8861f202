"""Why a dispatcher leaves a server out: it is drained, it was ejected, or it misses its checks.

Each reason comes and goes by itself, and a server is in while it has none.
"""

from collections import deque
from typing import Final, final

from dispatcher.core import Dispatcher, Watcher
from dispatcher.job import Job
from servers.messages import CANCELLED, COMPLETED, DOWN, NEVER, Copy, Length, Message, Probe

_ROUNDS: Final = 1 << 15
"""A check's round is counted modulo this, to fit where a copy's index goes."""


@final
class Drains(Watcher):
    """`changes` has a time, a server, and whether a drain of it begins then, in order."""

    def __init__(self, dispatcher: Dispatcher, changes: list[tuple[float, int, bool]]) -> None:
        super().__init__(dispatcher)
        self._changes = changes[::-1]
        self.alarm = changes[0][0]

    def wake(self, now: float) -> None:
        changes = self._changes
        while changes and changes[-1][0] <= now:
            _, server, begins = changes.pop()
            self.dispatcher.leave_out(server, begins)
        self.alarm = changes[-1][0] if changes else NEVER


@final
class Ejection(Watcher):
    """Only what a job waited for counts: nobody hears how an abandoned copy ends."""

    def __init__(self, dispatcher: Dispatcher, after: int, duration: float, most: int) -> None:
        super().__init__(dispatcher)
        self._after = after
        self._duration = duration
        self._most = most
        self._failures = [0] * len(dispatcher.lengths)  # in a row, or -1 while it is out
        self._out: deque[tuple[float, int]] = deque()

    def counted(self, job: Job, copy: Copy) -> None:
        if not (job.decided or copy.unheard or copy.outcome == CANCELLED):
            self._note(copy.server, copy.outcome == COMPLETED)

    def timed_out(self, attempt: Job) -> None:
        for copy in attempt.copies:
            if not copy.counted:
                self._note(copy.server, False)

    def wake(self, now: float) -> None:
        while self._out and self._out[0][0] <= now:
            server = self._out.popleft()[1]
            self._failures[server] = 0
            self.dispatcher.leave_out(server, False)
        self.alarm = self._out[0][0] if self._out else NEVER

    def _note(self, server: int, well: bool) -> None:
        if self._failures[server] < 0:
            return
        self._failures[server] = 0 if well else self._failures[server] + 1
        if self._failures[server] >= self._after and len(self._out) < self._most:
            self._failures[server] = -1
            self._out.append((self.dispatcher.now + self._duration, server))
            self.alarm = self._out[0][0]
            self.dispatcher.leave_out(server, True)


@final
class Checks(Watcher):
    """A check is a probe for no job. Its job's number is −1 less the dispatcher's."""

    def __init__(
        self, dispatcher: Dispatcher, index: int, every: float, timeout: float, fall: int, rise: int
    ) -> None:
        super().__init__(dispatcher)
        self.endless = True
        self._name = -1 - index
        self._every = every
        self._timeout = timeout
        self._fall = fall
        self._rise = rise
        self._out = [False] * len(dispatcher.lengths)
        self._against = [0] * len(dispatcher.lengths)  # results in a row that speak against that
        self._round = 1
        self._unanswered: dict[int, set[int]] = {}  # by round, oldest first
        self._deadlines: deque[float] = deque()
        self.alarm = self._next = every

    def hear(self, message: Message) -> None:
        if isinstance(message, Length):
            waiting = self._unanswered.get(message.index)
            if waiting is not None and message.server in waiting:
                waiting.remove(message.server)
                self._note(message.server, message.length < DOWN)

    def wake(self, now: float) -> None:
        while self._deadlines and self._deadlines[0] <= now:
            self._deadlines.popleft()
            for server in sorted(self._unanswered.pop(next(iter(self._unanswered)))):
                self._note(server, False)
        if self._next <= now:
            servers, index = range(len(self._out)), self._round % _ROUNDS
            self._unanswered[index] = set(servers)
            self._deadlines.append(now + self._timeout)
            self.dispatcher.outbox.extend([Probe(server, self._name, index) for server in servers])
            # Rounds that a stall has eaten are skipped. Rounding mustn't put one before a crash.
            self._round = max(self._round, int(now / self._every)) + 1
            self._next = float(f"{self._round * self._every:.15g}")
        self.alarm = min(self._next, self._deadlines[0]) if self._deadlines else self._next

    def _note(self, server: int, answered: bool) -> None:
        out = self._out[server]
        self._against[server] = self._against[server] + 1 if answered == out else 0
        if self._against[server] >= (self._rise if out else self._fall):
            self._out[server], self._against[server] = not out, 0
            self.dispatcher.leave_out(server, not out)
