"""Packs the trace's rows as `dispatcher.rows` lays them out.

`librt` is mypyc's own library, so when compiled each write is a plain store. `struct` would first
make an object of every number.
"""

from typing import final

from librt.strings import BytesWriter, write_f64_le, write_i32_le, write_i64_le

from dispatcher.job import NO_CAUSE, Job
from servers.messages import UNFINISHED, UNSET, Copy


@final
class Recording:
    """The rows since the last `take`."""

    def __init__(self) -> None:
        self._decisions = BytesWriter()
        self._copies = BytesWriter()

    def decision(self, job: Job, response: float, outcome: int, cause: int) -> None:
        """Add a `DECISION` row."""
        row = self._decisions
        write_i64_le(row, job.number)
        write_f64_le(row, job.dispatched)
        write_f64_le(row, response)
        write_i32_le(row, outcome)
        write_i32_le(row, cause)

    def copy(self, copy: Copy, heard: float) -> None:
        """Add a `COPY` row."""
        row = self._copies
        write_i64_le(row, copy.job)
        write_i32_le(row, copy.index)
        write_i32_le(row, copy.server)
        write_i32_le(row, copy.priority)
        write_i32_le(row, copy.preemptions)
        write_i32_le(row, copy.outcome)
        write_f64_le(row, copy.runtime)
        write_f64_le(row, copy.sent)
        write_f64_le(row, copy.received)
        write_f64_le(row, copy.start)
        write_f64_le(row, copy.due)
        write_f64_le(row, copy.end)
        write_f64_le(row, copy.served)
        write_f64_le(row, copy.cancel_sent)
        write_f64_le(row, copy.cancel_received)
        write_f64_le(row, copy.release_due)
        write_f64_le(row, copy.released)
        write_f64_le(row, heard)

    def unsettled(self, job: Job) -> None:
        """Add the rows that a job still lacks, with only what the dispatcher knows."""
        if not job.decided:
            self.decision(job, UNSET, UNFINISHED, NO_CAUSE)
        for copy in [copy for part in job.parts() for copy in part.copies if not copy.back]:
            known = Copy(copy.server, copy.job, copy.index, copy.priority, copy.runtime)
            known.sent, known.cancel_sent = copy.sent, copy.cancel_sent
            known.outcome = copy.outcome if copy.counted else UNFINISHED
            self.copy(known, UNSET)

    def take(self) -> tuple[bytes, bytes]:
        """The decisions and the copies."""
        rows = self._decisions.getvalue(), self._copies.getvalue()
        self._decisions.truncate(0)
        self._copies.truncate(0)
        return rows
