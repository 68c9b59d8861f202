"""What one policy gains over another, when the twin has run both on the same jobs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.measure.measurement import Measurement
from analysis.measure.verdicts import owed_to_failures
from analysis.measure.window import Window, responses
from analysis.results.summary import Figure, Gain, Side
from analysis.statistics import UNKNOWN, Estimate, paired_quantile_ratio, paired_ratio
from analysis.statistics.estimate import finite
from analysis.statistics.memory import longest
from analysis.traces.series import whole
from analysis.traces.tables import AnyJobs
from workloads.streams import Floats

UNEQUAL_FAILURES = "failed jobs don't count, and one policy fails more"


@dataclass(frozen=True)
class Contender:
    jobs: AnyJobs
    measured: Measurement
    """Over the window that both share."""
    overhead: float | None
    """Server time with cancel delays, over that without. None if it is unknown."""


def gain_over(own: Contender, baseline: Contender, window: Window) -> Gain:
    """A doubt about either side's figure carries over to its change."""
    sides = own, baseline
    ours, theirs = (whole(responses(side.jobs, window)) for side in sides)
    memories = own.measured.memory, baseline.measured.memory
    fastest = _equal_shares(ours, theirs)

    def change(metric: str, ratio: Estimate, levelled: float | None = None) -> Figure:
        found = ratio.within(0).scaled(1, -1)
        doubt = next(filter(None, (side.measured.of(metric).doubt for side in sides)), found.doubt)
        if levelled is not None and owed_to_failures(found.value, levelled - 1):
            doubt = UNEQUAL_FAILURES
        return (found.doubted(doubt) if doubt else found).as_json()

    mean = paired_ratio(ours, theirs, longest(*memories))
    p99 = paired_quantile_ratio(ours, theirs, 0.99, memories)
    work = UNKNOWN
    if own.overhead and baseline.overhead:
        work = paired_ratio(own.jobs.cost[window.span], baseline.jobs.cost[window.span])
        work = work.scaled(own.overhead / baseline.overhead)
    return Gain(
        jobs=len(own.jobs),
        warmup=window.start,
        own=_side(own),
        baseline=_side(baseline),
        mean_change=change("mean", mean, _ratio(np.mean, fastest)),
        p99_change=change("p99", p99, _ratio(_p99, fastest)),
        server_time_change=change("cost", work),
    )


def _ratio(figure: Callable[[Floats], float], sides: list[Floats] | None) -> float | None:
    return figure(sides[0]) / base if sides and (base := figure(sides[1])) else None


def _equal_shares(ours: Floats, theirs: Floats) -> list[Floats] | None:
    """Each side's fastest responses, as many as the less reliable has. None if they have as many.

    Any policy can lower its figures by giving up on its slowest jobs. This takes that gain away.
    """
    known = [side[np.isfinite(side)] for side in (ours, theirs)]
    fewest, most = sorted(map(len, known))
    return [np.sort(side)[:fewest] for side in known] if 0 < fewest < most else None


def _p99(values: Floats) -> float:
    return float(np.quantile(values, 0.99, method="inverted_cdf"))


def _side(side: Contender) -> Side:
    figure = side.measured.of
    return Side(
        mean=figure("mean").as_json(),
        p99=figure("p99").as_json(),
        reliability=finite(figure("reliability").value),
        copies_per_job=finite(figure("copies_per_job").value),
        server_time=finite(figure("cost").value * side.overhead) if side.overhead else None,
    )
