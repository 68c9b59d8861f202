"""The probes that a policy sends when it likes, with `Context.probe`.

Every one is answered, and a link keeps its order, so an answer is to its server's oldest. A silent
server answers `UNANSWERED`, which no policy hears: it only tells the run not to wait.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, Final, final

from dispatcher.core import Dispatcher, Watcher
from dispatcher.mistakes import mistake
from servers.messages import DOWN, INQUIRY, UNANSWERED, Length, Message, Probe

_MOST_IDLE: Final = 1_000_000
"""So many answers for nothing mean that the run is going nowhere."""


@final
class Inquiries(Watcher):
    """One dispatcher's."""

    def __init__(self, dispatcher: Dispatcher, index: int) -> None:
        super().__init__(dispatcher)
        self._name = -1 - index
        self._waiting: dict[int, deque[Callable[..., Any]]] = {}  # by server
        self._answers = 0
        self._most = max(_MOST_IDLE, 10 * len(dispatcher.lengths))
        self._then = -1.0  # the time, and the arrivals, when progress was last checked
        self._arrived = -1

    def ask(self, server: int, callback: Callable[..., Any]) -> None:
        """The answer will go to `callback(server, length)`."""
        if server not in self._waiting:
            self._waiting[server] = deque()
        self._waiting[server].append(callback)
        self.dispatcher.outbox.append(Probe(server, self._name, INQUIRY))

    def hear(self, message: Message) -> None:
        if not isinstance(message, Length) or message.index != INQUIRY:
            return
        waiting = self._waiting[message.server]
        callback = waiting.popleft()
        if len(waiting) == 0:
            del self._waiting[message.server]
        if message.length != UNANSWERED:
            callback(message.server, message.length)
        self._answers += 1
        if self._answers % self._most == 0:
            self._check_progress()

    def unanswered(self, servers: range) -> list[Message]:
        owed: list[Message] = []
        for server, waiting in self._waiting.items():
            if server in servers:
                owed += [Probe(server, self._name, INQUIRY) for _ in waiting]
        return owed

    def _check_progress(self) -> None:
        dispatcher = self.dispatcher
        if dispatcher.now == self._then:
            raise mistake(
                dispatcher.policy,
                f"it sent {self._most:,} probes at one instant; with no network.delay an answer "
                "takes no time, so wait with call_later() before probing again",
            )
        jobs = dispatcher.jobs
        waits = jobs.added == self._arrived and not any(n % DOWN for n in dispatcher.queues())
        if waits and any(job.dispatcher == -1 - self._name for job in jobs.listed()):
            raise dispatcher.stalled(f"{self._most:,} probes in a row led to nothing")
        self._then, self._arrived = dispatcher.now, jobs.added
