"""One run of the twin whose only question is whether the servers keep up.

A full start is a burst of `DEPTH` jobs a slot, or three times `policy_depth` if that is more.
Poisson arrivals at the scenario's rate follow. The system keeps up if every kind of server is
surely offered less than 1, or its queues have come down and are level. It is overloaded if some
kind is surely offered more than 1. Far from the limit a trial ends after a few bursts' worth of
jobs, and otherwise at its `budget`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import ceil, inf, log2
from typing import Literal

import numpy as np

from analysis.stability.balance import Books
from dispatcher.feed import DRAWN_AT_ONCE
from dispatcher.rows import Batch, Rows
from dispatcher.system import System

Look = tuple[Batch, Rows]
"""What the dispatcher has learnt, and each queue's length."""
Player = Callable[[System, int, int], Iterator[Look]]
"""Given `burst` and `step`: `burst` jobs come at once, or within one time-out, and the rest at the
system's rate, without end. There is a look after the burst, and after every `step` more jobs."""

DEPTH = 25
"""The jobs for each slot that make a system full."""
_LEAST_DEPTH = 4
_FEWEST_JOBS = 1024
MOST_JOBS = 300_000
_LONGEST = 10_000_000
_MOST_COPIES = 1_200_000
BURSTS_PER_TRIAL = 6
_MOST_BACKLOG = 250_000
_LEVEL = 0.02
"""Queues that surely grow by less than this share of their traffic count as level."""
_RUNAWAY = 4


@dataclass(frozen=True)
class Trial:
    """How a trial ended."""

    outcome: Literal["keeps up", "overloaded", "undecided"]
    offered: float
    """The load on the kind of server that has the most."""
    jobs: int


def policy_depth(system: System) -> float:
    """The jobs for each slot beyond which longer queues change no policy's or client's ways."""
    traits, patience = system.policy.traits(), system.patience
    wait = traits.delay * system.policy.most_copies(system.widest) + 2 * system.network.delay
    wait += patience if patience < inf else 0
    served = min(system.saturation, system.rate * 100) / system.concurrency
    return max(traits.threshold / system.servers.slots, wait * served)


def budget(system: System, jobs: int) -> int:
    """The most jobs in a trial. A run of more `jobs` than that earns a trial as long."""
    return max(min(MOST_JOBS, _MOST_COPIES // _effort(system)), min(jobs, _LONGEST))


def _effort(system: System) -> int:
    """A job's messages. Once queues are long, a policy that knows them sends few copies."""
    policy, looks = system.policy, system.policy.looks(system.widest)
    few = policy.reads_queues and policy.view == "local"
    return (min(looks, 4 + looks // 25) if few else looks) * system.shards * system.attempts


def burst_for(system: System, most: int) -> int | None:
    """The jobs that fill the system, or None if a trial of `most` jobs has no room for them."""
    slots, room = system.concurrency, most // BURSTS_PER_TRIAL
    own = 3 * policy_depth(system)
    if not slots * max(own, _LEAST_DEPTH) <= room:
        return None
    return min(max(ceil(slots * max(own, DEPTH)), _FEWEST_JOBS), room)


def run_trial(system: System, play: Player, burst: int, most: int, full: bool) -> Trial:
    """Run from a full system or an empty one, until the answer is plain or `most` jobs have come.

    A hedge at a running quantile lags behind rising responses, so it sends too many copies for as
    long as the queues grow. That can last longer than any trial, and still end. So an overload
    counts only if it remains when the hedge is held to its steady share of copies.
    """
    steady_form = system.policy.traits().steady_form
    if steady_form is None:
        return _run(system, play, burst, most, full, _RUNAWAY if full else 1)
    found = _run(system, play, burst, most, full, inf)
    if found.outcome != "overloaded":
        return found
    held = system.model_copy(update={"policy": steady_form})
    steady = _run(held, play, burst, most, True, _RUNAWAY)
    return steady if steady.outcome == "overloaded" else replace(steady, outcome="undecided")


def _run(system: System, play: Player, burst: int, most: int, full: bool, bursts: float) -> Trial:
    """Only a full system can pass early, since an empty one may tip over at any time.

    Queues that grow may be filling, so an overload ends it early only once they hold `bursts`.
    """
    step = min(2 ** max(int(log2(burst / 16)), 0), DRAWN_AT_ONCE)
    books, start = Books(system), burst if full else 0
    runaway, due = burst * bursts, 2.0 * burst
    draining, copies_left = inf, 2 * most * _effort(system)
    for batch, lengths in play(system, start, step):
        books.add(batch, lengths)
        since, last = batch.arrived - start, batch.arrived >= most
        last |= batch.backlog > burst + _MOST_BACKLOG
        copies_left -= len(batch.copies)  # At a light load it may send many after all.
        last |= copies_left < 0 and since >= burst / 2
        if full and since > 0 and batch.backlog <= burst / 2:
            # A policy that fills idle servers looks fully loaded once the burst is gone.
            draining = min(draining, since / (batch.arrived - batch.backlog))
        if since < due and not last:
            continue
        due *= 1.25
        found = books.balance()
        load = float(found.offered.max())
        # What a job costs takes a while to settle, for the servers start in step with each other.
        unsettled = 0 if last else (system.concurrency / since) ** 0.5 if full else inf
        level = (found.spare if last else full & found.drained) & (found.growth < _LEVEL)
        if (found.at_least > 1).any() and (last or batch.backlog >= runaway):
            return Trial("overloaded", load, batch.arrived)
        if np.all(level | (found.at_most + unsettled < 1)):
            return Trial("keeps up", min(load, draining) if level.all() else load, batch.arrived)
        if last or batch.backlog >= 4 * runaway:
            return Trial("undecided", load, batch.arrived)
    raise AssertionError("a player never runs out of jobs")
