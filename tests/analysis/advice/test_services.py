"""Advice for servers with slots and queue limits, and clients with picks, retries and shards."""

import pytest

from analysis.advice import Evaluator, Goal, as_json, options_for
from analysis.advice.evaluator import Assessment
from analysis.advice.judgement import glance
from analysis.advice.ranking import Entry, _plain_cost
from analysis.advice.runtime_model import contrast
from analysis.capacity.limit import quick_limit
from analysis.models import Forecast
from analysis.stability.assessment import UNTESTED
from analysis.statistics.estimate import exactly
from testbed import advise
from testbed.engines.twin import twin_jobs
from testbed.engines.twin.trials import PlayedTwin
from testbed.scenario import Scenario

KEPT = {
    "servers": {"count": 12, "slots": 8, "discipline": "random", "queue_limit": 5},
    "retry": {"attempts": 2, "timeout": 9},
    "fanout": {"shards": 3},
    "dispatchers": {"count": 2},
}


class TwinOnly(Evaluator):
    def forecast(self, system):
        return Forecast()

    def stability(self, system):
        return UNTESTED


def evaluator(goal=None, effort=0.2):
    def twin(system, jobs, to_the_end):
        return twin_jobs(Scenario.model_validate(dict(system)), jobs, to_the_end=to_the_end)

    return TwinOnly(goal or Goal(), twin, PlayedTwin, effort)


def ranking(system, policies, goal=None):
    options = [options_for(system.changed({"policy": policy})) for policy in policies]
    options = [options_for(system)[0], *(next(o for o in each if o.given) for each in options)]
    judged = evaluator(goal)
    answer = as_json(glance(judged, options), judged)
    return answer, {option["name"]: option for option in answer["options"]}


def kinds(system, named=()):
    return {option.system.policy.kind for option in options_for(system, named)}


@pytest.mark.parametrize("pick", ["round-robin", "least-request", "same-server"])
def test_every_option_keeps_the_servers_and_the_clients(scenario, pick):
    system = scenario(KEPT | {"policy.pick": pick})
    options = options_for(system)
    assert [option.name for option in options] == [
        pick,
        "hedge d=2 quantile=0.95",
        "hedge d=2 quantile=0.7",
    ]
    for option in options:
        assert option.settings["pick"] == pick
        for section in KEPT:
            assert getattr(option.system, section) == getattr(system, section)
    assert "riq" in kinds(system, ["riq"])


def test_preemption_is_offered_only_to_servers_that_show_it(scenario):
    assert "primaries-first" not in kinds(scenario())
    assert "primaries-first" in kinds(scenario(), ["primaries-first"])
    assert "primaries-first" in kinds(scenario({"servers.discipline": "srpt"}))
    own = options_for(scenario({"policy": {"kind": "primaries-first", "d": 2}}))
    assert "primaries-first d=3" in {option.name for option in own}


def test_a_threshold_counts_from_the_last_slot(scenario):
    options = options_for(scenario({"servers.slots": 8}), ["threshold"])
    assert {option.settings["n"] for option in options[1:]} == {8, 10}


def test_an_option_does_not_win_by_dropping_its_slow_jobs(scenario):
    # With no waiting, one copy completes 1 − 1/e of its jobs in time. The hedge rescues some late.
    changes = {"servers.slots": 20, "workload.arrivals.load": 0.1, "retry.timeout": 1}
    system = scenario(changes | {"workload.runtime": "independent"})
    answer, options = ranking(system, [{"kind": "hedge", "delay": 0.6}])
    one, hedge = options["random"], options["hedge d=2 delay=0.6"]
    assert one["goal"]["high"] < hedge["goal"]["low"]
    assert (answer["winner"], one["excluded"]) == (hedge["name"], "drops more jobs")
    assert one["reliability"]["value"] == pytest.approx(0.632, abs=0.015)
    assert hedge["reliability"]["value"] == pytest.approx(0.753, abs=0.015)  # 1 − e^−1.4
    assert hedge["copies_per_job"]["value"] == pytest.approx(1.549, abs=0.015)  # 1 + e^−0.6
    assert hedge["goodput"]["value"] == pytest.approx(8 * 0.753, rel=0.02)
    assert any("of jobs succeed, and its figure" in warning for warning in answer["warnings"])
    assert not any("Avoid" in warning for warning in answer["warnings"])


