"""Bronson and others, "Metastable Failures in Distributed Systems". The figures are as quoted.

The database is the ready scenario `retry-storm` without its queue limit: 30 slots with exponential
runtimes of 0.1 s, which pause for 10 s. The last two rows read one run each.
"""

import numpy as np

from analysis.statistics import mean_of
from analysis.sweeps.chart import Chart
from analysis.traces.tables import Jobs, Outcome
from testbed.commands.reproduce.claims import Claim, by_twin, holds
from testbed.commands.reproduce.study import Results, Twin
from testbed.engines.twin import twin_jobs
from testbed.scenario import load_scenario

SOURCE = "Bronson"
RATE = 280
OVER = 20
"""When the outage ends."""
STEP = 10


def _storm(rate: int, seconds: int) -> tuple[Jobs, float]:
    """The ready scenario without its queue limit, and the mean runtime."""
    storm = load_scenario("retry-storm")
    storm = storm.changed({"servers.queue_limit": None, "workload.arrivals.rate": f"{rate}/s"})
    jobs = twin_jobs(storm, rate * (seconds + STEP), to_the_end=True).jobs
    return jobs, storm.workload.runtimes().moment(1)


def _goodput(jobs: Jobs, seconds: int) -> list[float]:
    """Jobs that succeed in a second, for each step, by their arrival."""
    succeeded = jobs.arrival[jobs.outcome == Outcome.COMPLETED]
    return list(np.histogram(succeeded, np.arange(0, seconds + 1, STEP))[0] / STEP)


def retry_storm(twin: Twin) -> Results:
    """Bronson: one retry keeps a service down after its outage has ended."""
    safe, unsafe, seconds = twin.grid((140, 160, 240), (100, 200, 70))
    runs = {rate: _storm(rate, seconds) for rate in (RATE, unsafe, safe)}
    goodput = {rate: _goodput(jobs, seconds) for rate, (jobs, _) in runs.items()}
    title = f"Bronson: capacity 300/s, and an outage that ends at {OVER} s"
    chart = Chart("retry-storm", "time (s)", "jobs that succeed per second", title)
    for rate, line in goodput.items():
        chart.add(f"{rate} jobs/s", "twin", np.arange(STEP / 2, seconds, STEP), line)
    yield chart

    jobs, runtime = runs[RATE]
    later = jobs.arrival > OVER
    offered = mean_of(jobs.cost[later] * RATE / runtime)
    yield by_twin(SOURCE, f"the load per second after the outage, at {RATE} jobs/s", "560", offered)
    succeeded = int(np.sum(jobs.outcome[later] == Outcome.COMPLETED))
    ours = f"{succeeded:,} of {later.sum():,} jobs"
    yield Claim(SOURCE, "nothing succeeds then", "none", ours, holds(succeeded == 0))
    low, high = goodput[safe][-1], goodput[unsafe][-1]
    yield Claim(
        SOURCE,
        "it recovers only below 150 jobs/s",
        "150",
        f"by {seconds} s, {low:.0f}/s succeed at {safe} jobs/s, and {high:.0f}/s at {unsafe}",
        holds(low > 0.9 * safe and high == 0),
    )
