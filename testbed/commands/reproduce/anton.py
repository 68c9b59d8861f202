"""Anton, Ayesta, Jonckheere and Verloop, "On the Stability of Redundancy Models".

A limit is measured as the load that 5 servers get through when they are offered 1.2.
"""

from dataclasses import replace
from math import inf

import numpy as np

from analysis.statistics import Estimate, mean_of
from testbed.commands.reproduce.claims import Claim, between, by_twin, written
from testbed.commands.reproduce.study import Results, Twin, copies, scenario
from testbed.engines.twin import twin_jobs

SOURCE = "Anton"
SERVERS = 5
OVERLOAD = 1.2


def _carried(twin: Twin, discipline: str, d: int) -> Estimate:
    """The load that gets through while the queues grow, which is the stability limit."""
    identical = {"workload.runtime": "multiplicative", "servers.discipline": discipline}
    flooded = scenario(SERVERS, OVERLOAD, copies(d)).changed(identical)
    jobs = twin_jobs(flooded, twin.jobs(80_000), to_the_end=True).jobs
    ends, last = np.sort(jobs.arrival + jobs.response), jobs.arrival[-1]
    gap = mean_of(SERVERS * np.diff(ends[(ends > last / 5) & (ends < last)]))
    high = 1 / gap.low if gap.low > 0 else inf
    return replace(gap, value=1 / gap.value, low=1 / gap.high, high=high)


def stability_region(twin: Twin) -> Results:
    """Anton: how the discipline sets the load that identical copies can bear."""
    claim = "the stability limit of identical exponential copies"
    yield by_twin(SOURCE, f"{claim}: d = 2, random order", "1", _carried(twin, "random", 2))
    for d, printed in ((2, "0.5"), (3, "0.333")):
        shared = _carried(twin, "processor-sharing", d)
        yield by_twin(SOURCE, f"{claim}: d = {d}, processor sharing", printed, shared)
    in_order = _carried(twin, "fcfs", 2)
    verdict = between(in_order, high=1)
    yield Claim(SOURCE, f"{claim}: d = 2, FCFS", "less than 1", written(in_order), verdict)
