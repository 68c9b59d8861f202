"""What one policy gains over another, when the twin has run both on the same jobs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from analysis.measure.measurement import Measurement
from analysis.measure.pair import Pair
from analysis.measure.recipe import Measured
from analysis.measure.window import Window
from analysis.results.summary import Gain, Side
from analysis.statistics.estimate import finite
from analysis.traces.series import total


@dataclass(frozen=True)
class Contender:
    run: Measured
    cancelling: float
    """The server time that went on Z."""
    over: Callable[[Window], Measurement]
    """Its figures in another window."""

    @property
    def overhead(self) -> float:
        """Server time with cancel delays, over that without."""
        return 1 + self.cancelling / served if (served := total(self.run.jobs.cost)) else 1.0


def gain_over(own: Contender, baseline: Contender, metrics: Sequence[str] = ()) -> Gain:
    """With the changes in any further `metrics`."""
    wanted = list(dict.fromkeys(("mean", "p99", "cost", *metrics)))
    pair = Pair(own.run.sample(*wanted), baseline.run.sample(*wanted))
    ratios = {metric: pair.ratio(metric) for metric in wanted}
    changes = {metric: ratio.scaled(1, -1).as_json() for metric, ratio in ratios.items()}
    filled = max(side.run.window.filled for side in (own, baseline))
    shared = Window(pair.shared.start, pair.shared.stop, filled)
    gain = Gain(
        jobs=len(own.run.jobs),
        warmup=shared.start,
        own=_side(own, shared),
        baseline=_side(baseline, shared),
        mean_change=changes["mean"],
        p99_change=changes["p99"],
        server_time_change=ratios["cost"].scaled(own.overhead / baseline.overhead, -1).as_json(),
    )
    if metrics:
        gain["changes"] = changes
    return gain


def _side(side: Contender, shared: Window) -> Side:
    figure = (side.run.figures if side.run.window == shared else side.over(shared)).of
    return Side(
        mean=figure("mean").as_json(),
        p99=figure("p99").as_json(),
        reliability=finite(figure("reliability").value),
        copies_per_job=finite(figure("copies_per_job").value),
        server_time=finite(figure("cost").value * side.overhead),
    )
