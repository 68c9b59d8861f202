"""The gap between an emulated run and its twin, and how much of it a replay reproduces.

Each side's figures cover the jobs that it completed. Where an actor was lost the gap holds that
loss too, so it gets no verdict and isn't scaled into advice.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from math import inf, isfinite, sqrt

import numpy as np

from analysis.measure.noise.delays import SOURCES
from analysis.measure.pair import Pair, Sample
from analysis.measure.verdicts import compare, overall, two_digits_up
from analysis.measure.window import Window
from analysis.results.summary import Noise, Verdict
from analysis.statistics import (
    UNKNOWN,
    Estimate,
    mean_of,
    paired_ratio,
    quantile_of,
)
from analysis.statistics.estimate import finite
from analysis.statistics.means import deviations
from analysis.traces.series import Series, count_of, each, known, whole
from workloads.streams import Floats

_SURE = 0.999
HEADROOM = 2.0
"""Advice aims this far under the tolerance, since a machine's noise varies from run to run."""


@dataclass(frozen=True)
class TimingNoise:
    """Emulated ÷ twin on the same jobs − 1."""

    mean: Estimate = UNKNOWN
    p99: Estimate = UNKNOWN
    reliability: Estimate = UNKNOWN
    confounded: bool = False
    """More than timing sets the two apart."""

    def verdict(self, tolerance: float) -> Verdict:
        """Whether the emulator is shown to be within the tolerance of its twin.

        Under a time-out, delays make jobs fail and may leave the mean alone, so both count.
        """
        if self.confounded:
            return "inconclusive"
        gaps = [self.mean, *[self.reliability] * (abs(self.reliability.value) > 0)]
        return overall(_verdict(gap, tolerance) for gap in gaps)

    def advised_time_unit(
        self, seconds_per_unit: float, tolerance: float, most: float = inf, once: float = 0.0
    ) -> float | None:
        """A unit that should bring the gap under the tolerance, if it is real and may be over.

        Delays are fixed in seconds, so in model units they fall in inverse proportion to the
        unit. Responses grow at least linearly with delay, so the gap falls at least as fast.
        Up to `most` of the gap is taken to fall only that fast. The share `once` comes from a
        single stall, which in a slower run also strikes fewer jobs, so it falls as the square.
        """
        kept = self.reliability
        harms = (self.mean, Estimate(-kept.value, -kept.high, -kept.low))
        sizes = [min(e.high, 1.5 * e.value) for e in harms if e.low > 0 and e.high > tolerance]
        if self.confounded or not sizes:
            return None
        size = HEADROOM * min(max(sizes), most) / tolerance
        steady = size * (1 - once)
        # The root of steady / factor + size · once / factor² = 1.
        factor = (steady + sqrt(steady**2 + 4 * size * once)) / 2
        return two_digits_up(seconds_per_unit * max(factor, HEADROOM))

    def as_json(
        self, seconds_per_unit: float | None, tolerance: float, held: float | None
    ) -> Noise:
        """`seconds_per_unit` is None for a twin run, and `held` unless an actor lagged."""
        return Noise(
            mean=finite(self.mean.value),
            p99=finite(self.p99.value),
            reliability=finite(self.reliability.value),
            intervals={
                "mean": self.mean.as_json(),
                "p99": self.p99.as_json(),
                "reliability": self.reliability.as_json(),
            },
            verdict=self.verdict(tolerance) if seconds_per_unit else None,
            advised_time_unit=(
                self.advised_time_unit(seconds_per_unit, tolerance) if seconds_per_unit else None
            ),
            behind=held is not None,
            held_jobs_per_second=held,
            bottleneck=None,
        )


@dataclass(frozen=True)
class Explanation:
    """The share of the gap that a replay of the first `jobs` jobs reproduces, or why none is."""

    share: Estimate = UNKNOWN
    parts: dict[str, float] = field(default_factory=dict)
    jobs: int = 0
    why_not: str | None = None


def is_far(value: float, predicted: float | None, kind: str, tolerance: float) -> bool:
    """Whether a figure is beyond the tolerance of a prediction. None is an infinite one."""
    target = inf if predicted is None else predicted
    above, below = value > target * (1 + tolerance), value < target * (1 - tolerance)
    return (above and kind != "lower-bound") or (below and kind != "upper-bound")


