"""A figure with its 95% interval."""

from dataclasses import dataclass, replace
from math import inf, isfinite, nan

from analysis.results.summary import Figure

CONFIDENCE = 0.95


def critical(degrees: float, confidence: float = CONFIDENCE) -> float:
    """The two-sided critical value of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(min(degrees, 1e6), (1 + confidence) / 2))


def finite(number: float | None) -> float | None:
    """A number as JSON can hold it."""
    return float(number) if number is not None and isfinite(number) else None


@dataclass(frozen=True)
class Estimate:
    """`low <= value <= high`. Without data the value is NaN; with too little, the ends infinite."""

    value: float
    low: float = -inf
    high: float = inf
    degrees: float = inf
    """The degrees of freedom behind the interval."""
    doubt: str | None = None
    """Why the interval can't be trusted."""

    @classmethod
    def from_json(cls, figure: Figure, degrees: float = inf) -> "Estimate":
        value, low, high = figure["value"], figure["low"], figure["high"]
        return cls(
            nan if value is None else value,
            -inf if low is None else low,
            inf if high is None else high,
            degrees,
            figure.get("doubt"),
        )

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def standard_error(self) -> float:
        return self.half_width / critical(self.degrees)

    @property
    def precision(self) -> float:
        """How far the interval reaches, as a share of the value. Infinite if it is in doubt."""
        reach = max(self.high - self.value, self.value - self.low)
        if self.doubt or not reach < inf:
            return inf
        return reach / abs(self.value) if self.value else inf if reach else 0.0

    def at(self, confidence: float) -> "Estimate":
        """The same estimate with an interval of another confidence."""
        return self.stretched(critical(self.degrees, confidence) / critical(self.degrees))

    def stretched(self, stretch: float) -> "Estimate":
        """The same estimate with an interval that many times as wide."""
        return replace(
            self,
            low=self.value - stretch * (self.value - self.low),
            high=self.value + stretch * (self.high - self.value),
        )

    def widened(self, share: float) -> "Estimate":
        """With room for a further error of up to this share, either way."""
        return replace(self, low=self.low / (1 + share), high=self.high * (1 + share))

    def scaled(self, factor: float, offset: float = 0.0) -> "Estimate":
        """The estimate of factor · value + offset, for a positive factor."""
        return replace(
            self,
            value=self.value * factor + offset,
            low=self.low * factor + offset,
            high=self.high * factor + offset,
        )

    def centred(self, value: float) -> "Estimate":
        """The same interval around another value."""
        return replace(self.scaled(1, value - self.value), value=value)

    def within(self, floor: float, ceiling: float = inf) -> "Estimate":
        """The estimate of something that can only lie in this range."""
        if not isfinite(self.half_width):
            return self
        value, low, high = (min(max(x, floor), ceiling) for x in (self.value, self.low, self.high))
        return replace(self, value=value, low=low, high=high)

    def doubted(self, reason: str) -> "Estimate":
        return replace(self, doubt=reason)

    def as_json(self) -> Figure:
        figure = Figure(value=finite(self.value), low=finite(self.low), high=finite(self.high))
        if self.doubt:
            figure["doubt"] = self.doubt
        return figure


UNKNOWN = Estimate(nan)


def exactly(value: float) -> Estimate:
    return Estimate(value, value, value)
