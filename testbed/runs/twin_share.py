"""When the twin of a very long emulated run's first jobs may stand for the twin of them all.

The share only saves time. Wherever it leaves a question open, the twin runs on all the jobs.
"""

import numpy as np

from analysis.measure.measurement import Measurement
from analysis.measure.noise.timing import TimingNoise
from analysis.measure.verdicts import headline, judge
from analysis.measure.window import Window
from analysis.models import Forecast
from analysis.statistics import Estimate
from analysis.traces import series
from analysis.traces.tables import AnyJobs
from dispatcher.variants import is_extendable
from testbed.folder.facts import Facts
from testbed.scenario import Scenario

_SURE = 0.999


def length(scenario: Scenario, facts: Facts, jobs: int) -> int | None:
    """How many jobs to try, if the run is long and nothing is known to set its others apart."""
    alike = is_extendable(scenario)
    plain = facts.status == "complete" and facts.repeatable and not scenario.run.precision
    worthwhile = jobs >= 2 * series.MOST_HELD and not scenario.servers.work.real
    return series.MOST_HELD if alike and plain and worthwhile else None


def compared(twin: AnyJobs, window: Window) -> Window:
    """The window's jobs up to the first that later arrivals, which the twin lacks, could meet."""
    arrival, response = series.whole(twin.arrival), series.whole(twin.response)
    # A failed job has no time of its own, and is taken to stay as long as any other.
    stay = np.nan_to_num(response, nan=series.greatest(response, 0.0))
    stop = int(np.argmax(arrival + stay >= arrival[-1]))
    return Window(min(window.start, stop), stop, window.filled)


def stands(
    run: Measurement, twin: Measurement, timing: TimingNoise, forecast: Forecast, tolerance: float
) -> bool:
    """`run` covers all the jobs, and `twin` and `gap` only the share.

    A late stall or overload moves the run's figures. So they must be where the share's gap puts
    them, and give its verdict however far chance has put the twin's from those of all the jobs.
    """
    if any(row["jobs_needed"] for row in headline(judge(forecast, twin, None, tolerance))):
        return False
    overall = []
    for metric, paired in (
        ("mean", timing.mean),
        ("p99", timing.p99),
        ("reliability", timing.reliability),
    ):
        ours, theirs = run.of(metric).value, twin.of(metric).at(_SURE)
        if theirs.doubt or not theirs.low > 0:
            return False
        unpaired = Estimate(ours / theirs.value - 1, ours / theirs.high - 1, ours / theirs.low - 1)
        if not unpaired.low <= paired.value <= unpaired.high:
            return False
        overall.append(unpaired)
    mean, p99, reliability = overall
    verdict = TimingNoise(mean, p99, reliability).verdict(tolerance)
    return verdict == timing.verdict(tolerance) != "inconclusive"


def note(share: int, jobs: int) -> str:
    return (
        f"the twin's figures and the noise cover the first {share:,} of the {jobs:,} jobs "
        f"({100 * share / jobs:.3g}%); the emulated figures cover them all, and bear that noise out"
    )
