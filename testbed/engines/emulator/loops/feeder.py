"""A feeder actor's work: all that the command would do for each job, beside one dispatcher.

It draws the jobs, keeps its dispatcher supplied, encodes the tables and counts the metrics. The
command gets finished files and totals.
"""

from collections.abc import Callable, Sequence
from time import monotonic

import numpy as np

from analysis.results.summary import ReasonCode
from dispatcher.rows import Batch, Rows
from servers.messages import DOWN
from testbed.engines.control import RunControl
from testbed.engines.emulator.wire.channel import Channel, Kind
from testbed.engines.emulator.wire.link import READ_AT_ONCE
from testbed.folder.facts import Status
from testbed.folder.reorder import Entries
from testbed.folder.writing import Data, TableWriter
from testbed.monitoring.progress import Tallying
from testbed.scenario import Scenario
from workloads.errors import InputError

TOTALS_EVERY = 0.1


class _Shipping:
    """A sink whose files go to the command."""

    failure: str | None = None

    def __init__(self, scenario: Scenario, command: Channel) -> None:
        self._command = command
        self.writer = TableWriter(self, scenario)

    def write(self, entries: Entries, settled: int) -> None:
        self.writer.add(entries)
        self.writer.write_if_due(settled)

    def add_part(self, jobs: Data, copies: Data) -> None:
        self._command.send(Kind.PART, strings=(jobs, copies, b""))

    def write_journal(self, data: Data, afresh: bool) -> None:
        self._command.send(Kind.JOURNAL, numbers=(afresh, 0, 0), strings=(data, b"", b""))


class Feeder(RunControl):
    """The control of one dispatcher's share of a run. The command decides when to stop."""

    def __init__(
        self,
        scenario: Scenario,
        dispatcher: int,
        command: Channel,
        tallying: Callable[[], Tallying] | None,
    ) -> None:
        self._command = command
        self._shipping = _Shipping(scenario, command)
        self._metrics = tallying() if tallying else None
        observers = [self._metrics] if self._metrics else []
        super().__init__(scenario, scenario.jobs, self._shipping, observers, dispatcher=dispatcher)
        self._now, self._backlog = 0.0, 0
        self._lengths: Sequence[int] | Rows = np.zeros(scenario.servers.count, np.int32)
        self._told_at = 0.0

    def mark(self, status: Status, code: ReasonCode, reason: str) -> None:
        super().mark(status, code, reason)
        if status == "degraded":
            self._command.send(Kind.ACTOR_LOST)

    def fail(self, mistake: InputError) -> None:
        super().fail(mistake)
        self._command.send_mistake(mistake)

    def excuse(self) -> None:
        self._command.send(Kind.ACTOR_SILENT)

    def judge(self, batch: Batch, lengths: Sequence[int] | Rows) -> None:
        self._now, self._backlog, self._lengths = batch.now, batch.backlog, lengths
        self.attend()

    def attend(self) -> None:
        """Hear the command, and keep it informed. Raises BrokenLinkError if it has gone."""
        if any(parcel[0] == Kind.STOP for parcel in self._command.receive(READ_AT_ONCE)):
            self.mark("interrupted", "signal", "the command said so")
        if monotonic() - self._told_at >= TOTALS_EVERY:
            self._tell(Kind.TOTALS)
        self._command.link.flush(0.0)

    def close(self, whole: bool) -> None:
        """Send the rest. If the run isn't `whole`, the command says what its open jobs are."""
        if whole:
            self._shipping.writer.close()
        else:
            self._shipping.writer.save()
        self._tell(Kind.LAST_TOTALS if whole else Kind.DISPATCHER_LOST)
        self._command.drain()

    def _tell(self, kind: Kind) -> None:
        self._told_at = monotonic()
        lengths = (np.asarray(self._lengths) % DOWN).astype(np.int32).tobytes()
        tallies = self._metrics.tallies().tobytes() if self._metrics else b""
        counts = [self.arrived, self.decided, self.failed, self._backlog]
        rest = np.append(counts, np.array(self.watch.take_outlook(), np.float64)).tobytes()
        self._command.send(kind, max(self._now, 0.0), strings=(lengths, tallies, rest))
