"""When jobs arrive. To add a kind, subclass `Arrivals` and register it with `ARRIVALS`."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from workloads.chains import check_rates, reachable, square
from workloads.distributions import AnyDistribution
from workloads.markovian import MAX_STATES, Process, bursty, decay_range, renewal
from workloads.profile import Profile
from workloads.schema import Kinds, Positive, Section
from workloads.streams import Floats
from workloads.tables import Reading, TableFile, read_times
from workloads.units import PositiveRate, PositiveTime, RateMatrix, ScaledBy, Time, TimesFirst

_CHUNK = 4096
_PACED = ScaledBy(("load", "rate"))
Points = tuple[tuple[Time, Annotated[float, Field(ge=0, le=1e6)]], ...]


class Arrivals(Section):
    """An arrival process, which `load` or `rate` runs faster or slower."""

    kind: str
    load: Positive | None = None
    """The utilisation that one copy of each job would cause. Give this or `rate`."""
    rate: PositiveRate | None = None
    """Jobs per unit of time, to all servers together."""
    profile: Annotated[Points, Field(min_length=1, max_length=10_000), TimesFirst()] | None = None
    """Pairs of a time and a factor on the rate, joined by straight lines. The last factor holds."""
    period: PositiveTime | None = None
    """The profile repeats after this long."""

    @model_validator(mode="after")
    def _paced(self) -> Self:
        self._check()
        if not self.changes and self.period:
            raise ValueError("'period' repeats a 'profile'; give one, as in [[0, 1], [50, 2]]")
        if self.load and self.rate:
            raise ValueError("'load' and 'rate' both say how fast jobs arrive; give one of them")
        if not (self.load or self.rate or self.own_rate()):
            raise ValueError(
                "needs 'load' (utilisation with one copy per job) or 'rate' (jobs per unit of time)"
            )
        return self

    def _check(self) -> None:
        """Raise ValueError if the kind's own keys make no sense together."""

    @property
    def changes(self) -> Profile | None:
        """How the rate changes over time, if it does."""
        return Profile(self.profile, self.period) if self.profile else None

    def own_rate(self) -> float | None:
        """The rate without `load` and `rate`, for a kind that has one."""
        return None

    def total_rate(self, saturation: float) -> float:
        """Jobs per unit of time, given the rate at which the load would be 1."""
        return self.load * saturation if self.load else self.rate or self.own_rate() or 0.0

    @property
    def is_poisson(self) -> bool:
        """Whether the gaps are independent and exponential."""
        return False

    def matrices(self, rate: float) -> Process | None:
        """(D0, D1) at this rate, if the process is a MAP."""
        return None

    @abstractmethod
    def times(self, rate: float, rng: np.random.Generator) -> Iterator[Floats]:
        """Arrival times from 0, in order, in chunks of any length. Only a trace ends."""


ARRIVALS: Kinds[Arrivals] = Kinds("arrivals")
AnyArrivals = Annotated[Arrivals, ARRIVALS]


def _accumulate(chunks: Iterator[Floats]) -> Iterator[Floats]:
    now = 0.0
    for gaps in chunks:
        if len(gaps):
            times = now + gaps.cumsum()
            now = times[-1]
            yield times


@ARRIVALS.register
class Poisson(Arrivals):
    """Independent exponential gaps."""

    kind: Literal["poisson"] = "poisson"

    @property
    def is_poisson(self) -> bool:
        return True

    def matrices(self, rate: float) -> Process:
        return Process(np.array([[-rate]], float), np.array([[rate]], float))

    def times(self, rate: float, rng: np.random.Generator) -> Iterator[Floats]:
        return _accumulate(rng.exponential(1 / rate, _CHUNK) for _ in count())


@ARRIVALS.register
class Renewal(Arrivals):
    """Independent gaps from any distribution."""

    kind: Literal["renewal"] = "renewal"
    gap: Annotated[AnyDistribution, _PACED]
    """The time between arrivals. `load` or `rate` rescales it."""

    def _check(self) -> None:
        if not 0 < self.gap.moment(1) < math.inf:
            raise ValueError(
                f"'gap' has mean {self.gap.moment(1):g}; it must be finite and above 0"
            )

    def own_rate(self) -> float:
        return 1 / self.gap.moment(1)

    @property
    def is_poisson(self) -> bool:
        return self.gap.exponential_rate() is not None

    def matrices(self, rate: float) -> Process | None:
        form = self.gap.phase_type()
        return renewal(form[0], form[1] * rate / self.own_rate()) if form else None

    def times(self, rate: float, rng: np.random.Generator) -> Iterator[Floats]:
        stretch = self.own_rate() / rate
        return _accumulate(self.gap.sample(rng, _CHUNK) * stretch for _ in count())


