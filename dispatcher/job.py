"""A job, as the dispatcher and its policy see it.

No compiled class may be marked `acyclic`, here or elsewhere. mypyc 2.5 then leaves out the garbage
collector's header, but still frees the object through CPython's trashcan, which writes to that
header once frees are nested 50 deep. A job with 50 copies gets there, and so does a single copy
that a long traceback holds.
"""

from typing import Any, Final, final

from librt.strings import read_f64_le

from servers.messages import NEVER, UNSET, Copy

# Why a job didn't complete. Plain integers, since they are packed into rows.
NO_CAUSE: Final = 0
ERROR: Final = 1
CRASH: Final = 2
REJECTION: Final = 3
TIMEOUT: Final = 4
DEADLINE: Final = 5
CAUSES: Final = ("", "error", "crash", "rejected", "timeout", "deadline")


@final
class Job:
    """Built-in policies get this very object, and a user's gets a `dispatcher.known.Job`."""

    # fmt: off
    __slots__ = (  # noqa: RUF023
        "number", "arrival", "size", "job_class", "pool", "candidates", "chance", "draws",
        "row", "dispatched", "sent", "first", "last", "held", "out", "pending", "started",
        "start", "succeeded", "cause", "decided", "completed", "done", "settled", "state",
        "answers", "attempts", "attempt_index", "dispatcher", "expires", "offset", "width",
        "placed", "used", "holds_for_failure", "known",
    )
    # fmt: on

    def __init__(
        self,
        number: int,
        arrival: float,
        size: float,
        job_class: int,
        pool: int,
        candidates: list[int],
        chance: float,
        draws: bytes,
        row: int,
    ) -> None:
        self.number = number
        self.arrival = arrival  # as scheduled
        self.size = size
        self.job_class = job_class  # an index into the workload's classes
        self.pool = pool  # an index into the system's pools
        self.candidates = candidates  # d distinct servers of its pool, in random order
        self.chance = chance  # uniform on [0, 1), for a policy's own use
        self.draws = draws  # its block's random numbers, as 64-bit floats
        self.row = row  # where its own begin; `dispatcher.feed` has their layout

        self.dispatcher = 0
        self.dispatched = arrival  # when the dispatcher got round to it
        self.placed = False
        self.sent = 0  # copies so far
        # They are chained by `sibling`, since a list of them would cost two more cache misses.
        self.first: Copy | None = None
        self.last: Copy | None = None
        self.held = 0  # copies that the policy holds back, and may yet send
        self.holds_for_failure = False  # it sends those only if one fails
        self.out = 0  # copies sent and not back
        self.pending = 0  # copies sent whose outcome is unknown
        self.started = 0
        self.start = UNSET  # of the last of the first `needed`, if links were free and clocks exact
        self.succeeded = 0
        self.cause = NO_CAUSE
        self.decided = False
        self.completed = False
        self.done = False  # decided, or its further copies were called off
        self.settled = False
        self.state: Any = None  # the policy's own
        self.known: Any = None  # what a user's policy gets in its place
        self.answers: dict[int, int] | None = None  # queue lengths, while probes are out
        # With retries or fan-out, a job's attempts have the copies. See `dispatcher.client`.
        self.attempts: dict[int, Job] | None = None  # by `attempt_index`
        self.expires = NEVER  # a timer from then on gives way to its time-out or deadline
        self.attempt_index = -1  # of an attempt: its key in its job's `attempts`
        self.offset = 0  # the index of an attempt's first copy
        self.used: set[int] | None = None  # under `retry.elsewhere`: its earlier attempts' servers
        self.width = 0  # of a job: how far apart those are

    @property
    def place(self) -> int:
        """The released name of `attempt_index`."""
        return self.attempt_index

    @property
    def timed_out(self) -> bool:
        """Whether it ended for a time-out or a deadline."""
        return self.cause in (TIMEOUT, DEADLINE) and not self.completed

    def draw(self, column: int) -> float:
        """One of its random numbers."""
        return read_f64_le(self.draws, (self.row + column) << 3)

    def parts(self) -> list["Job"]:
        """Its attempts, or else itself."""
        return [self] if self.attempts is None else list(self.attempts.values())

    def add(self, copy: Copy) -> None:
        """Note the copy with the next index."""
        if self.last is None:
            self.first = copy
        else:
            self.last.sibling = copy
        self.last = copy
        self.sent += 1

    def copy(self, index: int) -> Copy:
        """One of the copies sent. Raises LookupError if there is no such copy."""
        copy = self.first
        while copy is not None:
            if copy.index == index:
                return copy
            copy = copy.sibling
        raise LookupError(index)

    @property
    def copies(self) -> list[Copy]:
        """Every copy sent, by index."""
        copies, copy = [], self.first
        while copy is not None:
            copies.append(copy)
            copy = copy.sibling
        return copies
