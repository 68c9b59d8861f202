"""The delays that an emulated run met, played back into the twin."""

from bisect import bisect
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from analysis.measure.noise.delays import STALLS, Samples
from testbed.engines.twin import Noise


class _Record:
    """The delays of one source on one actor's link."""

    def __init__(self, times: Sequence[float] = (), delays: Sequence[float] = (0.0,)) -> None:
        """`delays[i]` holds up to `times[i]`, and the last from there on."""
        self._times = times
        self._delays = delays

    def at(self, time: float) -> float:
        return self._delays[bisect(self._times, time)]


class Replay(Noise):
    """Gives each message and timer the delay that was measured nearest to it in time.

    Delays come in spells that strike all of an actor's servers at once. Drawing them at random
    would break the spells up, and matching them by job would fail once the paths part.
    """

    def __init__(
        self,
        samples: Mapping[str, Samples],
        sources: Collection[str],
        actors: Sequence[tuple[int, int]],
        seconds_per_unit: float,
    ) -> None:
        """Only `sources` are replayed. `actors` lists each one's first server and server count."""

        def by_server(source: str) -> list[_Record]:
            records: list[_Record] = []
            for first, count in sorted(actors):
                record = _Record()
                if (found := samples.get(source)) is not None:
                    own = found.only((first <= found.server) & (found.server < first + count))
                    record = _record(own, source in sources, STALLS in sources, seconds_per_unit)
                records += [record] * count
            return records

        self._dispatch = by_server("dispatch")[0]
        self._outbound = by_server("transit_out")
        self._cancel = by_server("cancel")
        self._inbound = by_server("transit_back")
        self._timer = by_server("timer")

    def dispatch(self, now: float) -> float:
        return self._dispatch.at(now)

    def outbound(self, server: int, now: float) -> float:
        return self._outbound[server].at(now)

    def cancel(self, server: int, now: float) -> float:
        return self._cancel[server].at(now)

    def inbound(self, server: int, now: float) -> float:
        return self._inbound[server].at(now)

    def timer(self, server: int, due: float) -> float:
        return self._timer[server].at(due)


def _record(samples: Samples, ordinary: bool, stalls: bool, seconds_per_unit: float) -> _Record:
    if len(samples.time) == 0 or not (ordinary or stalls):
        return _Record()
    stalled = samples.stalled(seconds_per_unit)
    delays = ordinary * (samples.delay - stalled) + stalls * stalled
    order = np.argsort(samples.time, kind="stable")
    times = samples.time[order]
    return _Record(((times[:-1] + times[1:]) / 2).tolist(), delays[order].tolist())