@ARRIVALS.register
class Map(Arrivals):
    """A Markovian arrival process, from `scv` and a correlation or from its two matrices."""

    kind: Literal["map"] = "map"
    scv: Annotated[float, Field(ge=1 / MAX_STATES, le=1e6)] | None = None
    """The variance of a gap over its squared mean."""
    autocorrelation: float | None = None
    """The correlation of successive gaps: below (1 − 1/scv) / 2. Give this or `decay`."""
    decay: float | None = None
    """The factor by which the autocorrelation falls with each lag, as Qiu 2016 states it."""
    D0: Annotated[RateMatrix, Field(min_length=1, max_length=MAX_STATES), _PACED] | None = None
    """The rates of moves without an arrival, as a list of rows."""
    D1: Annotated[RateMatrix, _PACED] | None = None
    """The rates of moves with an arrival."""

    def _check(self) -> None:
        by_moments = (self.scv, self.autocorrelation, self.decay) != (None, None, None)
        if self.D0 is not None and self.D1 is not None and not by_moments:
            _check_matrices(
                square("D0", self.D0, len(self.D0)), square("D1", self.D1, len(self.D0))
            )
        elif self.scv is not None and self.D0 is None and self.D1 is None:
            self._decay(self.scv)
        else:
            raise ValueError(
                "give either 'scv' (with 'autocorrelation' or 'decay'), or both 'D0' and 'D1'"
            )

    def _decay(self, scv: float) -> float:
        if self.autocorrelation is not None and self.decay is not None:
            raise ValueError("'autocorrelation' and 'decay' determine each other; give one of them")
        key, value = (
            ("decay", self.decay) if self.decay else ("autocorrelation", self.autocorrelation)
        )
        if not value:
            return 0.0
        if scv <= 1:
            raise ValueError(
                f"with scv {scv:g}, '{key}' must be 0; correlated gaps need scv above 1"
            )
        least, at_lag_one = decay_range(scv)
        unit = 1.0 if self.decay else at_lag_one
        if not least <= value / unit < 1:
            hint = (
                f"; if you mean its decay rate, write 'decay: {value:g}'" if 0 < value < 1 else ""
            )
            raise ValueError(
                f"with scv {scv:g}, '{key}' must be at least {least * unit:.4g} and below "
                f"{unit:.4g}, not {value:g}{hint}"
            )
        return value / unit

    def _process(self) -> Process:
        if self.scv is not None:
            return bursty(self.scv, self._decay(self.scv))
        silent, arriving = np.array(self.D0), np.array(self.D1)
        # The diagonal takes up what rounding left over in each row.
        return Process(silent - np.diag((silent + arriving).sum(axis=1)), arriving)

    def own_rate(self) -> float | None:
        return None if self.scv else self._process().rate()

    @property
    def is_poisson(self) -> bool:
        rates = self._process().D1.sum(axis=1)
        return bool(np.allclose(rates, rates[0], rtol=1e-12, atol=0))

    def matrices(self, rate: float) -> Process:
        return self._process().at_rate(rate)

    def times(self, rate: float, rng: np.random.Generator) -> Iterator[Floats]:
        return _accumulate(self.matrices(rate).gaps(rng))


def _check_matrices(silent: Floats, arriving: Floats) -> None:
    check_rates("D0", silent)
    if arriving.min() < 0 or not arriving.any():
        raise ValueError("'D1' holds rates: none may be negative, and at least one must be above 0")
    sums = (silent + arriving).sum(axis=1)
    row = np.abs(sums / silent.diagonal()).argmax()
    if abs(sums[row] / silent[row, row]) > 1e-4:
        raise ValueError(f"row {row + 1} of D0 + D1 sums to {sums[row]:g}; each must sum to 0")
    apart = np.argwhere(~reachable(silent + arriving))
    if len(apart):
        source, target = apart[0] + 1
        raise ValueError(f"state {source} never leads to state {target}; all must reach each other")


@dataclass(frozen=True, eq=False)
class Timeline:
    """A trace's arrivals in time order."""

    times: Floats
    """From 0, in the file's own time."""
    rows: NDArray[np.intp]
    """The row that each arrival came from."""
    notes: tuple[str, ...]


@ARRIVALS.register
class TraceArrivals(Arrivals, TableFile):
    """Arrivals replayed from a file. Without `load` or `rate`, a second is one unit of time."""

    kind: Literal["trace"] = "trace"
    gaps: bool | None = None
    """Whether the column holds the times between arrivals."""

    @cached_property
    def reading(self) -> Reading:
        """The file's times, in its order."""
        return read_times(self, gaps=self.gaps)

    @cached_property
    def timeline(self) -> Timeline:
        """The file's arrivals, sorted."""
        reading = self.reading
        times, notes = reading.values - reading.values.min(), tuple(reading.notes)
        early = np.count_nonzero(times < np.maximum.accumulate(times))
        if early:
            notes += (f"{self.file.name}: sorted by time; rows out of order: {early:,}",)
        rows = times.argsort(kind="stable")
        return Timeline(times[rows], rows, notes)

    def _check(self) -> None:
        if self.timeline.times[-1] == self.timeline.times[0]:
            raise ValueError(
                f"all arrivals in {self.file} are at one instant, so they have no rate; "
                "a trace needs at least two different times"
            )

    def own_rate(self) -> float:
        times = self.timeline.times
        return (len(times) - 1) / float(times[-1] - times[0])

    def times(self, rate: float, rng: np.random.Generator) -> Iterator[Floats]:
        yield self.timeline.times * (self.own_rate() / rate)
