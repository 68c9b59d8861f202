"""Stability limits that are easy to overstate."""

import pytest

from analysis.models import predict
from testbed.engines.twin import twin_jobs


def test_secondaries_that_are_never_cancelled_count_against_the_limit(scenario):
    settings = {"policy": {"kind": "primaries-first", "d": 2}, "cancellation.when": "never"}
    loaded = scenario(settings | {"workload.arrivals.load": 0.7})
    assert predict(loaded).unstable
    assert twin_jobs(loaded, 20_000).status == "unstable"


def test_an_overloaded_optimal_split_names_no_limit_below_a_stable_load(scenario):
    settings = {"servers": {"count": 2, "speeds": [1, 4]}, "policy.weights": "optimal"}
    assert not predict(scenario(settings | {"workload.arrivals.load": 0.95})).unstable
    overloaded = predict(scenario(settings | {"workload.arrivals.load": 1.2}))
    assert overloaded.unstable
    assert min(limit.rate for _, limit in overloaded.limits) == pytest.approx(5)


def test_races_may_make_cancel_on_start_cheaper_than_one_copy(scenario):
    size = {"kind": "discrete", "values": [0.01, 100], "weights": [99, 1]}
    settings = {"workload.size": size, "workload.runtime": "independent", "network.delay": 0.5}
    settings |= {"policy": {"kind": "redundancy-d", "d": 4}, "cancellation.when": "start"}
    loaded = scenario(settings | {"workload.arrivals.load": 1.1})
    assert twin_jobs(loaded, 10_000).utilisation < 0.5
    assert not predict(loaded).unstable
