"""Stability with slots, disciplines, time-outs and retries, with no formula to help."""

import pytest

from analysis.models import Forecast
from analysis.stability import assess
from analysis.traces.tables import Outcome
from testbed.engines.twin import stability_of, twin_jobs
from testbed.engines.twin.trials import PlayedTwin

STORM = {
    "servers.count": 1,
    "workload": {"arrivals": {"kind": "poisson", "rate": 18}, "size": 1 / 30},
    "retry": {"attempts": 4, "timeout": 1},
}


def finding(system):
    return assess(system, Forecast(), PlayedTwin).finding


@pytest.mark.parametrize("discipline", ["fcfs", "random", "srpt", "processor-sharing"])
@pytest.mark.parametrize(("load", "expected"), [(0.8, "stable"), (1.3, "unstable")])
def test_the_limit_is_load_one_under_any_discipline(scenario, discipline, load, expected):
    servers = {"count": 2, "slots": 3, "discipline": discipline}
    assert finding(scenario({"servers": servers, "workload.arrivals.load": load})) == expected


@pytest.mark.parametrize(
    "waste", [{"cancellation.when": "never"}, {"servers.discipline": "processor-sharing"}]
)
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "metastable"),
        ({"workload.arrivals.rate": 7}, "stable"),  # Four attempts each are still too few.
        ({"retry.budget": 0.02}, "stable"),
        ({"workload.arrivals.rate": 45}, "collapsed"),
    ],
)
def test_retries_can_keep_a_system_down(scenario, waste, changes, expected):
    assert finding(scenario(STORM | waste | changes)) == expected


@pytest.mark.parametrize(
    "bound", [{"servers.queue_limit": 5}, {"retry.timeout": 3, "cancellation.when": "never"}]
)
def test_an_overload_that_fails_jobs_runs_to_its_end(scenario, bound):
    run = twin_jobs(scenario({"workload.arrivals.load": 2} | bound), 5000)
    assert (run.status, len(run.jobs)) == ("complete", 5000)
    assert (run.jobs.outcome == Outcome.FAILED).mean() > 0.45


@pytest.mark.parametrize("kind", ["drain", "crash"])
@pytest.mark.parametrize(("load", "finding"), [(0.5, "stable"), (0.9, "unstable")])
def test_a_server_that_is_out_for_good_leaves_its_load_to_the_others(scenario, kind, load, finding):
    gone = {"servers.faults": [{"kind": kind, "servers": [0], "at": 50}], "policy": "jsq"}
    assert stability_of(scenario(gone | {"workload.arrivals.load": load})).finding == finding
