"""What goes to and from a dispatcher's feeder: jobs and rows, and for the command, files."""

from contextlib import suppress
from enum import IntEnum
from itertools import accumulate, pairwise
from struct import Struct
from time import sleep

import numpy as np

from dispatcher.block import Block
from dispatcher.rows import Batch, Rows
from testbed.engines.emulator.wire.link import BrokenLinkError, Link
from workloads.errors import InputError

HEADER = Struct("<qd6q")
"""A kind, a time, three numbers, and the lengths of the three byte strings that follow."""


class Kind(IntEnum):
    """What a parcel holds."""

    BLOCK = 1
    GO = 2
    """The first jobs are there, so the clock may start."""
    NO_MORE_JOBS = 3
    STOP = 4
    BATCH = 5
    ROWS = 6
    """Part of the next batch."""
    ACTOR_SILENT = 7
    ACTOR_LOST = 8
    LAST_BATCH = 9
    PART = 10
    JOURNAL = 11
    TOTALS = 12
    LAST_TOTALS = 13
    DISPATCHER_LOST = 14
    """The last totals of a stream that broke off."""
    MISTAKE = 15
    """The policy broke its contract, so the run must stop."""
    ARRIVALS = 16
    """From servers that anyone may call: the jobs that the next batch adds."""
    SETTLED = 17
    GIVE_UP = 18
    """The open jobs will never get an answer."""


Parcel = tuple[Kind, float, tuple[int, ...], list[memoryview]]


class Channel:
    """Parcels of raw arrays over a link."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self._pieces: list[bytes] = []
        self._lacking = HEADER.size  # bytes, until the next header or parcel is whole

    def send(
        self,
        kind: Kind,
        time: float = 0.0,
        numbers: tuple[int, int, int] = (0, 0, 0),
        strings: tuple[bytes | memoryview, ...] = (b"", b"", b""),
    ) -> None:
        """Send a parcel."""
        self.link.send(b"".join([HEADER.pack(kind, time, *numbers, *map(len, strings)), *strings]))

    def send_block(self, block: Block) -> None:
        """Send jobs."""
        arrays = (block.draws.tobytes(), block.labels.tobytes(), block.candidates.tobytes())
        self.send(Kind.BLOCK, 0.0, (len(block), 0, 0), arrays)

    def send_batch(self, kind: Kind, batch: Batch, lengths: bytes) -> None:
        """Send rows, and the queue lengths as 32-bit integers."""
        numbers = (batch.arrived, batch.settled, batch.backlog)
        self.send(kind, batch.now, numbers, (batch.decision_bytes, batch.copy_bytes, lengths))

    def send_mistake(self, mistake: InputError) -> None:
        """Send its text."""
        self.send(Kind.MISTAKE, strings=(str(mistake).encode(errors="backslashreplace"), b"", b""))

    def drain(self) -> None:
        """Send the rest, and wait for the other end to hang up.

        Closing first, with something unread, could lose what is on its way.
        """
        with suppress(BrokenLinkError):
            while True:
                self.link.flush(0.0)
                self.link.read()
                sleep(0.002)

    def receive(self, most: int) -> list[Parcel]:
        """Read up to `most` bytes, and return the parcels that are now whole."""
        if data := self.link.read(most):
            self._pieces.append(data)
            self._lacking -= len(data)
        if self._lacking > 0:
            return []
        # A part is megabytes long, so its pieces are joined once, and not copied again.
        rest, parcels = memoryview(b"".join(self._pieces)), []
        while len(rest) >= (length := HEADER.size):
            kind, time, *numbers = HEADER.unpack_from(rest)
            if not Kind.BLOCK <= kind <= max(Kind) or min(numbers) < 0:
                raise BrokenLinkError("it sent a broken frame")
            edges = list(accumulate(numbers[3:], initial=HEADER.size))
            if len(rest) < (length := edges[-1]):
                break
            strings = [rest[start:stop] for start, stop in pairwise(edges)]
            parcels.append((Kind(kind), time, tuple(numbers[:3]), strings))
            rest = rest[length:]
        self._pieces, self._lacking = [bytes(rest)], length - len(rest)
        return parcels


def block_in(parcel: Parcel) -> Block:
    """The jobs in a BLOCK parcel."""
    _, _, (count, _, _), (draws, labels, candidates) = parcel
    return Block(
        np.frombuffer(draws, np.float64).reshape(count, -1),
        np.frombuffer(labels, np.int32).reshape(count, -1),
        np.frombuffer(candidates, np.int32).reshape(count, -1),
    )


def mistake_in(parcel: Parcel) -> InputError:
    """The error in a MISTAKE parcel."""
    return InputError(bytes(parcel[3][0]).decode(errors="replace"))


def batch_in(parcels: list[Parcel]) -> tuple[Batch, Rows]:
    """The rows and the queue lengths in some ROWS parcels and the BATCH that follows them."""
    _, now, (arrived, settled, backlog), _ = parcels[-1]
    decisions, copies, lengths = map(b"".join, zip(*(parcel[3] for parcel in parcels), strict=True))
    batch = Batch(now, arrived, settled, backlog, decisions, copies)
    return batch, np.frombuffer(lengths, np.int32)