def is_beyond(noise: Noise, metric: str, tolerance: float) -> bool:
    """Whether the gap in this figure is a reason why the emulator disagrees with its twin."""
    if noise["verdict"] != "disagrees" or metric not in noise["intervals"]:
        return False
    return _verdict(Estimate.from_json(noise["intervals"][metric]), tolerance) == "disagrees"


def measure_noise(emulated: Series, twin: Series) -> TimingNoise:
    """The gap between the responses of the same jobs, which are NaN for a job that failed.

    Each side counts all the jobs that it completed, as its own figures do.
    """
    emulated, twin = emulated[: len(twin)], twin[: len(emulated)]
    return TimingNoise(
        _mean_noise(emulated, twin),
        _noise(_pair(emulated, twin).paired_ratio("p99"), quantile_of(known(twin), 0.99)),
        _reliability_noise(each(np.isfinite, emulated), each(np.isfinite, twin)),
    )


def _pair(emulated: Series, twin: Series) -> Pair:
    """Noise has no memory that a queue would explain, so the series vouch for themselves."""
    own, base = (Sample({}, {"response": side}, Window(0, len(side))) for side in (emulated, twin))
    return Pair(own, base)


def excess(slow: Floats, clean: Floats) -> Floats:
    """What each job adds to the difference of two means. If no job fails, it is slow − clean."""
    (top, errors), (base, base_errors) = (
        deviations(slow[: len(clean)]),
        deviations(clean[: len(slow)]),
    )
    return np.asarray(whole(errors) - whole(base_errors) + (top - base))


def explain(
    emulated: Floats, twin: Floats, replay: Callable[[Collection[str]], Floats], jobs: int
) -> Explanation:
    """`replay(sources)` gives what those sources' delays add to each job's response in the twin."""
    if not _mean_noise(emulated, twin).low > 0:
        return Explanation(
            why_not="the emulator isn't measurably slower than its twin on the jobs that a replay "
            "would cover, so there is no gap to explain"
        )
    gap = excess(emulated, twin)
    share = paired_ratio(replay(SOURCES), gap)
    parts = {source: paired_ratio(replay([source]), gap).value for source in SOURCES}
    if not all(map(isfinite, (share.value, *parts.values()))):
        return Explanation(why_not="the replay completed too few of the jobs")
    return Explanation(share, parts, jobs)


def _verdict(gap: Estimate, tolerance: float) -> Verdict:
    verdict = compare(gap, -tolerance, tolerance)
    # Noise comes in spells, which make any run look short. That calls for a wider interval,
    # but shouldn't withhold the verdict on a gap far inside the tolerance.
    if verdict == "agrees" and gap.doubt:
        return compare(gap.at(_SURE), -tolerance, tolerance)
    return verdict


def _mean_noise(emulated: Series, twin: Series) -> Estimate:
    return _noise(_pair(emulated, twin).paired_ratio("mean"), mean_of(known(twin)))


def _reliability_noise(emulated: Series, twin: Series) -> Estimate:
    if count_of(twin) and not count_of(each(np.not_equal, emulated, twin)):
        return Estimate(0, 0, 0)
    ours, theirs = (each(lambda done: done.astype(float), side) for side in (emulated, twin))
    return _pair(ours, theirs).paired_ratio("mean").scaled(1, -1).within(-1)


def _noise(ratio: Estimate, twin: Estimate) -> Estimate:
    """The ratio less one, with a lower end that one long stall can't drag down.

    Where a policy looks at the queues, the two engines' paths part, and their figures differ by
    chance as well. The paired interval allows for that, but it takes a single stall for chance
    too. Chance can do no more than it would between two unrelated runs of the twin.
    """
    gap = ratio.scaled(1, -1)
    if not (isfinite(gap.half_width) and twin.value > 0):
        return gap
    chance = sqrt(2) * twin.at(_SURE).half_width / twin.value
    return replace(gap, low=max(gap.low, gap.value - chance))
