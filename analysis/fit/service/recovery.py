"""Finding the service behind a log, and saying what was found."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analysis.fit.service import exact
from analysis.fit.service.balancer import Choice, by_picks, shows_picks
from analysis.fit.service.by_clock import reconstruct
from analysis.fit.service.by_twin import SCOUTING_JOBS, infer
from analysis.fit.service.findings import Findings
from analysis.fit.service.replay import Replay
from analysis.fit.service.replicas import error_shares
from analysis.fit.service.setup import Given, Setup, Twin
from workloads.fitting.logged_tries import Logged
from workloads.fitting.measurements import Measurements
from workloads.fitting.options import Balancer
from workloads.fitting.tries import Ending, Tries
from workloads.fitting.units import time_text
from workloads.phrases import counted, quoted, share_text

_MOST_ATTEMPTS = 10
_SAME_MEAN, _SAME_TAIL = 0.01, 0.02
_SLOW_ERRORS = 0.03
_LISTED = 5
_TICKS_FOR_A_GUESS = 10


def recover(
    logged: Logged, latencies: Measurements, given: Given, twin: Twin, unit: str | None
) -> Findings:
    """`latencies` are the requests' own, which stand if taking the queueing out changes nothing."""
    count, slots, balancer = given.count, given.slots, given.balancer
    log, warnings = _named_alike(logged.tries, count)
    notes = []
    if slots is None and not is_exact(log):
        told = "the log can't show the slots, so the scenario has 1, and the queueing is left in"
        return Findings(log, given.setup, warnings=[*warnings, f"{told}; {guess_at_slots(log)}"])
    if slots is None:
        shown = exact.slots_shown(log)
        slots = shown.slots
        told = f"the log shows {counted(slots, 'slot')} on each server"
        if shown.queued:
            notes.append(f"{told}; --slots gives another number")
        else:
            warnings.append(f"{told} or more, as no request waited; give the number with --slots")
    setup = Setup(
        count,
        slots,
        balancer=balancer or Balancer.RANDOM,
        attempts=min(int(np.bincount(log.job).max()), _MOST_ATTEMPTS),
        timeout=logged.timeout,
        errors=error_shares(log, count),
    )
    replay = Replay(log, twin)
    if is_exact(log):
        found, choice = reconstruct(log, setup), None
        if balancer is None and shows_picks(log, setup):
            runtimes = _for_the_twin(found)
            logged_by = replace(found.setup, slots=found.slots or setup.slots)
            choice = by_picks(log, logged_by, lambda s: replay.log(s, runtimes, SCOUTING_JOBS))
            found = replace(found, setup=replace(choice.setup, slots=found.setup.slots))
    else:
        found, choice = infer(log, setup, replay, balancer is None, unit)
    if found.runtimes is None:
        found = replace(found, runtimes=as_they_are(log, found.setup))
    assert found.runtimes is not None
    if _alike(found.runtimes, latencies) and not found.setup.speeds:
        found = replace(found, method="kept", runtimes=None, waiting=0.0)

    notes += [_on_the_method(found, log), *_on_the_setup(found.setup, log, unit)]
    warnings += [*logged.warnings, *found.warnings, *_on_slow_errors(log, found)]
    if balancer is None and count > 1:
        told, sure = _on_the_balancer(choice)
        (notes if sure else warnings).append(told)
    return replace(found, notes=notes, warnings=warnings)


def is_exact(log: Tries) -> bool:
    return bool(log.names) and not log.clock.coarse


def guess_at_slots(log: Tries) -> str:
    """What to give as --slots, for a log whose times can't settle it."""
    if log.names and log.clock.tick < _TICKS_FOR_A_GUESS * np.median(log.latency):
        shown = exact.slots_shown(log)
        if shown.queued:
            return f"give --slots, which may be {shown.slots}"
    return "give --slots"


def as_they_are(log: Tries, setup: Setup) -> Measurements:
    """Each try's latency at speed 1, with those that were cut as lower bounds."""
    tries = log.only(log.served | ((log.ending == Ending.CUT) & (log.latency > 0)))
    latency = np.maximum(tries.latency, log.latency[log.latency > 0].min() / 2)
    return Measurements.of(latency * setup.speed_at(tries), None, ~tries.served)


def _named_alike(log: Tries, count: int) -> tuple[Tries, list[str]]:
    """One server needs no name, and one name may be a virtual address in front of many."""
    named = len(log.names)
    if count == 1 and named <= 1:
        return replace(log, names=log.names or ("0",)), []
    if named in (0, 1, count):
        return log if named == count else log.unnamed(), []
    told = (
        f"the log names {named:,} servers, and --servers gives {count:,}. If they came and went, "
        "fit a part of the log in which they didn't. If the names aren't the servers', give "
        "--server-column none"
    )
    return log if named > count and is_exact(log) else log.unnamed(), [told]


