"""`run.precision`: how many jobs it takes to know a figure that well.

The twin finds the length on the run's own jobs, before the run. So both engines stop at the same
job, and no statistics compete with the emulator for its cores.
"""

from collections.abc import Mapping
from math import inf

from analysis.measure.measurement import Measurement
from analysis.measure.verdicts import two_digits_up
from analysis.stability import Stability
from testbed.engines.twin import twin_jobs
from testbed.runs.measuring import measure_twin
from testbed.scenario import Scenario

_FIRST_JOBS = 2000
_JOBS_PER_SLOT = 20
_SPARE = 1.3
_LEAST_GROWTH = 1.5
_GROWTH_IN_DOUBT = 3
_MOST_GROWTH = 10


def with_settled_length(scenario: Scenario, stability: Stability) -> Scenario:
    """The scenario with `run.jobs` cut to what its precision takes.

    A run that stops as soon as its interval is narrow enough stops when it is narrow by luck. So a
    length stands only if the run before it already pointed to no more than that.
    """
    wanted, cap = scenario.run.wanted_precision, scenario.jobs
    if not wanted or stability.doubt or stability.rules_out(scenario):
        return scenario
    warmup = scenario.run.warmup if isinstance(scenario.run.warmup, int) else 0
    jobs = 2 * warmup + max(_FIRST_JOBS, int(_JOBS_PER_SLOT * scenario.concurrency))
    foreseen = inf
    while jobs < cap:
        run = twin_jobs(scenario, jobs, stability=stability)
        if run.status != "complete":
            break
        shortfall = _shortfall(measure_twin(scenario, run, stability).figures, wanted)
        if shortfall <= 1 and foreseen <= jobs:
            return scenario.with_jobs(jobs)
        foreseen = jobs * shortfall
        growth = _GROWTH_IN_DOUBT if shortfall == inf else _SPARE * shortfall
        jobs = int(two_digits_up(jobs * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)))
    return scenario


def _shortfall(found: Measurement, wanted: Mapping[str, float]) -> float:
    """How many times its jobs the run would need."""
    return max((found.of(metric).precision / share) ** 2 for metric, share in wanted.items())
