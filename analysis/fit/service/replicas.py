"""The servers that differ from the rest: in speed, or in their share of errors."""

from statistics import median_low

import numpy as np

from workloads.fitting.tries import Ending, Tries
from workloads.streams import Floats, Ints

_SIGMAS = 4.5
"""Chance takes one of a thousand equal servers this far in one log of 150."""
_SLOWER = np.log(1.1)
_FEWEST = 20
_FEWEST_ERRORS = 5
_LEAST_ERRORS = 0.001
_MOST_SHARES = 20


def speeds_of(server: Ints, logs: Floats, weights: Floats, count: int) -> tuple[float, ...] | None:
    """From the runtimes' logarithms, which stalls hardly move. None if all servers are alike."""
    seen = np.bincount(server, weights, count)
    known = seen >= _FEWEST
    if known.sum() < 2:
        return None
    # A few stalls on one server mustn't pass for slowness, so the test leaves the extremes out.
    tame = logs.clip(*np.quantile(logs, [0.1, 0.9]))
    means, tamed = (
        np.bincount(server, weights * x, count) / seen.clip(1e-300) for x in (logs, tame)
    )
    spread = np.sqrt(np.average((tame - tamed[server]) ** 2, weights=weights))
    chance = spread * np.sqrt(1 / seen.clip(1) + 1 / np.median(seen[known]))
    odd = known & (np.abs(means - median_low(means[known])) > _SLOWER)
    odd &= np.abs(tamed - median_low(tamed[known])) > _SIGMAS * chance
    if not odd.any():
        return None
    usual = np.average(means[~odd], weights=seen[~odd])
    return tuple(float(f"{speed:.3g}") for speed in np.where(odd, np.exp(usual - means), 1))


def error_shares(tries: Tries, count: int) -> dict[float, list[int]]:
    """For each share of tries that fail, its servers. Too few errors to matter give none."""
    failed = tries.ending == Ending.ERROR
    if failed.sum() < max(_FEWEST_ERRORS, _LEAST_ERRORS * len(tries)):
        return {}
    if len(tries.names) != count:
        return {float(f"{failed.mean():.3g}"): list(range(count))}
    seen = np.maximum(np.bincount(tries.server, minlength=count), 1)
    errors = np.bincount(tries.server, failed, count)
    # Roots of counts have a standard deviation of 1/2, and a difference of two about 0.7.
    beyond = np.sqrt(errors) - np.sqrt(median_low(errors / seen) * seen)
    odd = beyond > _SIGMAS / 2
    usual = errors[~odd].sum() / seen[~odd].sum()
    own = errors / seen if odd.sum() <= _MOST_SHARES else errors[odd].sum() / seen[odd].sum()
    shares: dict[float, list[int]] = {}
    for server, share in enumerate(np.where(odd, own, usual)):
        if share >= _LEAST_ERRORS / 2:
            shares.setdefault(float(f"{share:.3g}"), []).append(server)
    return shares
