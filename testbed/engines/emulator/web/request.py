"""A request for one copy, whichever protocol brought it, and the limits on requests."""

from typing import Protocol

from servers.messages import NEVER, Copy

JOB_HEADER = b"x-testbed-job"
SERVER_HEADER = b"x-testbed-server"
"""On every answer, so that one of a proxy's own can be told from a server's."""
HEALTH_PATH = b"/healthz"

MOST_HEAD_BYTES = 1 << 16
MOST_BODY_BYTES = 1 << 22
SENDING_SECONDS = 5.0
"""From a request's first byte to its last."""


class Speaker(Protocol):
    """One connection's protocol."""

    def hear(self, data: bytes, at: float) -> None:
        """Take bytes that came at that monotonic time."""

    def answer(self, request: "Request", status: int) -> None:
        """Send an HTTP status, or what stands for it."""

    def hurry(self, now: float) -> bool:
        """Refuse what has been too long in coming. True if something is still on its way."""

    def end(self) -> list["Request"]:
        """The connection has gone. Returns the requests that got no answer."""


class Request:
    """`speaker` is None once it has its answer, or nobody waits for one."""

    __slots__ = ("copy", "expires", "is_check", "name", "sent", "server", "speaker", "stream")

    def __init__(self, speaker: Speaker, server: int) -> None:
        self.speaker: Speaker | None = speaker
        self.server = server
        self.stream = 0
        self.name: bytes | None = None  # of its job
        self.is_check = False  # of the server's health
        self.sent = 0.0  # when its last byte came, on the monotonic clock
        self.expires = NEVER  # its own deadline, likewise
        self.copy: Copy | None = None

    def answer(self, status: int) -> None:
        """Nothing happens if it is too late for that."""
        speaker, self.speaker = self.speaker, None
        if speaker is not None:
            speaker.answer(self, status)


class Desk(Protocol):
    """Where requests go."""

    def take(self, request: Request) -> None: ...

    def hang_up(self, request: Request) -> None: ...


class Line(Protocol):
    """What a speaker has of its connection."""

    server: int
    desk: Desk

    def write(self, data: bytes) -> None: ...

    def expect_more(self) -> None:
        """Have `hurry` called from now on."""

    def finish(self) -> None:
        """Close, once the other end has had time to read what was written."""
