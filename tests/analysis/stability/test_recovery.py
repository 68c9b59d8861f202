"""The one rule: started full, a stable system comes back to the figures of an empty start.

The right figures, and the cases of `collapse.json`, are from a separate simulator.
"""

import json
import logging
import re
from pathlib import Path

import pytest

import testbed
from analysis.models import Forecast, predict
from analysis.stability import assess, find_tipping
from analysis.stability.filling import less_patient, miniature, plan_for
from analysis.stability.trial import run_trial
from analysis.traces.tables import Outcome
from testbed.engines.twin import stability_of, twin_jobs
from testbed.engines.twin.trials import PlayedTwin
from testbed.scenario import load_scenario

CASES = json.loads((Path(__file__).parents[2] / "reference" / "collapse.json").read_text())
NEVER = {"cancellation.when": "never", "workload.runtime": "independent"}
LIMITED_HEDGE = NEVER | {
    "servers": {"count": 100, "queue_limit": 100},
    "workload.arrivals.load": 0.6,
    "policy": {"kind": "hedge", "delay": 12},
}
PARTIAL_STORM = {
    "servers": {"count": 30, "slots": 8},
    "workload.arrivals.load": 0.8,
    "retry": {"attempts": 3, "timeout": 5},
}
HEDGE_WITH_DEADLINE = NEVER | {
    "servers": {"count": 30, "slots": 8, "queue_limit": 200},
    "workload.arrivals.load": 0.55,
    "policy": {"kind": "hedge", "delay": 3},
    "retry.deadline": 60,
}
SMALL_HEDGE = NEVER | {
    "servers": {"count": 6, "slots": 8},
    "workload.arrivals.load": 0.6,
    "policy": {"kind": "hedge", "delay": 4},
}
SHARING = {
    "servers": {"count": 5, "discipline": "processor-sharing"},
    "workload.size": {"kind": "hyperexponential", "mean": 1, "scv": 10},
    "policy": {"kind": "redundancy-d", "d": 2},
}


def found_for(system):
    return assess(system, predict(system, percentiles=False), PlayedTwin)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["after_burst"]))
def test_the_reference_services(case):
    expected = "metastable" if case["collapses"] else "stable"
    assert found_for(load_scenario(case["scenario"])).finding == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "figure", "empty", "full"),
    [
        (LIMITED_HEDGE, "response", 2.5, 94.5),
        (PARTIAL_STORM, "success", 0.993, 0.68),
        (HEDGE_WITH_DEADLINE, "response", 1.0, 24),
    ],
)
def test_bounded_queues_can_stay_full(scenario, changes, figure, empty, full):
    system = scenario(changes)
    trial = run_trial(miniature(system), PlayedTwin, plan_for(miniature(system)))
    late = [getattr(start.ledger.latest(0.25), figure) for start in (trial.empty, trial.full)]
    assert late == pytest.approx([empty, full], rel=0.06)
    found = found_for(system)
    assert (found.finding, found.proven) == ("metastable", False)


def test_a_bound_on_the_work_does_not_spare_a_hedge_its_trial(scenario):
    changes = {"workload.arrivals.load": 0.3}
    system = scenario(SMALL_HEDGE | changes)
    assert predict(system, percentiles=False).proves_stable(system.rate)
    found = found_for(system)
    assert (found.finding, found.proven) == ("stable", False)


def test_a_formula_for_a_limited_queue_spares_the_trial(scenario):
    found = found_for(scenario({"servers.queue_limit": 5, "workload.arrivals.load": 2}))
    assert (found.finding, found.proven) == ("stable", True)
    shortest = {"servers.queue_limit": 5, "policy": {"kind": "jsq", "d": 2}}
    found = found_for(scenario(shortest | {"workload.arrivals.load": 2}))
    assert (found.finding, found.proven) == ("stable", False)


@pytest.mark.slow
@pytest.mark.parametrize(("load", "finding"), [(0.45, "stable"), (0.56, "unstable")])
def test_identical_copies_that_share_processors_have_half_the_capacity(scenario, load, finding):
    system = scenario(SHARING | {"workload.arrivals.load": load})
    assert predict(system).limit()[1].rate == pytest.approx(2.5)
    assert found_for(system).finding == finding
    assert assess(system, Forecast(), PlayedTwin).finding == finding


