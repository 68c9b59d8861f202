"""How far a fitted workload lies from the data that it was fitted to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from analysis.fit.queue import Yardstick, gap_responses
from analysis.results.metrics import QUANTILES
from analysis.text.figures import amount, number
from analysis.text.scale import Scale
from workloads.distributions import Distribution, PhaseType
from workloads.draws import Draws
from workloads.fitting.measurements import Measurements
from workloads.markovian import Process
from workloads.streams import Floats
from workloads.units import SECONDS
from workloads.workload import Workload

_POINTS = 20_000
_DRAWN_PAIRS = 400_000
_LAGS = 50
_FAR = 0.05
_QUEUE_AIM = 0.05
_TOLERANCE = 0.1
_PAIR_TOLERANCE = 0.05
_SIGMAS = 3.5
_SERIES = 20
_SERIES_GAPS = 20_000
_NO_TIMES = ("scv", "correlation", "autocorrelation", "G/M/1")


@dataclass(frozen=True)
class Comparison:
    """Data beside the distribution fitted to them."""

    values: Floats
    """Sorted."""
    fitted: Distribution
    figures: dict[str, tuple[float, float]]
    """For each name, the data's value and the fit's."""
    autocorrelations: tuple[Floats, Floats] | None = None
    """The data's and the fit's, from lag 1."""
    errors: list[str] = field(default_factory=list)
    """The figures that matter and that the fit gets wrong, by more than chance would."""
    unit: str | None = None
    """The unit of time that the values are in, if it is known."""
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    """For a percentile of a histogram, all that its buckets show. The top may be infinite."""

    @property
    def scale(self) -> Scale:
        """In which people are shown them."""
        return Scale.fitting(self.unit, [float(self.values.mean()) * SECONDS[self.unit or "s"]])

    @property
    def factor(self) -> float:
        """From the values to that scale."""
        return SECONDS[self.unit or "s"] * self.scale.factor

    def texts(self, name: str) -> tuple[str, str]:
        """A figure of the data and of the fit, with its unit if it is a time."""
        data, fit = self.figures[name]
        if name.startswith(_NO_TIMES):
            return number(data), number(fit)
        seconds, scale = SECONDS[self.unit or "s"], self.scale
        measured = amount(data * seconds, scale)
        low, high = self.ranges.get(name, (data, data))
        if high == np.inf:
            measured = f"above {amount(low * seconds, scale)}"
        elif high - low > _TOLERANCE * data:
            measured = (
                f"{amount(low * seconds, scale, bare=True)} to {amount(high * seconds, scale)}"
            )
        return measured, amount(fit * seconds, scale)

    def distance(self) -> float:
        """Kolmogorov-Smirnov: the largest gap between the two distribution functions."""
        n = len(self.values)
        points = np.unique(self.values[:: -(-n // _POINTS)])
        points = np.append(points, np.nextafter(points, 0))
        measured = 1 - self.values.searchsorted(points, "right") / n
        return float(np.abs(measured - self.fitted.survival(points)).max())

    def far(self) -> float:
        """A distance that is large, and more than chance gives in 99 samples of 100."""
        return float(max(_FAR, 1.63 / len(self.values) ** 0.5))

    def is_far(self) -> bool:
        return self.distance() > self.far()

    def as_json(self) -> dict[str, Any]:
        """The count, the distance and the figures."""
        figures: dict[str, dict[str, float | None]] = {
            name: {"data": data, "fit": fit} for name, (data, fit) in self.figures.items()
        }
        for name in figures.keys() & self.ranges.keys():
            low, high = self.ranges[name]
            figures[name] |= {"low": low, "high": high if high < np.inf else None}
        return {"count": len(self.values), "distance": self.distance(), "figures": figures}


def misfit(values: Floats, likeliest: Distribution) -> Callable[[Distribution], float]:
    """How badly a distribution stands for these runtimes in a queue. Up to 1 is good enough.

    The distance counts too, where it is far and beyond the likeliest fit's, so that the body
    isn't given up for the tail.
    """
    ordered, yardstick = np.sort(values), Yardstick(values)
    first = Comparison(ordered, likeliest, {})
    far = max(first.far(), first.distance())

    def score(fitted: Distribution) -> float:
        distance = Comparison(ordered, fitted, {}).distance()
        return max(yardstick.error(fitted) / _QUEUE_AIM, distance / far)

    return score


def _marginal(values: Floats, fitted: Distribution) -> dict[str, tuple[float, float]]:
    figures = {
        "mean": (float(values.mean()), fitted.moment(1)),
        "scv": (float(values.var() / values.mean() ** 2), fitted.variability()),
    }
    for name, q in QUANTILES.items():
        if len(values) * (1 - q) >= 5:
            figures[name] = float(np.quantile(values, q)), float(fitted.exceeded(1 - q))
    return figures


def _correlation(a: Floats, b: Floats) -> float:
    return float(np.corrcoef(a, b)[0, 1]) if np.ptp(a) and np.ptp(b) else 0.0


def compare_runtimes(values: Floats, data: Measurements, workload: Workload) -> Comparison:
    """One copy's runtime and, where whole pairs of copies were measured, the faster of two."""
    fitted, yardstick = workload.runtimes(), Yardstick(values)
    queue = yardstick.figures(fitted)
    figures = _marginal(values, fitted) | queue
    allowed = dict.fromkeys(queue, max(_TOLERANCE, yardstick.chance))
    if "p99" in figures:
        beyond, expected = np.count_nonzero(values > figures["p99"][1]), len(values) / 100
        if abs(beyond - expected) > _SIGMAS * expected**0.5:
            allowed["p99"] = _TOLERANCE
    pairs = data.pairs()
    # Pairs that escaped cancelling are not typical ones.
    if len(pairs[0]) >= 20 and data.censored.mean() < 0.01:
        drawn = Draws(workload, 1, 0, 2, [workload.slowdown]).block(_DRAWN_PAIRS).work[0].T
        ours, theirs = np.minimum(*pairs), np.minimum(*drawn)
        figures["correlation of copies"] = _correlation(*pairs), _correlation(*drawn)
        figures["mean of the faster of two"] = float(ours.mean()), float(theirs.mean())
        chance = _SIGMAS * theirs.std() / theirs.mean() / len(ours) ** 0.5
        allowed["mean of the faster of two"] = max(_PAIR_TOLERANCE, chance)
        if len(ours) >= 500:
            tails = np.quantile(ours, 0.99), np.quantile(theirs, 0.99)
            figures["p99 of the faster of two"] = float(tails[0]), float(tails[1])
    errors = [
        name for name in allowed if abs(figures[name][1] / figures[name][0] - 1) > allowed[name]
    ]
    return Comparison(np.sort(values), fitted, figures, errors=errors)


