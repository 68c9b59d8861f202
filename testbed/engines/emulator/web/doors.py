"""The servers' ports, and the connections that come in through them."""

import errno
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from struct import pack
from time import monotonic

from testbed.engines.emulator.web.http1 import Http1
from testbed.engines.emulator.web.request import Desk, Line, Speaker
from testbed.engines.emulator.web.sockets import Sockets, read, ready_to_time
from testbed.host.addresses import Address, family_of

SILENT_SECONDS = 60.0
"""For a connection that has never said anything. One that has may stay for ever."""
_LINGER_SECONDS = 1.0
"""Closing with bytes unread sends a reset, which could overtake a refusal."""
_BACKLOG = 4096
_HTTP2 = b"PRI "
_RESET = pack("ii", 1, 0)
_NO_HTTP2 = "a client spoke HTTP/2 or gRPC, and was refused; pip install 'redundancy-testbed[grpc]'"
_NO_FILES = "the servers ran out of sockets, so connections had to wait; raise `ulimit -Hn`"


def _http2() -> Callable[[Line], Speaker] | None:
    try:
        from testbed.engines.emulator.web.http2 import Http2
    except ImportError:
        return None
    return Http2


class Doors:
    """Server i listens at `addresses[i]`. `troubles` gathers what the user should hear of."""

    def __init__(self, sockets: Sockets, desk: Desk, addresses: Sequence[Address]) -> None:
        self.sockets, self.desk, self.http2 = sockets, desk, _http2()
        self.troubles: dict[str, None] = {}
        self.connections: list[set[Connection]] = [set() for _ in addresses]
        self.hurried: set[Connection] = set()
        self._addresses = addresses
        self._listeners: dict[int, socket.socket] = {}
        self._paused: set[int] = set()
        self._stuck: set[int] = set()  # those that should listen, and couldn't
        for server in range(len(addresses)):
            self._listen(server)

    def open(self, server: int) -> None:
        """After a restart. If it can't, it goes on trying."""
        try:
            self._listen(server)
            self._stuck.discard(server)
        except OSError as error:
            self.troubles[f"server {server} was late to listen again: {error.strerror}"] = None
            self._stuck.add(server)

    def _listen(self, server: int) -> None:
        if server not in self._listeners:
            address = self._addresses[server]
            listener = socket.create_server(address, family=family_of(address), backlog=_BACKLOG)
            ready_to_time(listener)
            self._listeners[server] = listener
            self._watch(server)

    def shut(self, server: int) -> None:
        """Refuse connections, and reset those that it has."""
        self._stuck.discard(server)
        if listener := self._listeners.pop(server, None):
            if server not in self._paused:
                self.sockets.forget(listener.fileno())
            self._paused.discard(server)
            listener.close()
        for connection in list(self.connections[server]):
            connection.reset()

    def sweep(self, now: float) -> None:
        """Call it a few times a second."""
        self.hurried = {each for each in list(self.hurried) if each.hurry(now)}
        for server in list(self._stuck):
            self.open(server)
        while self._paused:
            self._watch(self._paused.pop())

    def close(self) -> None:
        for server in range(len(self._addresses)):
            self.shut(server)

    def _watch(self, server: int) -> None:
        self.sockets.watch(self._listeners[server].fileno(), partial(self._accept, server))

    def _accept(self, server: int) -> None:
        while (listener := self._listeners.get(server)) and server not in self._paused:
            try:
                accepted = listener.accept()[0]
            except OSError as error:
                if error.errno in (errno.EMFILE, errno.ENFILE):
                    self.troubles[_NO_FILES] = None
                    self._paused.add(server)
                    self.sockets.forget(listener.fileno())
                return
            Connection(self, accepted, server).read()


class Connection:
    """Its first bytes say which protocol it speaks."""

    def __init__(self, doors: Doors, own: socket.socket, server: int) -> None:
        self.server, self.desk = server, doors.desk
        self._doors, self._socket = doors, own
        self._speaker: Speaker | None = None
        self._opening = b""
        self._closes = monotonic() + SILENT_SECONDS  # unless it has a speaker
        self._finished = self._closed = False
        with suppress(OSError):  # It may have been reset already, which the first read finds.
            ready_to_time(own)
        doors.sockets.watch(own.fileno(), self.read)
        doors.connections[server].add(self)
        doors.hurried.add(self)

    def read(self) -> None:
        data, at = (None, 0.0) if self._closed else read(self._socket)
        if data == b"":
            self._close()
        elif data and self._speaker is not None:
            self._speaker.hear(data, at)
        elif data and not self._finished:
            self._open(self._opening + data, at)

    def _open(self, data: bytes, at: float) -> None:
        if len(data) < len(_HTTP2) and _HTTP2.startswith(data):
            self._opening = data
        elif speaker := self._doors.http2 if data.startswith(_HTTP2) else Http1:
            self._speaker = speaker(self)
            self._speaker.hear(data, at)
        else:
            self._doors.troubles[_NO_HTTP2] = None
            self.finish()

    def write(self, data: bytes) -> None:
        """Answers are tiny, so a socket that takes no more has a peer that never reads."""
        with suppress(OSError):
            if self._finished or self._socket.send(data) == len(data):
                return
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # The next read closes it.

    def expect_more(self) -> None:
        self._doors.hurried.add(self)

    def hurry(self, now: float) -> bool:
        """True if it must be looked at again."""
        if self._speaker is not None:
            return self._speaker.hurry(now) or self._finished
        if now >= self._closes:
            self._close()
        return not self._closed

    def finish(self) -> None:
        self._hang_up()
        self._closes = monotonic() + _LINGER_SECONDS
        self.expect_more()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)

    def reset(self) -> None:
        """As a crash would."""
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET)
        self._close()

    def _hang_up(self) -> None:
        speaker, self._speaker, self._finished = self._speaker, None, True
        for request in speaker.end() if speaker else ():
            self.desk.hang_up(request)

    def _close(self) -> None:
        if not self._closed:
            self._closed = True
            self._hang_up()
            self._doors.sockets.forget(self._socket.fileno())
            self._doors.connections[self.server].discard(self)
            self._socket.close()
