"""What a log shows of its servers, for a user who didn't describe them."""

import numpy as np

from analysis.fit.service import exact
from analysis.fit.service.recovery import guess_at_slots, is_exact, odd_speeds
from analysis.fit.service.replicas import speeds_of
from workloads.fitting.tries import Tries
from workloads.phrases import counted

_MOST_NAMES = 0.1
"""A column with more names than this share of its rows names something else."""


def hints(log: Tries) -> tuple[list[str], list[str]]:
    """Notes and warnings."""
    count = len(log.names)
    if not 0 < count <= _MOST_NAMES * len(log):
        return [], []
    told, slots = f"the log names {counted(count, 'server')}", ""
    times = log.latency
    if is_exact(log) and (shown := exact.slots_shown(log)).explains:
        told += f", with {counted(shown.slots, 'slot')} each" + " or more" * (not shown.queued)
        slots = f" --slots {shown.slots}" * shown.queued
        times = exact.runtimes(log, shown.slots)
    told += f"; --servers {count}{slots} writes a scenario without the queueing"
    notes = [told if slots else f"{told}, if you also {guess_at_slots(log)}"]
    usable = log.served & (times > 0)
    speeds = speeds_of(log.server[usable], np.log(times[usable]), np.ones(usable.sum()), count)
    if not speeds:
        return notes, []
    return notes, [
        f"{odd_speeds(speeds, log)}, and all are pooled; --servers writes their `speeds`"
    ]
