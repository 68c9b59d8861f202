"""HTTP/1.1 on one connection. httptools, which wraps Node's parser, calls the `on_` methods."""

from collections import deque
from functools import cache
from http import HTTPStatus
from typing import Any

from httptools import HttpParserError, HttpParserUpgrade, HttpRequestParser

from servers.messages import NEVER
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

MOST_PIPELINED = 128


@cache
def _response(status: int, server: int, keeps: bool, bodiless: bool) -> bytes:
    body = HTTPStatus(status).phrase
    lines = [
        f"HTTP/1.1 {status} {body}",
        "content-type: text/plain",
        f"content-length: {len(body) + 1}",
        f"{SERVER_HEADER.decode()}: {server}",
        f"connection: {'keep-alive' if keeps else 'close'}",
        "",
        "" if bodiless else f"{body}\n",
    ]
    return "\r\n".join(lines).encode()


class Http1:
    """Requests that come before an earlier one's answer wait for their turn."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._parser: Any = HttpRequestParser(self)
        # Each with whether the connection outlives it, and whether it is a HEAD.
        self._waiting: deque[tuple[Request, bool, bool]] = deque()
        self._in_hand = self._passing = False
        self._coming: Request | None = None
        self._url = b""
        self._in_body = False
        self._size = 0
        self._at, self._due = 0.0, NEVER
        self._refusal = 0

    def hear(self, data: bytes, at: float) -> None:
        if self._parser is None:
            return
        self._at = at
        try:
            self._parser.feed_data(data)
        except HttpParserUpgrade:  # It gets its answer in this protocol, and no other follows.
            self._parser = None
            if self._waiting:
                request, _, bodiless = self._waiting.pop()
                self._waiting.append((request, False, bodiless))
        except HttpParserError:
            self._refusal = self._refusal or 400
        if self._coming is not None:
            self._size += len(data)
            self._line.expect_more()
            if self._size >= MOST_HEAD_BYTES + MOST_BODY_BYTES * self._in_body:
                self._refusal = self._refusal or (413 if self._in_body else 431)
        if self._refusal or len(self._waiting) > MOST_PIPELINED:
            self._refuse(self._refusal or 429)
        else:
            self._pass_on()

    def on_message_begin(self) -> None:
        self._coming = Request(self, self._line.server)
        self._url, self._in_body, self._size = b"", False, 0
        self._due = self._at + SENDING_SECONDS

    def on_url(self, part: bytes) -> None:
        self._url += part

    def on_header(self, name: bytes, value: bytes) -> None:
        name = name.lower()
        if name == JOB_HEADER and self._coming is not None:
            self._coming.name = value.strip() or None
        elif name == b"content-length" and int(value) > MOST_BODY_BYTES:
            self._refusal = 413
        elif name == b"expect" and not (self._refusal or self._waiting):
            self._line.write(b"HTTP/1.1 100 Continue\r\n\r\n")

    def on_headers_complete(self) -> None:
        self._in_body = True

    def on_message_complete(self) -> None:
        request, parser, self._coming = self._coming, self._parser, None
        assert request is not None
        request.sent = self._at
        request.is_check = self._url.partition(b"?")[0] == HEALTH_PATH
        self._waiting.append((request, parser.should_keep_alive(), parser.get_method() == b"HEAD"))

    def answer(self, request: Request, status: int) -> None:
        _, keeps, bodiless = self._waiting.popleft()
        self._in_hand = False
        self._line.write(_response(status, request.server, keeps, bodiless))
        if not keeps:
            self._line.finish()
        elif self._waiting:
            self._waiting[0][0].sent = 0.0  # It waited for its turn, and not for us.
            self._pass_on()

    def hurry(self, now: float) -> bool:
        if self._coming is not None and now >= self._due:
            self._refuse(408)
        return self._coming is not None

    def end(self) -> list[Request]:
        unanswered = [request for request, _, _ in self._waiting]
        self._waiting.clear()
        self._parser = self._coming = None  # Each refers to this, and no collector runs.
        return unanswered

    def _pass_on(self) -> None:
        if self._passing:  # One that is answered at once comes back here.
            return
        self._passing = True
        while self._waiting and not self._in_hand:
            self._in_hand = True
            self._line.desk.take(self._waiting[0][0])
        self._passing = False

    def _refuse(self, status: int) -> None:
        self._line.write(_response(status, self._line.server, False, False))
        self._line.finish()
