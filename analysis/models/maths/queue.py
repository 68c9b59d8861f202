"""One FCFS server with Poisson arrivals: the queue that most of the models reduce to."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from analysis.models.findings import Survival
from analysis.models.maths.law import Law
from analysis.models.maths.tails import Complexes
from workloads.streams import Floats

_POINTS = 8192
_DAMPING = 1e-9 ** (np.arange(_POINTS) / (2 * _POINTS))


def mean_wait(rate: float, mean: float, second: float) -> float:
    """The Pollaczek-Khinchine formula, from two moments of the time a job holds the server."""
    return rate * second / (2 * (1 - rate * mean)) if rate else 0.0


def response_tail(busy: float, hold: Law, own: Law) -> Survival:
    """P(W + own > t), with W the wait in an M/G/1 queue that is busy this fraction of the time."""
    waited = queued_tail(busy, [hold], [hold], [own])
    return lambda t: (1 - busy) * own.survival(t) + busy * waited(t)


def queued_tail(
    busy: float, first: Sequence[Law], later: Sequence[Law], own: Sequence[Law]
) -> Survival:
    """P(W + own > t) for a job that finds the server busy. Each list is a mixture.

    The first job of a busy period holds the server for `first`, the others for `later`, and these
    bring work at the rate `busy`. The transform of W is that of the first's excess times
    (1 − busy) / (1 − busy · the transform of the others' excess) (Gardner, Lemma 6.2).
    """
    return led_tail(busy, [law.excess for law in first], later, own)


def led_tail(
    busy: float, lead: Sequence[Law], later: Sequence[Law], own: Sequence[Law]
) -> Survival:
    """The same with any mixture `lead` in place of the first job's excess."""
    excess = [law.excess for law in later]

    def whole(step: float) -> Complexes:
        rest = on_lattice(excess, step)
        ahead = rest if lead == excess else on_lattice(lead, step)
        return on_lattice(own, step) * ahead * (1 - busy) / (1 - busy * rest)

    return lattice_tail(
        whole, sum(law.moment(1) for law in later) / sum(law.total for law in later)
    )


def lattice_tail(transform: Callable[[float], Complexes], unit: float) -> Survival:
    """P(T > t), where `transform(step)` builds T's transform from those of `on_lattice`.

    It is inverted by a damped FFT, which neither atoms nor heavy tails disturb. The lattice's step
    follows t, so that the error stays near 1e-4 of t. `unit` is a typical runtime.
    """

    @cache
    def table(level: int) -> tuple[Floats, Floats]:
        step = unit * 4.0**level / (_POINTS - 1)
        below = np.cumsum(np.fft.irfft(transform(step))[:_POINTS] / _DAMPING)
        return np.r_[0, (np.arange(_POINTS) + 0.5) * step], np.r_[1, np.clip(1 - below, 0, 1)]

    def survival(t: Floats) -> Floats:
        t = np.asarray(t, dtype=float)
        levels = np.ceil(np.log(np.clip(t / unit, 1e-12, 1e100)) / math.log(4))
        above = np.empty(t.shape)
        for level in np.unique(levels):
            above[levels == level] = np.interp(t[levels == level], *table(int(level)))
        return above

    return survival


def on_lattice(mixture: Sequence[Law], step: float) -> Complexes:
    """The damped transform of a mixture, moved onto the lattice in a way that keeps its mean."""
    edges = np.linspace(0, _POINTS * step, _POINTS + 1)
    total = sum(law.total for law in mixture)
    above = np.sum([np.diff(law.integral(edges)) for law in mixture], axis=0) / (step * total)
    return np.fft.rfft(-np.diff(np.r_[1, above]) * _DAMPING, 2 * _POINTS)
