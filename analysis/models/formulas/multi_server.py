"""Scenarios in which the next job goes to the first server that is free: M/M/c and M/G/c."""

import math

import numpy as np

from analysis.models.findings import Figure, Findings, Limit, Note, Tail, require
from analysis.models.framework.case import Case
from analysis.models.framework.features import Feature
from analysis.models.framework.model import model
from analysis.models.maths.birth_death import erlang_c, waiting_tail
from analysis.models.maths.queue import response_tail
from analysis.models.maths.two_moments import wait_doubt

_EARLY = {
    Feature.SPEED,
    Feature.GROUPS,
    Feature.CANCEL_ON_START,
    Feature.SHARED_SIZE,
    Feature.CORRELATION,
}


def _teams(case: Case) -> tuple[int, int]:
    """How many copies of a job run, and how many jobs a central queue serves at once."""
    copies = 1 if case.has(Feature.CANCEL_ON_START) else int(case.d)
    slots, word = case.group_size() * case.slots, "slots" if case.slots > 1 else "servers"
    require(
        slots % copies == 0,
        f"it needs a number of {word} that d divides, so that a job's copies start together",
    )
    require(
        copies == 1 or not case.has(Feature.CORRELATION),
        f"it doesn't cover {Feature.CORRELATION}",
    )
    return copies, slots // copies


def _memoryless(case: Case, copies: int) -> bool:
    independent = copies == 1 or not case.has(Feature.SHARED_SIZE)
    return independent and case.work.exponential_rate() is not None


@model("M/M/c", {"central-queue"}, _EARLY)
def mmc(case: Case) -> Findings:
    """A central queue. With d copies, the servers work in teams of d."""
    copies, teams = _teams(case)
    require(_memoryless(case, copies), "it needs independent exponential runtimes")
    return _queue(case, copies, teams)


@model("M/G/c", {"central-queue"}, _EARLY)
def mgc(case: Case) -> Findings:
    """The same with other runtimes, by the approximation in Joshi's equation 4."""
    copies, teams = _teams(case)
    require(not _memoryless(case, copies), "runtimes are exponential, so M/M/c is exact")
    return _queue(case, copies, teams)


@model("Central queue with slots", {"central-queue"}, {*_EARLY, Feature.SLOTS})
def central_slots(case: Case) -> Findings:
    """M/M/c or M/G/c, where c counts every slot."""
    require(case.has(Feature.SLOTS), "it needs servers with several slots")
    return _queue(case, *_teams(case))


@model("Fork-early-cancel", {"redundancy-d"}, {*_EARLY, Feature.NEEDED})
def fork_early_cancel(case: Case) -> Findings:
    """Joshi, Theorem 2. Exactly the needed copies run, which fixes the cost for any d."""
    require(case.has(Feature.CANCEL_ON_START), "it needs cancellation.when: start")
    if case.d == case.group_size() and case.needed == 1:
        yield from _queue(case, 1, case.group_size())
        return
    cost = case.needed * case.work.moment(1) / case.speed
    yield Limit("exact", case.servers / cost)
    yield from case.spent("exact", cost)


def _queue(case: Case, copies: int, teams: int) -> Findings:
    memoryless = _memoryless(case, copies)
    if memoryless or copies == 1:
        mean, second = (case.work.moment(k) / (case.speed * copies) ** k for k in (1, 2))
    else:
        _, mean, second = case.runtime.least_of(copies).moments
    require(mean > 0, "jobs take no time")
    limit = case.servers * case.slots / (copies * mean)
    yield Limit("exact", limit)
    yield from case.spent("exact", copies * mean)
    load = case.rate / limit
    waits, drain = erlang_c(teams, teams * load), teams * (1 - load) / mean
    response = mean + second / (2 * mean**2) * waits / drain
    if memoryless:
        yield Figure("exact", "mean", response)
        yield Tail("exact", waiting_tail(1 / mean, np.array([waits]), np.array([drain])), response)
    elif teams == 1:
        runtime = case.runtime.least_of(copies).law
        yield Figure("exact", "mean", response)
        yield Tail("exact", response_tail(load, runtime, runtime), mean)
    elif math.isinf(second):
        yield Note("no mean: the second moment is infinite, yet the wait may be finite")
    else:
        yield Figure("approximation", "mean", response)
        if doubt := wait_doubt(case.runtime.least_of(copies).law, teams, teams * load):
            yield doubt