@pytest.mark.slow
@pytest.mark.parametrize(("share", "finding"), [(0.85, "stable"), (1.15, "unstable")])
def test_copies_that_share_processors_each_get_the_work_of_the_shortest(scenario, share, finding):
    # The shorter of two runtimes of 1 or 3 is 1.5 on average, and one copy takes 2.
    size = {"kind": "discrete", "values": [1, 3], "weights": [1, 1]}
    changes = {"workload.size": size, "workload.runtime": "independent"}
    system = scenario(SHARING | changes | {"workload.arrivals.load": share * 2 / 3})
    assert predict(system).limit()[1].rate == pytest.approx(5 / 3)
    assert assess(system, Forecast(), PlayedTwin).finding == finding


@pytest.mark.parametrize(
    "changes",
    [
        {"workload.size": 1, "retry.timeout": 0.5},
        {"workload.size": 1, "retry.deadline": 0.5, "servers.queue_limit": 3},
        {"servers.faults": [{"kind": "crash", "servers": [0, 1, 2, 3], "at": 50}]},
    ],
)
def test_where_no_job_succeeds_there_is_nothing_to_recover_to(scenario, changes):
    found = found_for(scenario(changes | {"workload.arrivals.load": 0.2}))
    assert found.finding == "collapsed"
    assert "nothing to recover to" in found.reason


def test_servers_that_long_jobs_share_are_busy_before_those_jobs_end(scenario):
    # In a run of 150,000 jobs from empty, 24% of the last ones succeed.
    changes = {
        "servers": {"count": 6, "slots": 4, "discipline": "processor-sharing", "queue_limit": 160},
        "workload.arrivals.load": 0.73,
        "workload.size": {"kind": "hyperexponential", "scv": 5, "mean": 1},
        "policy": {"kind": "random", "pick": "round-robin"},
        "cancellation.when": "never",
        "retry": {"attempts": 2, "timeout": 8},
    }
    assert found_for(scenario(changes)).finding == "collapsed"


@pytest.mark.slow
def test_a_backlog_that_drains_slowly_and_hurts_nobody_is_no_collapse(scenario):
    changes = {
        "servers": {"count": 6, "slots": 16, "discipline": "srpt", "queue_limit": 240},
        "workload.arrivals.load": 0.74,
        "workload.size": {"kind": "lognormal", "sigma": 1, "mean": 1},
        "policy": {"kind": "hedge", "delay": 6},
        "cancellation.when": "never",
        "retry": {"attempts": 2, "timeout": 8, "budget": 0.1},
    }
    assert found_for(scenario(changes)).finding in ("stable", "undecided")


def test_queues_that_copies_fill_from_an_empty_start_are_no_stable_state(scenario):
    changes = {"servers.queue_limit": 400, "policy.delay": 0.2}
    found = found_for(scenario(SMALL_HEDGE).changed(changes))
    assert found.finding == "collapsed"


@pytest.mark.slow
@pytest.mark.parametrize(("load", "finding"), [(0.4, "stable"), (0.7, "metastable")])
def test_a_time_out_too_long_for_a_trial_is_tried_all_the_same(scenario, load, finding):
    changes = {"servers": {"count": 6, "slots": 8}, "retry": {"attempts": 2, "timeout": 30_000}}
    found = found_for(scenario(NEVER | changes | {"workload.arrivals.load": load}))
    assert (found.finding, "cut short" in found.reason) == (finding, True)


def test_waits_that_are_cut_short_keep_their_order(scenario):
    changes = {"servers": {"count": 20, "slots": 10, "queue_limit": 50_000}}
    changes |= {"policy": {"kind": "hedge", "delay": 2}, "retry.timeout": 10_000}
    short = less_patient(scenario(changes))
    assert short.policy.delay == 2 < short.servers.queue_limit / 10 < short.retry.timeout < 200


@pytest.mark.slow
def test_a_system_too_large_to_fill_is_tried_in_miniature(scenario):
    changes = {"servers.count": 5000, "servers.slots": 2000}
    assert found_for(scenario(SMALL_HEDGE).changed(changes)).finding == "metastable"


@pytest.mark.slow
@pytest.mark.parametrize(("places", "finding"), [(3000, "stable"), (60_000, "metastable")])
def test_a_miniature_has_its_share_of_the_places_for_hedges(scenario, places, finding):
    # In a backlog each place sends a hedge every 4 runtimes, and 3,200 slots are spare.
    budget = {"kind": "concurrency", "share": 0, "minimum": places}
    changes = {"servers.count": 1000, "policy.budget": budget}
    assert found_for(scenario(SMALL_HEDGE).changed(changes)).finding == finding