def test_copies_that_fill_short_queues_do_not_win_by_the_rejections(scenario):
    changes = {"servers.queue_limit": 0, "servers.slots": 4, "cancellation.when": "never"}
    system = scenario(changes | {"workload.runtime": "independent", "policy.pick": "same-server"})
    answer, options = ranking(system, [{"kind": "hedge", "delay": 0, "pick": "same-server"}])
    assert options["hedge d=2 delay=0"]["ratio"]["high"] < 0.8
    assert answer["winner"] == "same-server"
    erlang_b = 2 / 21
    assert options["same-server"]["reliability"]["value"] == pytest.approx(1 - erlang_b, abs=0.015)


def test_a_relative_cap_counts_slots_and_shards_where_one_copy_is_unstable(scenario):
    option = options_for(scenario({"servers.slots": 8, "fanout.shards": 2}))[0]
    unstable = Entry(option, Assessment(exactly(float("inf")), "twin", unstable=True), None)
    assert _plain_cost(unstable) == pytest.approx(2)


def test_a_flood_finds_the_limit_of_slots_and_is_not_used_where_it_misleads(scenario):
    twice = {"policy": {"kind": "redundancy-d", "d": 2}, "cancellation.when": "never"}
    found = quick_limit(evaluator(), scenario(twice | {"servers.slots": 8}), 8000).estimate
    assert found.low < 0.5 < found.high < 0.55
    for changes in (
        {"servers.slots": 500},
        {"servers.discipline": "srpt"},
        {"servers.queue_limit": 10},
        {"retry.timeout": 5},
        {"retry.attempts": 2, "servers.failure_rate": 0.1},
        {"fanout.shards": 2},
    ):
        assert quick_limit(evaluator(), scenario(twice | changes), 8000) is None


def test_a_central_queue_beside_own_queues_is_pointed_out(scenario):
    answer, _ = ranking(scenario(), [{"kind": "central-queue", "d": 2}])
    assert any("differ in their queues" in note for note in answer["notes"])
    answer, _ = ranking(scenario(), [{"kind": "jsq", "d": 2}])
    assert not any("differ in their queues" in note for note in answer["notes"])


def test_the_answer_says_how_the_other_runtime_model_would_change_it(scenario):
    changes = {"servers.slots": 10, "workload.arrivals.load": 0.1}
    answer = advise(scenario(changes), policies=["redundancy-d"], max_copies=2, effort=0.1)
    other = answer["other_runtime"]
    assert (answer["replicate"], other["runtime"], other["replicate"]) == (
        False,
        "independent",
        True,
    )
    assert other["ratios"]["redundancy-d d=2"]["value"] == pytest.approx(0.5, abs=0.05)
    assert "slow on every server" in answer["answer"][-2]
    assert "--set workload.runtime=independent" in answer["answer"][-1]


@pytest.mark.parametrize(
    "workload",
    [
        {"runtime": "independent"},
        {"slowdown": "dolly"},
        {"slowdown": "dolly", "runtime": "additive"},
        {"slowdown": "dolly", "size": {"kind": "constant", "value": 2}},
        {"size": {"kind": "hyperexponential", "mean": 1, "scv": 4}, "correlation": "branch"},
    ],
)
def test_the_other_model_changes_only_how_alike_the_copies_are(scenario, workload):
    changes = {f"workload.{key}": value for key, value in workload.items()}
    system = scenario(changes | {"servers.slots": 50, "workload.arrivals.load": 0.1})
    other = contrast(system).system
    assert (
        other.workload.independent_copies != system.workload.independent_copies
        or "correlation" in workload
    )
    runtimes = system.workload.runtimes()
    assert other.workload.runtimes().moment(2) == pytest.approx(runtimes.moment(2))
    assert twin_jobs(other, 4000).jobs.cost.mean() == pytest.approx(runtimes.moment(1), rel=0.1)
