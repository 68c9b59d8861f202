"""Several servers behind one outbox and one alarm. They share nothing else."""

from collections.abc import Callable
from typing import final

from servers.messages import Copy, Message
from servers.server import Server
from servers.timers import Timers


@final
class Rack:
    """What a driver runs: all servers in the twin, an actor's share in the emulator."""

    def __init__(
        self,
        servers: list[Server],
        outbox: list[Message],
        rate: float,
        overshoot: Callable[[int, float], float] | None = None,
    ) -> None:
        """The servers are numbered consecutively. `overshoot(server, due)` makes a timer late."""
        self.servers = servers
        self.outbox = outbox
        self._first = servers[0].number
        self._timers = Timers(rate, overshoot)
        for server in servers:
            self._timers.set(server)
        self.alarm = self._timers.alarm  # `wake` may then find that nothing is due yet

    def receive(self, message: Message, now: float) -> None:
        """Hand a message to its server."""
        server = self.servers[message.server - self._first]
        before = server.alarm
        server.receive(message, now)
        if server.alarm != before:
            self._arm(server)

    def finish(self, copy: Copy, failed: bool, now: float) -> None:
        """Tell a copy's server that its real work is over."""
        server = self.servers[copy.server - self._first]
        before = server.alarm
        server.finish(copy, failed, now)
        if server.alarm != before:
            self._arm(server)

    def wake(self, now: float) -> None:
        """Wake the servers whose timers have rung by `now`."""
        while (server := self._timers.first(now)) is not None:
            server.wake(now)
            self._timers.set(server)
        self.alarm = self._timers.alarm

    def _arm(self, server: Server) -> None:
        self._timers.set(server)
        self.alarm = self._timers.alarm