def test_sizes_from_a_trace_are_drawn_at_random_for_the_trial(scenario, tmp_path):
    (tmp_path / "sizes.csv").write_text("size\n" + "0.5\n1\n1.5\n" * 50)
    size = {"kind": "trace", "file": str(tmp_path / "sizes.csv"), "column": "size"}
    assert found_for(scenario(SMALL_HEDGE | {"workload.size": size})).finding == "metastable"


def test_the_pause_that_is_named_tips_a_run_over_and_half_of_it_does_not(scenario):
    system = scenario(SMALL_HEDGE)
    tipping = find_tipping(system, PlayedTwin)

    def late_mean(pause):
        fault = {"kind": "pause", "servers": list(range(6)), "at": 30, "duration": pause}
        run = twin_jobs(system.changed({"servers.faults": [fault]}), 8000, to_the_end=True)
        return run.jobs.response[-1000:].mean()

    assert late_mean(tipping.pause / 2) < 1.5 < 10 < late_mean(1.5 * tipping.pause)
    # Hedging begins once 48 slots have 4 runtimes of work each.
    assert 48 * 4 / 2 < tipping.burst < 48 * 4 * 3


@pytest.mark.slow
def test_a_storm_of_shared_copies_takes_a_deep_backlog_and_a_long_pause(scenario):
    """It gets over a shallow one, though slowly. Once all jobs are late, the load is 1.16."""
    system = scenario(
        NEVER
        | {
            "servers": {"count": 96, "discipline": "processor-sharing"},
            "workload.arrivals.load": 0.58,
            "workload.size": {"kind": "hyperexponential", "mean": 1, "scv": 5},
            "policy": {"kind": "hedge", "delay": 12, "budget": 0.1},
            "retry": {"attempts": 2, "timeout": 5},
        }
    )
    found = stability_of(system)
    assert found.finding == "metastable"

    def late_success(pause):
        fault = {"kind": "pause", "servers": list(range(96)), "at": 40, "duration": pause}
        run = twin_jobs(system.changed({"servers.faults": [fault]}), 100_000, to_the_end=True)
        return (run.jobs.outcome[-10_000:] == Outcome.COMPLETED).mean()

    assert (
        late_success(2 * found.tipping.pause) < 0.3 < 0.97 < late_success(found.tipping.pause / 2)
    )


def test_a_summary_says_what_tips_the_system_over(scenario, tmp_path):
    summary = testbed.simulate(scenario(SMALL_HEDGE | {"run.jobs": 300}), out=tmp_path).summary
    tipping = summary["stability"]["tipping"]
    (warning,) = (line for line in summary["warnings"] if "metastable" in line)
    assert f"burst of about {tipping['burst']:,} jobs" in warning
    assert re.search(rf"pause of about {tipping['pause']:g} time units", warning)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"retry": {"attempts": 100, "timeout": 0.5, "backoff": 1, "multiplier": 2}}
        | {"retry.max_backoff": 60},
        {"retry": {"attempts": 30, "timeout": 2, "backoff": 1, "multiplier": 2}}
        | {"servers.modulation": {"slowdowns": [1, 8], "durations": [45, 5]}},
    ],
)
def test_a_trial_of_endless_retries_keeps_to_its_budget(scenario, changes):
    system, copies = scenario(changes | {"workload.arrivals.load": 0.3}), []

    class Counted(PlayedTwin):
        def play(self, count):
            look = super().play(count)
            copies.append(len(look[0].copies))
            return look

    assert assess(system, Forecast(), Counted).finding == "collapsed"
    assert sum(copies) < 2_500_000
    assert len(twin_jobs(system, 100).jobs) == 100


def test_a_trial_that_takes_a_while_says_so_once(scenario, caplog, monkeypatch):
    monkeypatch.setattr("testbed.engines.twin.trials._QUIET_SECONDS", 0)
    with caplog.at_level(logging.INFO, "testbed"):
        stability_of(scenario())
        assert not caplog.messages
        stability_of(scenario({"retry.timeout": 5}))
    assert len(caplog.messages) == 1 and "recovers from a burst" in caplog.messages[0]
