"""HTTP/2 without TLS on one connection, and gRPC's unary calls over it.

gRPC's part follows its "gRPC over HTTP2". An answer is the empty message, which is valid for any
method: every field has its default.
"""

import re
from dataclasses import dataclass

from h2.config import H2Configuration
from h2.connection import H2Connection
from h2.events import ConnectionTerminated, DataReceived, RequestReceived, StreamEnded, StreamReset
from h2.exceptions import H2Error
from h2.settings import SettingCodes, Settings

from testbed.engines.emulator.web.request import (
    HEALTH_PATH,
    JOB_HEADER,
    MOST_BODY_BYTES,
    MOST_HEAD_BYTES,
    SENDING_SECONDS,
    SERVER_HEADER,
    Line,
    Request,
)

_MOST_STREAMS = 100_000
"""The usual 100 would be a queue in the client that no scenario has."""
_GRPC_HEALTH = b"/grpc.health.v1.Health/"
_EMPTY = bytes(5)
_HEALTH = {200: b"\0\0\0\0\x02\x08\x01", 503: b"\0\0\0\0\x02\x08\x02"}  # SERVING, NOT_SERVING
_GRPC_STATUS = {
    500: (b"14", b"the copy failed"),  # UNAVAILABLE
    503: (b"8", b"the queue is full"),  # RESOURCE_EXHAUSTED
    504: (b"4", b"the deadline has passed"),  # DEADLINE_EXCEEDED
    413: (b"8", b"the request is too large"),
    408: (b"12", b"only unary methods are served"),  # UNIMPLEMENTED
    400: (b"3", b"the request names no job"),  # INVALID_ARGUMENT
}
_TIMEOUT = re.compile(rb"(\d{1,8})([HMSmun])")
_SECONDS = {b"H": 3600.0, b"M": 60.0, b"S": 1.0, b"m": 1e-3, b"u": 1e-6, b"n": 1e-9}


@dataclass
class _Stream:
    request: Request
    is_grpc: bool
    due: float
    size: int = 0


class Http2:
    """A reset stream is a cancel."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._h2 = H2Connection(H2Configuration(client_side=False))
        limits = {
            SettingCodes.MAX_CONCURRENT_STREAMS: _MOST_STREAMS,
            SettingCodes.MAX_HEADER_LIST_SIZE: MOST_HEAD_BYTES,
        }
        self._h2.local_settings = Settings(client=False, initial_values=limits)
        self._h2.initiate_connection()
        self._streams: dict[int, _Stream] = {}
        self._coming: dict[int, _Stream] = {}

    def hear(self, data: bytes, at: float) -> None:
        try:
            events = self._h2.receive_data(data)
        except H2Error:
            self._flush()
            self._line.finish()
            return
        for event in events:
            if isinstance(event, RequestReceived):
                self._begin(event.stream_id, dict(event.headers), at)
            elif isinstance(event, DataReceived):
                self._count(event.stream_id, event.flow_controlled_length)
            elif isinstance(event, StreamEnded) and (
                got := self._coming.pop(event.stream_id, None)
            ):
                got.request.sent = at
                self._line.desk.take(got.request)
            elif isinstance(event, StreamReset) and (got := self._forget(event.stream_id)):
                self._line.desk.hang_up(got.request)
            elif isinstance(event, ConnectionTerminated):  # h2 sends nothing after a GOAWAY.
                self._line.finish()
                return
        self._flush()
        if self._coming:
            self._line.expect_more()

    def _begin(self, number: int, headers: dict[bytes, bytes], at: float) -> None:
        request, path = Request(self, self._line.server), headers.get(b":path", b"")
        request.stream, request.name = number, headers.get(JOB_HEADER) or None
        request.is_check = path.partition(b"?")[0] == HEALTH_PATH or path.startswith(_GRPC_HEALTH)
        if timeout := _TIMEOUT.fullmatch(headers.get(b"grpc-timeout", b"")):
            request.expires = at + int(timeout[1]) * _SECONDS[timeout[2]]
        is_grpc = headers.get(b"content-type", b"").startswith(b"application/grpc")
        stream = _Stream(request, is_grpc, at + SENDING_SECONDS)
        self._streams[number] = self._coming[number] = stream

    def _count(self, number: int, size: int) -> None:
        self._h2.acknowledge_received_data(size, number)
        if stream := self._coming.get(number):
            stream.size += size
            if stream.size > MOST_BODY_BYTES:
                stream.request.answer(413)

    def _forget(self, number: int) -> _Stream | None:
        self._coming.pop(number, None)
        return self._streams.pop(number, None)

    def answer(self, request: Request, status: int) -> None:
        h2, number = self._h2, request.stream
        cut_short, stream = number in self._coming, self._forget(number)
        assert stream is not None
        ours = (SERVER_HEADER, b"%d" % request.server)
        grpc = [(b":status", b"200"), (b"content-type", b"application/grpc"), ours]
        try:
            if not stream.is_grpc:
                h2.send_headers(number, [(b":status", b"%d" % status), ours], end_stream=True)
            elif status == 200 or (request.is_check and status in _HEALTH):
                h2.send_headers(number, grpc)
                h2.send_data(number, _HEALTH[status] if request.is_check else _EMPTY)
                h2.send_headers(number, [(b"grpc-status", b"0")], end_stream=True)
            else:  # In one frame, since a client neither retries nor hedges once it has headers.
                code, why = _GRPC_STATUS[status]
                trailers = [(b"grpc-status", code), (b"grpc-message", why)]
                h2.send_headers(number, grpc + trailers, end_stream=True)
            if cut_short:
                h2.reset_stream(number)
        except H2Error:
            pass  # Its reset came in the same read, or the client lets no byte through.
        self._flush()

    def hurry(self, now: float) -> bool:
        for stream in [each for each in self._coming.values() if now >= each.due]:
            stream.request.answer(408)
        return bool(self._coming)

    def end(self) -> list[Request]:
        unanswered = [stream.request for stream in self._streams.values()]
        self._streams.clear()
        self._coming.clear()
        return unanswered

    def _flush(self) -> None:
        if data := self._h2.data_to_send():
            self._line.write(data)
