"""What a log shows of its queues and its balancer, beyond how its latencies are distributed.

A twin's log is read through the same clock, so the two can be compared sign by sign.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from workloads.fitting.tries import Tries
from workloads.streams import Floats

_PIECES = 8
_MANY = 100
_BUSIEST = 0.85
_TURNS_IN_A_WINDOW = 16
_TICKS_IN_A_WINDOW = 4


def ranks(values: Floats, tries: Tries) -> Floats:
    """Ranks about their server's mean, so that neither a heavy tail nor a slow server counts."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    rank = (counts.cumsum() - counts / 2)[place]
    seen = np.bincount(tries.server)
    # Each rank pulls the mean of a few, which would pass for a correlation below 0.
    means = np.where(seen >= _MANY, np.bincount(tries.server, rank) / seen.clip(1), len(rank) / 2)
    return np.asarray(rank - means[tries.server])


def _correlation(one: Floats, other: Floats) -> float:
    spread = np.sqrt((one @ one) * (other @ other))
    return float(one @ other / spread) if spread else 0.0


def rise(tries: Tries, times: Floats | None = None) -> float:
    """How latencies, or other times, go with the number of requests found. 0 without queueing."""
    own = ranks(tries.latency if times is None else times, tries)
    return _correlation(own, ranks(tries.found.astype(float), tries))


def echo(tries: Tries, times: Floats | None = None, lag: int = 1) -> float:
    """How they go with those of the requests before. Neighbours in a queue wait alike."""
    own = ranks(tries.latency if times is None else times, tries)[tries.by_server]
    return _correlation(own[lag:], own[:-lag]) if 0 < lag < len(own) else 0.0


def _period(tries: Tries, servers: int) -> float:
    """Under round robin, a request waits like the one a whole turn before it."""
    return echo(tries, lag=servers) - echo(tries, lag=servers + 1)


def _peak(tries: Tries, servers: int) -> float:
    """At a moderate load, only the requests that find the most others show any waiting."""
    busiest = (tries.found >= np.quantile(tries.found, _BUSIEST)).astype(float)
    own = ranks(tries.latency, tries) / len(tries)
    # Waits move a request into the slower half, and hardly change the order in the quicker one.
    return _correlation(_centred((own + 0.5) ** 2), _centred(busiest))


def _centred(values: Floats) -> Floats:
    return np.asarray(values - values.mean())


def _rotation(tries: Tries, servers: int) -> float:
    return float(np.mean(tries.server[servers:] == tries.server[:-servers]))


def _unevenness(tries: Tries, servers: int) -> float:
    """The logarithm of how much the servers' shares vary over time, with 0 for random ones."""
    per_tick = tries.clock.tick / np.median(np.diff(tries.arrival)[::7] + 1e-300)
    width = max(_TURNS_IN_A_WINDOW * servers, int(min(_TICKS_IN_A_WINDOW * per_tick, 1000)))
    width = min(width, len(tries) // 4)
    windows = len(tries) // width
    cells = np.arange(windows * width) // width * servers + tries.server[: windows * width]
    counts = np.bincount(cells, minlength=windows * servers).reshape(windows, servers)
    return float(np.log(counts.var(axis=0, ddof=1).sum() / (width * (1 - 1 / servers)) + 0.02))


def _crowding(tries: Tries, servers: int) -> float:
    """The requests found at the chosen server, over those at an average one."""
    return float((tries.found.mean() + 0.05) / (tries.unnamed().found.mean() / servers + 0.05))


def _skew(tries: Tries, servers: int) -> float:
    return float(np.bincount(tries.server, minlength=servers).std() * servers / len(tries))


@dataclass(frozen=True)
class Sign:
    read: Callable[[Tries, int], float]
    slack: float
    """A difference that a real system shows for no reason that matters."""


RISE = Sign(lambda tries, _: rise(tries), 0.015)
ECHO = Sign(lambda tries, _: echo(tries), 0.015)
OF_WAITS = tuple(Sign(read, 0.003) for read in (RISE.read, ECHO.read, _period, _peak))
OF_PICKS = (Sign(_rotation, 0.05), Sign(_unevenness, 0.2), Sign(_crowding, 0.02), Sign(_skew, 0.02))
"""These need the servers' names."""


def beside(log: Tries, twin: Tries, read: Callable[[Tries], float]) -> tuple[float, float, float]:
    """A figure of the log and of its twin, and the standard deviation of the gap by chance."""
    size = len(twin) // _PIECES
    pieces = [read(twin.only(slice(k * size, (k + 1) * size))) for k in range(_PIECES)]
    chance = np.std(pieces, ddof=1) * np.sqrt(size / len(log) + 1 / _PIECES)
    return read(log), read(twin), float(chance)


def gaps(log: Tries, twin: Tries, signs: Iterable[Sign], servers: int) -> Floats:
    """For each sign, the log's less the twin's, in standard deviations of chance and slack."""
    found = []
    for sign in signs:
        ours, theirs, chance = beside(log, twin, lambda tries, s=sign: s.read(tries, servers))  # type: ignore[misc]
        found.append((ours - theirs) / np.hypot(chance, sign.slack))
    return np.array(found)
