import numpy as np
import pytest

from analysis.stability.assessment import UNTESTED
from testbed.engines.control import RunControl
from testbed.engines.twin import run_twin, twin_jobs

DOLLY = {"workload.size.mean": 0.2128, "workload.slowdown": "dolly"}
TOO_MANY_COPIES = DOLLY | {
    "servers.count": 20,
    "workload.arrivals.load": 0.9,
    "policy": {"kind": "redundancy-d", "d": 8},
    "cancellation.delay": 0.5,
}
LATE_PAUSE = {"kind": "pause", "servers": [0], "at": 40_000, "duration": 1}
NEVER_CANCELLED = {"policy": {"kind": "central-queue", "d": 3}, "cancellation.when": "never"}


@pytest.mark.parametrize(
    "overrides",
    [
        TOO_MANY_COPIES,
        NEVER_CANCELLED,
        {"workload.arrivals.load": 1.1},
        {"workload.arrivals.load": 80},
        {"workload.arrivals.load": 1.5, "servers.faults": [LATE_PAUSE]},
        {"policy.weights": [9, 1, 1, 1]},
    ],
)
def test_an_overloaded_run_stops_by_itself(scenario, overrides):
    run = twin_jobs(scenario(overrides), 1_000_000)
    assert run.status == "unstable"
    assert len(run.jobs) < 50_000


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "overrides",
    [
        {"servers.count": 1, "workload.arrivals.load": 0.95},
        {"servers.count": 500, "workload.arrivals.load": 0.95} | DOLLY,
        {"workload.size": {"kind": "pareto", "scale": 1, "shape": 1.2}, "servers.count": 1},
        {"workload.arrivals": {"kind": "map", "load": 0.8, "scv": 20, "decay": 0.99}},
        {"servers.faults": [{"kind": "pause", "servers": [0, 1, 2], "at": 50, "duration": 2000}]},
    ],
)
def test_a_stable_run_does_not(scenario, overrides, seed):
    assert twin_jobs(scenario(overrides | {"seed": seed}), 15_000).status == "complete"


def test_a_long_burst_in_a_trace_is_no_overload(scenario, tmp_path):
    # The first 6,000 jobs come at five times what the servers can do.
    gaps = np.concatenate([np.full(6000, 0.01), np.full(6000, 0.19)])
    (tmp_path / "burst.csv").write_text("t\n" + "\n".join(map(str, gaps.cumsum())))
    arrivals = {"kind": "trace", "file": str(tmp_path / "burst.csv"), "column": "t", "load": 0.5}
    assert twin_jobs(scenario({"workload.arrivals": arrivals})).status == "complete"


def test_a_backlog_that_grows_after_an_actor_is_lost_leaves_the_run_degraded(scenario):
    class Nowhere:
        failure = None

        def write(self, entries, settled):
            pass

    loaded = scenario({"workload.arrivals.load": 1.5})
    control = RunControl(loaded, 3000, Nowhere())
    control.mark("degraded", "lost-actor", "an actor was lost")
    run_twin(loaded, control)
    assert (control.status, control.arrived) == ("degraded", 3000)


@pytest.mark.slow
def test_a_hedge_that_overshoots_as_it_fills_is_no_overload(scenario):
    changes = {"servers.count": 200, "workload.arrivals.load": 0.8, "cancellation.when": "never"}
    run = twin_jobs(scenario(changes | {"policy": {"kind": "hedge", "quantile": 0.9}}), 200_000)
    assert run.status == "complete"
    assert run.jobs.response[80_000:].mean() == pytest.approx(9.09, rel=0.1)


@pytest.mark.parametrize("delay", [0, 0.01])
def test_queues_that_fill_up_to_a_threshold_are_no_overload(scenario, delay):
    changes = {"servers.count": 50, "workload.arrivals.load": 0.7, "workload.size": 1}
    changes |= {"policy": {"kind": "threshold", "n": 50, "d": 10}, "network.delay": delay}
    run = twin_jobs(scenario(changes), 30_000)
    assert run.status == "complete"
    assert run.jobs.response[10_000:].mean() == pytest.approx(29.3, rel=0.05)


def test_the_words_say_what_the_evidence_is(scenario):
    too_much = scenario({"workload.arrivals.load": 3})
    assert "only evidence" in twin_jobs(too_much, 50_000, stability=UNTESTED).reason
    for changes, words in (
        ({"workload.arrivals.load": 1.5}, "by M/G/1 the limit is load 1"),
        (TOO_MANY_COPIES, "times the work that they can do, which is evidence and no proof"),
    ):
        assert words in twin_jobs(scenario(changes), 50_000).reason


def test_a_stable_run_that_outgrows_its_memory_is_not_called_unstable(scenario, monkeypatch):
    monkeypatch.setattr("analysis.stability.watch.MOST_COPIES", 20)
    for load, status in ((0.95, "interrupted"), (3, "unstable")):
        assert twin_jobs(scenario({"workload.arrivals.load": load}), 50_000).status == status


def test_jobs_that_only_looked_at_many_servers_take_little_room(scenario, monkeypatch):
    monkeypatch.setattr("analysis.stability.watch.MOST_COPIES", 2000)
    changes = {
        "servers.count": 20,
        "workload.arrivals.load": 0.9,
        "policy": {"kind": "riq", "d": 20},
    }
    run = twin_jobs(
        scenario(changes | {"workload.size": {"kind": "hyperexponential", "mean": 1, "scv": 10}}),
        8000,
    )
    assert run.status == "complete"
    assert run.jobs.response.mean() * 18 > 2000 / 20  # more jobs than would fit with 20 copies
