"""The two-state MAP that best explains a sequence of gaps, by maximum likelihood.

Every two-state MAP has the gaps of one with a triangular D0 and one zero in D1: four parameters,
in one form for each sign of the correlation. Both forms are searched.

Two states can't follow a daily cycle, or an scv below 0.5.
"""

import math

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from workloads.markovian import Process
from workloads.streams import Floats

_MAX_GAPS = 100_000
_SCOUTING_GAPS = 5_000
_STRETCHES = 20
_BOUNDS = [(-12, 3), (1e-3, 20), (-14, 14), (-14, 14)]
_STARTS = [(-2, 3, 2, 3), (-0.3, 0.6, 5, 5), (-1, 2, 0, 0), (0.6, 0.2, -2, -2)]


def fit_map(gaps: Floats) -> Process | None:
    """The MAP, at the gaps' own rate, or None if the BIC prefers a Poisson process."""
    scaled = gaps / gaps.mean()

    def search(start: Floats, alternating: bool, sample: Floats) -> tuple[float, Floats, bool]:
        def loss(point: Floats) -> float:
            return -_log_likelihood(_process(point, alternating), sample) / len(sample)

        found = minimize(loss, start, method="L-BFGS-B", bounds=_BOUNDS, options={"maxfun": 400})
        return found.fun, found.x, alternating

    few, many = _stretches(scaled, _SCOUTING_GAPS), _stretches(scaled, _MAX_GAPS)
    scouts = [search(np.array(start), form, few) for start in _STARTS for form in (False, True)]
    scouts.sort(key=lambda found: found[0])
    loss, point, form = min((search(*each[1:], many) for each in scouts[:3]), key=lambda f: f[0])
    gain = len(many) * (1 + math.log(many.mean()) - loss)
    if 2 * gain < 3 * math.log(len(many)):
        return None
    return _process(point, form).at_rate(1 / gaps.mean())


def _stretches(gaps: Floats, limit: int) -> Floats:
    """At most `limit` gaps, in unbroken stretches from all over the sequence."""
    if len(gaps) <= limit:
        return gaps
    return np.concatenate(
        [part[: limit // _STRETCHES] for part in np.array_split(gaps, _STRETCHES)]
    )


def _process(point: Floats, alternating: bool) -> Process:
    slow, fast = np.exp(point[0]), np.exp(point[0] + point[1])
    a, b = expit(point[2:])
    arriving = np.array([[a * slow, 0], [(1 - b) * fast, b * fast]])
    silent = np.array([[-slow, (1 - a) * slow], [0, -fast]])
    return Process(silent, arriving[:, ::-1] if alternating else arriving)


def _log_likelihood(process: Process, gaps: Floats) -> float:
    """log(α · Π exp(D0·gap)·D1 · 1), multiplying neighbours pairwise to stay in numpy."""
    slow, fast = -process.D0.diagonal()
    # exp(D0·gap) without its factor exp(−slow·gap), which could underflow.
    fading = np.exp((slow - fast) * gaps)
    crossing = process.D0[0, 1] * (1 - fading) / (fast - slow)
    first, second = process.D1[:, :, None]
    factors = np.array([first + crossing * second, fading * second])
    total = -slow * gaps.sum()
    while factors.shape[2] > 1:
        even = factors.shape[2] // 2 * 2
        left, right = factors[:, :, 0:even:2], factors[:, :, 1:even:2]
        products = left[:, :1] * right[0] + left[:, 1:] * right[1]
        norms = products.sum(axis=(0, 1)) + 1e-300
        total += np.log(norms).sum()
        factors = np.concatenate([products / norms, factors[:, :, even:]], axis=2)
    return float(total + np.log(process.after_arrival() @ factors.sum(axis=(1, 2)) + 1e-300))
