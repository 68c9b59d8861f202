"""S and X from the runtimes of copies of the same job.

On a logarithmic scale X·S is a sum, as X + S is on a plain one. Two copies that share X and draw
their own S determine both distributions up to a shift. EM finds them on an even lattice, without
assuming a shape for either, and the shift is fixed by making the least slowdown neutral.

The lattice has 100 steps across the widest spread within a job. Up to 20,000 jobs stand for all but
the slowest 2,000, which are always used.
"""

from dataclasses import dataclass

import numpy as np

from workloads.fitting.measurements import Measurements, posterior, tally
from workloads.streams import Floats, Ints

_SLOWDOWN_STEPS = 100
_SIZE_STEPS = 20_000
_MAX_JOBS = 20_000
_SLOWEST_JOBS = 2_000
_FLOOR = 1e-30


@dataclass(frozen=True)
class Separated:
    """Values and their probabilities, for X and for S."""

    sizes: tuple[Floats, Floats]
    slowdowns: tuple[Floats, Floats]


def separate(data: Measurements, additive: bool) -> Separated:
    """Estimate both distributions. Some jobs must have two copies, and none may be censored."""
    jobs, copies = data.jobs, len(data.runtime)
    data, weights = _thinned(data)
    values = data.runtime if additive else np.log(data.runtime)
    starts = np.flatnonzero(np.diff(data.job, prepend=-1))
    least = np.minimum.reduceat(values, starts)
    excess = values - least[data.job]
    step = max(excess.max() / _SLOWDOWN_STEPS, np.ptp(least) / _SIZE_STEPS, 1e-9)
    points = np.rint((values - least.min()) / step).astype(np.int64)
    lowest = np.minimum.reduceat(points, starts)
    sizes, slowdowns = _deconvolve(data.job, lowest, points - lowest[data.job], weights)
    # EM leaves a little mass below the true least slowdown, which must not set the scale.
    first = int(np.searchsorted(slowdowns.cumsum(), 0.01))
    slowdowns = np.append(slowdowns[: first + 1].sum(), slowdowns[first + 1 :])
    reach = len(slowdowns) + first - 1
    x = least.min() + (np.arange(len(sizes)) - reach + first) * step
    s = np.arange(len(slowdowns)) * step
    x, s = (np.maximum(x, step / 4), s) if additive else (np.exp(x), np.exp(s))
    return Separated(_pruned(x, sizes, jobs), _pruned(s, slowdowns, copies))


def _thinned(data: Measurements) -> tuple[Measurements, Floats]:
    """Few enough jobs for EM, and how many each stands for. The slowest all stay, for the tail."""
    stride = -(-data.jobs // _MAX_JOBS)
    weights = np.where(np.arange(data.jobs) % stride == 0, float(stride), 0.0)
    weights[np.argsort(data.per_job(data.runtime))[-_SLOWEST_JOBS:]] = 1
    kept = weights[data.job] > 0
    return Measurements.of(data.runtime[kept], data.job[kept]), weights[weights > 0]


def _pruned(values: Floats, mass: Floats, observations: int) -> tuple[Floats, Floats]:
    """Without the values that less than a twentieth of one observation supports."""
    kept = mass * observations > 0.05
    return values[kept], mass[kept] / mass[kept].sum()


def _deconvolve(job: Ints, least: Ints, excess: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """The probabilities of X and S on the lattice. X's starts len(S) − 1 steps below 0.

    The hidden variable is the slowdown k of a job's fastest copy. Its size is then least − k,
    and each copy's slowdown is k + excess.
    """
    width, jobs = int(excess.max()) + 1, len(least)
    hidden = np.arange(width)
    levels, level = np.unique(least, return_inverse=True)
    size_at = levels[:, None] + (width - 1 - hidden)
    slowdown_at = hidden[:, None] + hidden
    by_level = tally(level, np.arange(jobs), (len(levels), jobs))
    excesses = tally(job, excess, (jobs, width))

    def climb(sizes: Floats, slowdowns: Floats, steps: int) -> tuple[Floats, Floats, float]:
        likelihood = -np.inf
        for _ in range(steps):
            log_slowdowns = np.log(np.append(slowdowns, np.zeros(width)) + _FLOOR)[slowdown_at]
            log_sizes = np.log(sizes + _FLOOR)[size_at]
            share, each = posterior(log_sizes[level] + excesses @ log_slowdowns)
            share *= weights[:, None]
            sizes = np.bincount(size_at.ravel(), (by_level @ share).ravel()) / weights.sum()
            counts = np.bincount(slowdown_at.ravel(), (excesses.T @ share).ravel())
            slowdowns = counts[:width] / weights[job].sum()
            before, likelihood = likelihood, float(np.average(each, weights=weights))
            if likelihood - before < 2e-6:
                break
        return sizes, slowdowns, likelihood

    def start(steepness: float) -> tuple[Floats, Floats]:
        slowdowns = np.exp(-steepness * hidden / width)
        slowdowns /= slowdowns.sum()
        spread = np.outer(np.bincount(level, weights) / weights.sum(), slowdowns)
        return np.asarray(np.bincount(size_at.ravel(), spread.ravel()), float), slowdowns

    # Differences between copies can't tell S from its mirror image, so EM has rival optima.
    best = max((climb(*start(steepness), 40) for steepness in (0, 5, 15)), key=lambda t: t[2])
    return climb(*best[:2], 200)[:2]
