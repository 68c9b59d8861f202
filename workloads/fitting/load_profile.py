"""The straight lines that follow a rate which changes over a log.

Arrivals are counted in bins, with a corner of the profile at each. Corners are dropped, the least
telling first, until each that is left stands clear of the noise between neighbouring bins. So quick
bursts are left to the arrival process, and only what lasts becomes a profile.
"""

import numpy as np

from workloads.streams import Floats, Ints

_MOST_BINS = 200
_FEWEST_BINS = 10
_PER_BIN = 30
_SIGMAS = 4.0
_LEAST_SWING = 0.08
"""A rate whose standard deviation is a smaller share of its mean counts as steady."""
_LOWEST = 0.01


def fit_profile(times: Floats) -> tuple[Floats, Floats] | None:
    """The corners' times from the first arrival, and factors whose mean is 1. None if steady."""
    bins = min(_MOST_BINS, len(times) // _PER_BIN)
    if bins < _FEWEST_BINS:
        return None
    counts = np.histogram(times, bins)[0].astype(float)
    # The root of a Poisson count has variance 1/4, and its second difference six times that.
    bends = np.abs(np.diff(np.sqrt(counts + 0.375), 2))
    dispersion = max((np.quantile(bends, 0.8) / 1.2816) ** 2 / 1.5, 1)
    nearby = np.convolve(np.pad(counts, 1, "edge"), np.ones(3) / 3, "valid")
    kept, line = _pruned(counts, dispersion * np.maximum(nearby, 1))
    if line.std() < _LEAST_SWING * line.mean():
        return None
    places = np.union1d(kept[kept > 0] - 1, [0, bins - 1])
    corners, factors = (places + 0.5) / bins, np.maximum(line[places] / line.mean(), _LOWEST)
    corners[[0, -1]] = 0, 1
    return corners * np.ptp(times), factors / _areas(corners, factors)[-1]


def _pruned(counts: Floats, variances: Floats) -> tuple[Ints, Floats]:
    """Backward elimination. Term k above 0 is a slope that begins at bin k − 1."""
    bins = len(counts)
    terms = np.maximum(np.arange(bins)[:, None] - np.arange(-1, bins - 1), 0.0)
    terms[:, 0] = 1
    inverse = np.linalg.inv(terms)
    slopes, covariance = inverse @ counts, inverse * variances @ inverse.T
    kept = np.arange(bins)
    while len(kept) > 1:
        evidence = slopes[1:] ** 2 / covariance.diagonal()[1:]
        weakest = int(evidence.argmin()) + 1
        if evidence.min() > _SIGMAS**2:
            break
        pull = covariance[weakest] / covariance[weakest, weakest]
        others = np.arange(len(kept)) != weakest
        slopes = (slopes - pull * slopes[weakest])[others]
        covariance = (covariance - np.outer(pull, covariance[weakest]))[np.ix_(others, others)]
        kept = kept[others]
    return kept, terms[:, kept] @ slopes


def _areas(corners: Floats, factors: Floats) -> Floats:
    return np.append(0, np.cumsum(np.diff(corners) * (factors[1:] + factors[:-1]) / 2))


def steadied(times: Floats, corners: Floats, factors: Floats) -> Floats:
    """When the arrivals would have come at a steady rate: the inverse of `Profile.warp`."""
    since = times - times.min()
    piece = np.minimum(corners.searchsorted(since, "right") - 1, len(corners) - 2)
    mean_factor = (factors[piece] + np.interp(since, corners, factors)) / 2
    return np.asarray(_areas(corners, factors)[piece] + (since - corners[piece]) * mean_factor)
