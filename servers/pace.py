"""How fast a server works over time, when that isn't constant."""

from collections import deque
from collections.abc import Callable, Iterator
from math import inf

from servers.messages import ROUNDING

Spells = Iterator[tuple[float, float]]
"""An endless run of (until, rate) from time 0: `rate` units of work get done per unit of time."""


def combined(first: Spells, second: Spells) -> Spells:
    """The spells of a server that is subject to both."""
    (first_until, first_rate), (second_until, second_rate) = next(first), next(second)
    while True:
        until = min(first_until, second_until)
        yield until, first_rate * second_rate
        if first_until == until:
            first_until, first_rate = next(first)
        if second_until == until:
            second_until, second_rate = next(second)


def episode(start: float, end: float, rate: float) -> Spells:
    """Full pace, except from `start` to `end`."""
    yield start, 1.0
    yield end, rate
    while True:
        yield inf, 1.0


class Pace:
    """Converts between work and time."""

    def __init__(
        self, spells: Spells, rest: float = inf, afresh: Callable[[float], Spells] | None = None
    ) -> None:
        """After an idle time longer than `rest`, `afresh` gives the spells from then on."""
        self._spells = spells
        self._rest = rest
        self._afresh = afresh
        self._known: deque[tuple[float, float]] = deque()

    def forget(self, time: float) -> None:
        """No later call will start before `time`."""
        known = self._known
        if self._afresh and time - (known[-1][0] if known else 0.0) > self._rest:
            self._spells = self._afresh(time)
            known.clear()
        while not known or known[0][0] <= time:
            if known:
                known.popleft()
            else:
                known.append(next(self._spells))

    def _from(self, start: float) -> Spells:
        known = self._known
        for spell in known:
            if spell[0] > start:
                yield spell
        while True:
            known.append(next(self._spells))
            if known[-1][0] > start:
                yield known[-1]

    def finish(self, start: float, work: float) -> float:
        """When `work` that begins at `start` is done."""
        if self._known:  # Most work ends within the present spell.
            until, rate = self._known[0]
            if start < until and rate > 0 and 0 < work <= (until - start) * rate:
                return start + work / rate
        # No work is done at once, but not at the instant at which a pause begins.
        spells, slack = self._from(start if work else start * (1 + ROUNDING)), -inf
        while True:
            until, rate = next(spells)
            if rate > 0 and work <= (until - start) * rate:
                return start + work / rate
            if rate == 0 and work <= slack:
                return start  # It ends just as a pause begins, and only rounding was left.
            work -= (until - start) * rate
            start, slack = until, ROUNDING * until * rate

    def work(self, start: float, end: float) -> float:
        """How much gets done between two times."""
        total = 0.0
        for until, rate in self._from(start):
            total += (min(until, end) - start) * rate
            if until >= end:
                break
            start = until
        return total


class Unforeseen(Pace):
    """The pace of real work: no timer can say when it ends, so the driver does."""

    def __init__(self) -> None:
        super().__init__(iter([(inf, 0.0)]))

    def finish(self, start: float, work: float) -> float:
        return inf

    def work(self, start: float, end: float) -> float:
        return 0.0