def compare_gaps(gaps: Floats, process: Process, workload: Workload) -> Comparison:
    """The gaps' distribution, their autocorrelation, and the queue that they build."""
    fitted = PhaseType(alpha=tuple(process.after_arrival()), T=tuple(map(tuple, process.D0)))
    lags = range(1, min(_LAGS, len(gaps) // 4) + 1)
    measured = np.array([_correlation(gaps[lag:], gaps[:-lag]) for lag in lags])
    expected = np.array([process.autocorrelation(lag) for lag in lags]).round(12) + 0.0
    figures = _marginal(gaps, fitted)
    for lag in (1, 10):
        if lag in lags:
            figures[f"autocorrelation at lag {lag}"] = (
                float(measured[lag - 1]),
                float(expected[lag - 1]),
            )
    queue, errors = _fed_queue(gaps, workload)
    return Comparison(np.sort(gaps), fitted, figures | queue, (measured, expected), errors)


def _fed_queue(
    gaps: Floats, workload: Workload
) -> tuple[dict[str, tuple[float, float]], list[str]]:
    """A G/M/1 queue's figures, and those on which the data lie beyond all series from the fit."""
    count = _SERIES * min(len(gaps), _SERIES_GAPS)
    arrivals = workload.arrivals.model_copy(update={"profile": None, "period": None})
    workload = workload.model_copy(update={"arrivals": arrivals})
    times = Draws(workload, arrivals.total_rate(1), 0, 1, [workload.slowdown]).block(count).arrival
    drawn = np.diff(times, prepend=0)
    series = np.array([gap_responses(each) for each in np.split(drawn, _SERIES)])
    data, slack = gap_responses(gaps), 1 + _TOLERANCE
    beyond = (data > slack * series.max(axis=0)) | (data < series.min(axis=0) / slack)
    names = ["G/M/1 mean", "G/M/1 p99"]
    pairs = zip(data.tolist(), gap_responses(drawn).tolist(), strict=True)
    return dict(zip(names, pairs, strict=True)), list(compress(names, beyond))
