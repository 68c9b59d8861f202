"""What a log shows of its servers, for a user who didn't describe them."""

import numpy as np

from analysis.fit.service import exact
from analysis.fit.service.recovery import is_exact, odd_speeds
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
    told, slots = f"the log names {counted(count, 'server')}", "N"
    times = log.latency
    if is_exact(log) and (shown := exact.slots_shown(log)).explains:
        told += f", with {counted(shown.slots, 'slot')} each" + " or more" * (not shown.queued)
        slots = str(shown.slots) if shown.queued else slots
        times = exact.runtimes(log, shown.slots)
    else:
        told += f", with {log.found.mean() + 1:.2g} requests at each on average"
    notes = [f"{told}; --servers {count} --slots {slots} writes a whole scenario for them"]
    usable = log.served & (times > 0)
    speeds = speeds_of(log.server[usable], np.log(times[usable]), np.ones(usable.sum()), count)
    if not speeds:
        return notes, []
    return notes, [
        f"{odd_speeds(speeds, log)}, and all are pooled; --servers writes their `speeds`"
    ]
