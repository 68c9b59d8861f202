"""Our client's decisions and the servers' copies, as one stream of batches.

Nothing says that a program has sent a job's last copy. So a job is settled once it has been decided
for a while, and the servers hold no copy of it.
"""

from collections import deque
from collections.abc import Callable
from time import monotonic

import numpy as np

from dispatcher.rows import COPY, Batch, Rows
from servers.messages import NEVER
from testbed.engines.control import RunControl
from testbed.engines.emulator.web.serving import NO_JOB
from testbed.engines.emulator.wire.channel import Channel, Kind, batch_in
from testbed.engines.emulator.wire.link import BrokenLinkError
from testbed.engines.proxied.hosts import Line
from testbed.folder.reorder import joined
from testbed.scenario import Scenario
from workloads.phrases import counted

LEAD = 0.2
"""Seconds from the choice of an origin to time 0."""
GRACE = 1.5
"""Seconds for which a copy may trail its job's answer. TCP tries a connection again after one."""
DRAIN = 5.0
"""Seconds that the copies which outlive the last job get to finish."""
FORSAKEN = 10.0
"""Seconds after the last arrival for which jobs may be open while no server has a copy, beyond
the scenario's own waits."""


class Joining:
    """Stands beside a `FeedLoop`. `attend` takes the time, and says why the program has stopped."""

    def __init__(
        self,
        scenario: Scenario,
        control: RunControl,
        servers: Line,
        client: Channel,
        attend: Callable[[float], str | None],
    ) -> None:
        self._control, self._servers, self._client = control, servers, client
        self._attend = attend
        self._jobs, self._unit = scenario.jobs, float(scenario.run.time_unit)
        waits = scenario.retry.waits() if scenario.retry else []
        timers = [scenario.patience] if scenario.patience < NEVER else []
        timers += [max(map(sum, waits), default=0.0), scenario.policy.traits().delay]
        self._forsaken = FORSAKEN / self._unit + sum(timers)
        self._decided: deque[tuple[float, int]] = deque()  # when all jobs below a number were
        self._overdue = self._settled = 0
        self._copies = [np.empty(0, COPY)]
        self._lengths: Rows = np.zeros(scenario.servers.count, np.int32)
        self._held = NO_JOB
        self._active = 0.0  # when a server last had a copy
        self._gave_up = False
        self.served = self.lost = False
        """Whether the servers' last rows have come, or never will."""
        self.notes: list[str] = []

    def start(self) -> float:
        """Choose the origin."""
        self._servers.channel.send(Kind.GO, origin := monotonic() + LEAD)
        return origin

    def join(self, batch: Batch, last: bool) -> tuple[Batch, Rows]:
        """The client's batch with the copies so far, and the queues' lengths."""
        self._decided.append((batch.now, batch.settled))
        if failure := self._attend(batch.now):
            self._control.mark("interrupted", "engine-error", failure)
        try:
            self._hear(0.0)
            if last:
                self._finish()
        except BrokenLinkError as error:
            self.lost = True
            why = f"the servers' actor was lost: {self._servers.cause(error)}"
            self._control.mark("interrupted", "lost-actor", why)
        self._watch(batch)
        copies = joined(self._copies, COPY)
        early = copies["job"] >= batch.arrived  # The servers' news may be ahead of the client's.
        self._copies = [copies[early]]
        settled, rows = min(self._settled, batch.settled), copies[~early].tobytes()
        whole = Batch(batch.now, batch.arrived, settled, batch.backlog, batch.decision_bytes, rows)
        return whole, self._lengths

    def _hear(self, patience: float) -> None:
        for parcel in [] if self.lost else self._servers.hear(patience):
            batch, self._lengths = batch_in([parcel])
            self._copies.append(batch.copies)
            self._held, self.served = batch.settled, parcel[0] == Kind.LAST_BATCH
            if self._lengths.any() or batch.copy_bytes:
                self._active = batch.now
            while self._decided and self._decided[0][0] <= batch.now - GRACE / self._unit:
                self._overdue = self._decided.popleft()[1]
            if (settled := min(self._overdue, self._held)) > self._settled:
                self._settled = settled
                self._servers.channel.send(Kind.SETTLED, numbers=(settled, 0, 0))

    def _watch(self, batch: Batch) -> None:
        """A program may keep a request for ever."""
        if batch.arrived < self._jobs or batch.decision_bytes:
            self._active = max(self._active, batch.now)
        elif batch.backlog and batch.now - self._active > self._forsaken and not self._gave_up:
            self._gave_up = True
            self._client.send(Kind.GIVE_UP)
            self.notes.append(
                f"{counted(batch.backlog, 'job')} got no answer, though no server was at work on "
                "them, so they count as lost"
            )

    def _finish(self) -> None:
        began = monotonic()
        while not (self.lost or self._control.stopping) and (waited := monotonic() - began) < DRAIN:
            self._hear(0.1)
            if not self._lengths.any() and waited > LEAD:
                break
        self._servers.channel.send(Kind.STOP)
        while not (self.lost or self.served):
            self._hear(0.1)
