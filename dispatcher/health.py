"""Why a dispatcher leaves a server out: it is drained, it was ejected, or it misses its checks.

Each reason comes and goes by itself, and a server is in while it has none.
"""

from collections import deque
from heapq import heappop, heappush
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
    """A check is a probe for no job. Its job's number is −1 less the dispatcher's.

    Rounds come halfway between the multiples of `every`. So a crash at a round time is noticed as
    late as one at a random time is on average, and not in the very same instant.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        index: int,
        every: float,
        timeout: float,
        fall: int,
        rise: int,
        waits: bool,
    ) -> None:
        super().__init__(dispatcher)
        self.endless = True
        self._name = -1 - index
        self._every = every
        self._timeout = timeout
        self._fall = fall
        self._rise = rise
        self._waits = waits
        servers = len(dispatcher.lengths)
        self._out = [False] * servers
        self._against = [0] * servers  # results in a row that speak against that
        self._asking: set[int] = set()
        # A heap of the servers that are asked together, by when. Those that time out may part.
        self._groups: list[tuple[float, int, set[int]]] = [(every / 2, 0, set(range(servers)))]
        self._rounds = 0
        self._unanswered: dict[int, set[int]] = {}  # by round
        self._deadlines: deque[tuple[float, int, set[int]]] = deque()  # with the round and group
        self.alarm = every / 2

    def hear(self, message: Message) -> None:
        if isinstance(message, Length):
            waiting = self._unanswered.get(message.index)
            if waiting is not None and message.server in waiting:
                waiting.remove(message.server)
                self._asking.discard(message.server)
                self._note(message.server, message.length < DOWN)

    def wake(self, now: float) -> None:
        groups, deadlines = self._groups, self._deadlines
        while deadlines and deadlines[0][0] <= now:
            due, number, group = deadlines.popleft()
            missed = self._unanswered.pop(number % _ROUNDS, set())
            self._asking -= missed
            if self._waits and missed:
                group -= missed
                heappush(groups, (due + self._every, -number, missed))
            for server in sorted(missed):
                self._note(server, False)
        while groups and groups[0][0] <= now:
            due, _, group = heappop(groups)
            if group:
                self._ask(group, now)
                # Rounds that a stall has eaten are skipped.
                following = due + self._every * (int((now - due) / self._every) + 1)
                heappush(groups, (float(f"{following:.15g}"), self._rounds, group))
        self.alarm = min(groups[0][0], deadlines[0][0]) if deadlines else groups[0][0]

    def _ask(self, group: set[int], now: float) -> None:
        self._rounds += 1
        asked, index = group - self._asking if self._waits else set(group), self._rounds % _ROUNDS
        self._asking |= asked
        self._unanswered[index] = asked
        self._deadlines.append((now + self._timeout, self._rounds, group))
        for server in sorted(asked):
            self.dispatcher.outbox.append(Probe(server, self._name, index))

    def _note(self, server: int, answered: bool) -> None:
        out = self._out[server]
        self._against[server] = self._against[server] + 1 if answered == out else 0
        if self._against[server] >= (self._rise if out else self._fall):
            self._out[server], self._against[server] = not out, 0
            self.dispatcher.leave_out(server, not out)