def _for_the_twin(found: Findings) -> np.ndarray:
    """A lower bound stands for a runtime just beyond it."""
    assert found.runtimes is not None
    values = found.runtimes.runtime
    beyond = np.maximum(values, 1.001 * (found.setup.timeout or 0))
    return np.sort(np.where(found.runtimes.censored, beyond, values))


def _alike(runtimes: Measurements, latencies: Measurements) -> bool:
    ours, theirs = runtimes.runtime, latencies.runtime
    tails = np.quantile(ours, [0.95, 0.99]) / np.quantile(theirs, [0.95, 0.99])
    return bool(
        runtimes.censored.sum() <= max(latencies.censored.sum(), 0.001 * len(ours))
        and abs(ours.mean() / theirs.mean() - 1) < _SAME_MEAN
        and np.abs(tails - 1).max() < _SAME_TAIL
    )


def _on_the_method(found: Findings, log: Tries) -> str:
    if found.method == "kept":
        return (
            "the log shows no queueing that matters, so its latencies are taken as runtimes. A "
            "small sample of a busy log would look the same, so check the load below"
        )
    waiting = f"{found.waiting:.1%} of the logged time was waiting, and was taken out"
    if found.method == "exact":
        return f"{waiting}. Each request's wait follows from its server's earlier requests"
    lacks = "fine times" if log.names else "the servers' names" if log.timed else "any times"
    return f"{waiting}. The log lacks {lacks}, so the runtimes are those whose twin matches it"


def _on_the_setup(setup: Setup, log: Tries, unit: str | None) -> Iterator[str]:
    if setup.speeds:
        yield f"{odd_speeds(setup.speeds, log)}. The scenario has `speeds`, and a size for speed 1"
    if setup.timeout:
        ended = np.mean((log.ending == Ending.CUT) & (log.latency > 0.95 * setup.timeout))
        yield (
            f"{share_text(float(ended))} of the tries timed out at "
            f"{time_text(setup.timeout, unit, 3)}. The scenario has that time-out, and assumes "
            "that a server then stops; if yours run on, set `cancellation.when: never`"
        )
    if setup.attempts > 1:
        retried = int(np.count_nonzero(np.bincount(log.job) > 1))
        yield (
            f"{counted(retried, 'request')} took up to {setup.attempts} tries. Each try is a "
            "runtime of its own, and the scenario retries as often"
        )
    if failed := int(np.count_nonzero(log.ending == Ending.ERROR)):
        told = f"{failed:,} of {len(log):,} tries ended in an error"
        yield f"{told}, " + ("which `faults` has" if setup.errors else "too few to write")


def odd_speeds(speeds: tuple[float, ...], log: Tries) -> str:
    odd = sorted((speed, number) for number, speed in enumerate(speeds) if speed != 1)
    told = [
        f"server {number} ({quoted(log.names[number])}) takes {1 / speed:.3g} times as long"
        for speed, number in odd[:_LISTED]
    ]
    more = f", and {len(odd) - _LISTED:,} more differ" if odd[_LISTED:] else ""
    return f"{', '.join(told)} as the usual one{more}"


def _on_slow_errors(log: Tries, found: Findings) -> Iterator[str]:
    share = log.latency[log.ending == Ending.ERROR].sum() / log.latency.sum()
    if share > _SLOW_ERRORS:
        yield (
            f"requests that ended in an error took {share:.0%} of the logged time. The scenario's "
            "errors take none, so its servers are less busy; --read failed=keep makes them work"
        )


def _on_the_balancer(choice: Choice | None) -> tuple[str, bool]:
    """What is known of it, and whether that is sure."""
    remedy = "It decides the waits at a higher load, so name it with --balancer"
    if choice is None:
        return f"the log doesn't show the balancer, so the scenario has random. {remedy}", False
    setup = choice.setup
    name = ("weighted " if setup.weights else "") + setup.balancer.value
    name += f" in each of about {setup.dispatchers} dispatchers" * (setup.dispatchers > 1)
    if choice.rivals:
        rivals = " or ".join(each.value for each in choice.rivals)
        return f"the balancer seems to be {name}, but may be {rivals}. {remedy}", False
    if not choice.matches:
        return (
            f"no balancer sends requests as this log has them, as if sessions stuck to servers. "
            f"The scenario has the nearest, {name}, and its waits may be far off"
        ), False
    return f"the log shows that the balancer is {name}", True
