"""What was found out about the service behind a log."""

from dataclasses import dataclass, field
from typing import Literal

from analysis.fit.service.setup import Setup
from workloads.fitting.measurements import Measurements
from workloads.fitting.tries import Tries


@dataclass(frozen=True)
class Findings:
    log: Tries
    """With the servers' names only if they are those of `setup`, or tell the waits."""
    setup: Setup
    method: Literal["exact", "inferred", "kept"] = "kept"
    """How the queueing was taken out, or that the latencies stand as they are."""
    runtimes: Measurements | None = None
    """At speed 1. None if the requests' logged latencies will do."""
    waiting: float = 0.0
    """The share of the logged time that was taken out."""
    slots: int | None = None
    """Those that the log shows, where the runtimes rest on them and not on the setup's."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Both are sentences without their full stops."""
