"""Taking the queueing out where a log has fine times and the servers' names."""

from dataclasses import replace

import numpy as np

from analysis.fit.service import exact
from analysis.fit.service.findings import Findings
from analysis.fit.service.replicas import speeds_of
from analysis.fit.service.setup import Setup
from workloads.fitting.measurements import Measurements
from workloads.fitting.tries import Ending, Tries
from workloads.phrases import counted

UNDECIDED = (
    "The log may be a sample, the servers may have other work, or they may slow down under load or "
    "in spells"
)


def reconstruct(log: Tries, setup: Setup) -> Findings:
    used, setup, warnings = _checked(log, setup)
    times = exact.runtimes(log, used.slots, used.sharing)
    # A try that was cut before its turn says nothing, and a swapped pair's sum is still right.
    kept = (log.ending != Ending.ERROR) & ((times > 0) | (times == log.latency))
    tries, times = log.only(kept), np.maximum(times[kept], _least(log))
    if len(log.names) == setup.count:
        logs, alike = np.log(times[tries.served]), np.ones(tries.served.sum())
        setup = replace(
            setup, speeds=speeds_of(tries.server[tries.served], logs, alike, setup.count)
        )
    runtimes = Measurements.of(times * setup.speed_at(tries), None, ~tries.served)
    waiting = max(1 - times.sum() / tries.latency.sum(), 0.0)
    return Findings(log, setup, "exact", runtimes, float(waiting), used.slots, warnings=warnings)


def _least(log: Tries) -> float:
    return float(log.latency[log.latency > 0].min() / 2)


def _checked(log: Tries, setup: Setup) -> tuple[exact.Trial, Setup, list[str]]:
    """The slots to take the waits out by, the service to write, and why they may be wrong."""
    given = exact.trial(log, setup.slots)
    if given.explains:
        return given, setup, []
    slots, shown = counted(setup.slots, "slot"), exact.slots_shown(log)
    if shown.explains:
        why = (
            f"with {slots}, the runtimes would {'fall' if given.falling else 'rise'} with the queue"
        )
        if given.impossible > exact.IMPOSSIBLE:
            why = f"with {slots}, {given.impossible:.1%} of requests would end before their turn"
        fits = f"{shown.slots}" if shown.queued else f"{shown.slots} or more, and no queueing"
        return shown, setup, [
            f"{why}. The log shows {fits}, and the runtimes are for that. The scenario still has "
            f"your {slots}, so give --slots {shown.slots} unless you mean to change them"
        ]  # fmt: skip
    shared = exact.slots_shown(log, sharing=True)
    if shared.explains and shared.queued:
        return shared, replace(setup, slots=shared.slots, sharing=True), [
            f"no number of slots explains the log, but requests that share "
            f"{counted(shared.slots, 'processor')} on each server do. The scenario has that in "
            "place of your slots. But the log can't decide it: it may be a sample, and a lock or a "
            "shared database looks alike too. Confirm it with a whole log from a quiet time"
        ]  # fmt: skip
    used = shown if given.too_few else given
    left = "rise with the queue" if used.rising else "resemble their neighbours'"
    return used, setup, [
        f"the log can't decide the runtimes: with {counted(used.slots, 'slot')} they still {left}, "
        f"and no other number does better. {UNDECIDED}. The runtimes may then be too long, and "
        "what a second copy gains too large"
    ]  # fmt: skip
