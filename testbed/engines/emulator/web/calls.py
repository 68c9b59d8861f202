"""Our client's connections to a program: one request at a time on each, and as many as it takes."""

import errno
import os
import socket
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any

from httptools import HttpParserError, HttpParserUpgrade, HttpResponseParser

from dispatcher.job import CRASH, ERROR, NO_CAUSE, REJECTION, TIMEOUT, Job
from testbed.engines.emulator.web.request import JOB_HEADER, SERVER_HEADER
from testbed.engines.emulator.web.sockets import Sockets, read, ready_to_time
from testbed.host.addresses import Address, family_of

Ending = Callable[[Job, int, float], None]
"""Takes a job, the cause of its failure if it failed, and the monotonic time."""


@dataclass(frozen=True)
class Entrance:
    """Where a program takes requests."""

    address: Address
    host: str
    """For the Host header."""
    path: str = "/"


class OutOfSocketsError(Exception):
    """Our client can open no more connections, which is no fault of the program's."""


def _cause(status: int, from_a_server: bool) -> int:
    if 200 <= status < 300:
        return NO_CAUSE
    if from_a_server:
        return REJECTION if status == 503 else ERROR
    return {504: TIMEOUT, 502: CRASH, 503: CRASH, 429: REJECTION}.get(status, ERROR)


class Pool:
    """The connections to one entrance. A job is never sent twice, whatever befalls its own."""

    def __init__(self, sockets: Sockets, entrance: Entrance, end: Ending) -> None:
        self.sockets, self.end = sockets, end
        self.idle: dict[Call, None] = {}
        self._address = entrance.address
        head = f"GET {entrance.path} HTTP/1.1\r\nhost: {entrance.host}\r\n"
        self._head = head.encode() + JOB_HEADER + b": "

    def call(self, job: Job) -> "Call":
        """A connection for a job, which `send` must follow."""
        call = self.idle.popitem()[0] if self.idle else Call(self, self._connect())
        call.job, call.unsent = job, b"%b%d\r\n\r\n" % (self._head, job.number)
        return call

    def _connect(self) -> socket.socket:
        try:
            own = socket.socket(family_of(self._address))
        except OSError as error:
            raise OutOfSocketsError(error.strerror) from None
        ready_to_time(own)
        if (code := own.connect_ex(self._address)) in (errno.EADDRNOTAVAIL, errno.EAGAIN):
            own.close()
            raise OutOfSocketsError(os.strerror(code))
        return own


class Call:
    """httptools calls the `on_` methods."""

    def __init__(self, pool: Pool, own: socket.socket) -> None:
        self.job: Job | None = None
        self.unsent = b""
        self._pool, self._socket = pool, own
        self._parser: Any = HttpResponseParser(self)
        self._from_a_server = self._sized = self._runs_to_the_close = False
        self._answer: tuple[int, bool] | None = None  # its status, and whether the line is kept
        pool.sockets.watch(own.fileno(), self._read)

    def send(self) -> None:
        try:
            self.unsent = self.unsent[self._socket.send(self.unsent) :]
        except BlockingIOError:
            pass  # It is still connecting.
        except OSError:
            self._end(CRASH, monotonic(), False)
            return
        if self.unsent:
            self._pool.sockets.forget(self._socket.fileno())
            self._pool.sockets.watch(self._socket.fileno(), self._send_rest, writing=True)

    def close(self) -> None:
        """Hang up."""
        if self._parser is not None:
            self._parser = self.job = None
            self._pool.idle.pop(self, None)
            self._pool.sockets.forget(self._socket.fileno())
            self._socket.close()

    def on_header(self, name: bytes, value: bytes) -> None:
        name = name.lower()
        self._from_a_server |= name == SERVER_HEADER
        self._sized |= name in (b"content-length", b"transfer-encoding")

    def on_headers_complete(self) -> None:
        self._runs_to_the_close = not self._sized and self._parser.get_status_code() >= 200

    def on_message_complete(self) -> None:
        if (status := self._parser.get_status_code()) >= 200:
            self._answer = status, self._parser.should_keep_alive()

    def _send_rest(self) -> None:
        if self._parser is not None:
            self._pool.sockets.forget(self._socket.fileno())
            self._pool.sockets.watch(self._socket.fileno(), self._read)
            self.send()

    def _read(self) -> None:
        data, at = (None, 0.0) if self._parser is None else read(self._socket)
        if data is None:
            return
        if not data or self.job is None:
            whole, status = self._runs_to_the_close, self._parser.get_status_code()
            self._end(_cause(status, self._from_a_server) if whole else CRASH, at, False)
            return
        try:
            self._parser.feed_data(data)
        except (HttpParserError, HttpParserUpgrade):
            self._end(ERROR, at, False)
            return
        if self._answer is not None:
            self._end(_cause(self._answer[0], self._from_a_server), at, self._answer[1])

    def _end(self, cause: int, at: float, keeps: bool) -> None:
        job, self.job, self._answer = self.job, None, None
        self._from_a_server = self._sized = self._runs_to_the_close = False
        if keeps:
            self._pool.idle[self] = None
        else:
            self.close()
        if job is not None:
            self._pool.end(job, cause, at)
