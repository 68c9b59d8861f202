"""Which balancer wrote a log: the one whose twin shows the same signs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from analysis.fit.service.setup import Setup
from analysis.fit.service.signs import OF_PICKS, OF_WAITS, gaps
from workloads.fitting.options import Balancer
from workloads.fitting.tries import Tries

_TURNS = 10
_FEWEST = 40
_FAR = 25.0
"""The squared gaps of a twin that is five standard deviations from the log."""
_CLEAR = 9.0
_ROTATIONS = (2, 4, 16)
_UNEVEN = 0.05
_SIGMAS = 4.0


@dataclass(frozen=True)
class Choice:
    setup: Setup
    rivals: tuple[Balancer, ...] = ()
    """Others that the log doesn't rule out."""
    matches: bool = True


def shows_picks(log: Tries, setup: Setup) -> bool:
    """Whether the log names each server, and often enough."""
    return len(log.names) == setup.count > 1 and len(log) >= max(_TURNS * setup.count, _FEWEST)


def by_picks(log: Tries, setup: Setup, twin_of: Callable[[Setup], Tries]) -> Choice:
    """From the servers that the requests went to."""

    def misfit(each: Setup) -> float:
        return _misfit(gaps(log, twin_of(each), OF_PICKS, setup.count))

    candidates = [replace(setup, balancer=each) for each in Balancer]
    if weights := _weights(log, setup.count):
        candidates.append(replace(setup, weights=weights))
    scored = [(misfit(each), each) for each in candidates]
    if min(score for score, _ in scored) > _CLEAR:
        # Each of a proxy's workers may keep a rotation of its own.
        rotating = replace(setup, balancer=Balancer.ROUND_ROBIN)
        several = (replace(rotating, dispatchers=count) for count in _ROTATIONS)
        scored += [(misfit(each) + 1, each) for each in several]
    score, best = min(scored, key=lambda pair: pair[0])
    return Choice(best, matches=score <= _FAR)


def by_waits(log: Tries, twins: list[tuple[Setup, Tries]]) -> Choice:
    """From how the latencies go together, given each candidate's own best twin."""
    scores = [_misfit(gaps(log, twin, OF_WAITS, setup.count)) for setup, twin in twins]
    best = int(np.argmin(scores))
    close = [k for k, score in enumerate(scores) if k != best and score < scores[best] + _CLEAR]
    return Choice(twins[best][0], tuple(twins[k][0].balancer for k in close))


def _misfit(apart: np.ndarray) -> float:
    return float(apart @ apart)


def _weights(log: Tries, count: int) -> tuple[float, ...] | None:
    """The servers' shares of the first tries, unless they are even."""
    sent = np.bincount(log.server[log.firsts], minlength=count)
    by_chance = (sent.var() * count / sent.mean() - (count - 1)) / np.sqrt(2 * (count - 1))
    if by_chance < _SIGMAS or sent.std() < _UNEVEN * sent.mean():
        return None
    return tuple(float(f"{share:.3g}") for share in sent / sent.mean())
