"""How far the limit of JSQ or RIQ lies below a system of k servers.

The limit takes servers for independent. On k of them two things go missing, each of order 1/k.

*The backlog that they share.* When the work that arrives swings up, every server is busy at once,
as one server of k times the speed would be. That one's wait is λE[R²] / 2k(1 − ρ), with λ the job
rate per server, R a runtime and ρ = λE[R].

*RIQ's copies take servers together.* Let b be the share that is busy, and A(b) and B(b) the work
that comes to an idle and to a busy one, so that b drifts toward W(b) = (1 − b)A + bB. Balancing
that drift against the jumps gives b the variance (b(1 − b) + C) / k, where

    b(1 − b) + C = (b(1 − b)(1 + A − B) + (d − 1)(1 − b)² A_r) / (1 − W′(b))

and A_r is the replicas' part of A. C / k is the covariance of two servers. It adds C f″(b) / 2k to
any average f(b) over a job's d servers: to its runtime, and to the chance b^d that it queues.

The forms are derived, and their weights are fitted to simulations, on the high side.
`benchmarks/approximations.py` holds them against the twin.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.models.findings import Note
from analysis.models.framework.case import Case
from analysis.models.maths.queue import mean_wait
from workloads.streams import Floats

_ROUGH = 0.03
_USELESS = 0.25
_SHARED_WEIGHT = 0.5
_QUEUED_WEIGHT = 0.75


def too_low(case: Case, error: float) -> Note:
    """The word on a mean that may be too low by this share."""
    amount = f"{max(error, 0.001):.1%}" if error < _USELESS else "far"
    said = f"it takes {case.group_size():,} servers for infinitely many, so its mean may be"
    return Note(f"{said} {amount} too low", rough=error > _ROUGH)


def shared_backlog(case: Case, mean: float) -> float:
    """What it adds to a mean response, as a share, if every job meets it."""
    _, runtime, second = case.runtime.moments
    wait = mean_wait(case.rate / case.servers, runtime, second) / case.group_size()
    return float(_SHARED_WEIGHT * wait / mean) if math.isfinite(mean) else 0.0


@dataclass(frozen=True)
class Replicas:
    """RIQ in the limit."""

    busy: float
    at: Callable[[float], Floats]
    """A, B and a job's mean runtime, were this share of the servers busy."""
    small: float
    """The share of jobs that may be replicated."""
    large_work: float
    """The others' part of A."""

    def error(self, case: Case, mean: float) -> float:
        """By what share the limit's mean response may be too low."""
        b, d = min(max(self.busy, 1e-6), 1 - 1e-6), case.d
        step = min(b, 1 - b) / 20
        shares = b + step * np.array([-1, 0, 1])
        to_idle, to_busy, runtime = np.array([self.at(share) for share in shares]).T
        work = (1 - shares) * to_idle + shares * to_busy
        pull = 1 - (work[2] - work[0]) / (2 * step)
        if not pull > 0:
            return math.inf
        jumps = b * (1 - b) * (1 + to_idle[1] - to_busy[1])
        jumps += (d - 1) * (1 - b) ** 2 * (to_idle[1] - self.large_work)
        covariance = max(jumps / pull - b * (1 - b), 0) / case.group_size()
        longer = covariance * max(np.diff(runtime, 2)[0], 0) / step**2 / 2 / mean
        more_queue = covariance * math.comb(int(d), 2) / b**2
        # A job that is too large for copies queues whatever the other servers do.
        turned_away = self.small * b**d
        polled = turned_away and turned_away / (turned_away + (1 - self.small) * b)
        queued = _QUEUED_WEIGHT * max(1 - runtime[1] / mean, 0) * more_queue
        return float(longer + polled * (queued + b**d * shared_backlog(case, mean)))
