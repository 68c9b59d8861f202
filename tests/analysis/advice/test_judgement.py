"""The advice, against the papers and against what is known exactly."""

import pytest

from analysis.advice import Evaluator, Goal, as_json, judge, options_for, with_loads
from analysis.advice.threshold import find_threshold
from analysis.capacity.limit import quick_limit, searched_limit
from analysis.models import Forecast, predict
from dispatcher.variants import shrunk
from testbed.engines.twin import twin_jobs
from testbed.engines.twin.trials import PlayedTwin
from testbed.scenario import Scenario, load_scenario

BASE = {
    "servers": {"count": 5},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.2},
        "size": {"kind": "exponential", "mean": 1},
        "runtime": "independent",
    },
    "policy": {"kind": "central-queue", "d": 2},
    "cancellation": {"when": "never"},
}
OWN_QUEUES = {"policy": {"kind": "random"}, "cancellation.when": "complete"}
S_AND_X = OWN_QUEUES | {
    "servers.count": 30,
    "workload.runtime": "multiplicative",
    "workload.slowdown": "dolly",
    "workload.size.mean": 0.2128,
}


def twin(system, jobs, to_the_end=False):
    return twin_jobs(Scenario.model_validate(dict(system)), jobs, to_the_end=to_the_end)


def no_twin(system, jobs, to_the_end=False):
    pytest.fail("formulas should have been enough")


def advice(changes, goal, runner=no_twin, effort=0.1, **choice):
    evaluator = Evaluator(goal, runner, PlayedTwin, effort)
    answer = as_json(
        with_loads(
            evaluator, judge(evaluator, options_for(load_scenario(BASE, changes), **choice))
        ),
        evaluator,
    )
    return answer, {option["name"]: option for option in answer["options"]}


class WithoutFormulas(Evaluator):
    def forecast(self, system):
        return Forecast()


@pytest.mark.parametrize(("servers", "printed"), [(5, 0.35), (20, 0.46)])
def test_qiu_2017_threshold_loads(servers, printed):
    _, options = advice({"servers.count": servers}, Goal("p95"), max_copies=2)
    two = options["central-queue d=2"]
    assert two["threshold_load"]["value"] == pytest.approx(printed, abs=0.006)
    assert two["unstable_load"]["value"] == pytest.approx(0.5)
    assert two["source"] == "No cancelling (Qiu 2017)"


def test_a_copy_at_both_of_two_servers_hurts_where_two_mg1_queues_cross():
    """5 + 8.2ρ / (1 − ρ) = 3 + 8.4ρ / (1 − 1.2ρ), so 0.96ρ² − 4.6ρ + 2 = 0."""
    slowdown = {"kind": "discrete", "values": [1, 9], "weights": [1, 1]}
    changes = {"servers.count": 2, "workload.size.mean": 1, "workload.slowdown": slowdown}
    _, options = advice(S_AND_X | changes, Goal("mean"), twin, kinds=["redundancy-d"])
    both = options["redundancy-d d=2"]
    assert both["threshold_load"]["value"] == pytest.approx(0.4836, abs=0.001)
    assert both["unstable_load"]["value"] == pytest.approx(5 / 6)


@pytest.mark.parametrize(("load", "copies"), [(0.02, 5), (0.3, 2), (0.45, 1), (0.9, 1)])
def test_fewer_copies_win_as_the_load_rises(load, copies):
    answer, _ = advice({"workload.arrivals.load": load}, Goal())
    assert answer["winner"] == f"central-queue d={copies}"
    assert answer["replicate"] == (copies > 1)


@pytest.mark.slow
def test_a_long_cancellation_delay_rules_out_many_blind_copies():
    changes = S_AND_X | {"workload.arrivals.load": 0.8, "cancellation.delay": 1}
    answer, options = advice(changes, Goal(), twin, kinds=["redundancy-d", "riq"], max_copies=6)
    assert answer["winner"].startswith("riq")
    assert options["redundancy-d d=6"]["unstable"]
    assert any(w.startswith("Avoid redundancy-d") and "unstable" in w for w in answer["warnings"])


@pytest.mark.parametrize("goal", [Goal(max_cost=4), Goal(max_cost=2, relative_cost=True)])
def test_a_cap_on_cost_moves_the_winner(goal):
    answer, options = advice({"workload.arrivals.load": 0.02, "workload.size.mean": 2}, goal)
    assert answer["winner"] == "central-queue d=2"
    assert "cost" in options["central-queue d=3"]["excluded"]


def test_a_floor_on_reliability_can_demand_a_slower_option():
    changes = {"servers.failure_rate": 4, "workload.arrivals.load": 0.38}
    changes["cancellation.when"] = "complete"
    assert advice(changes, Goal())[0]["replicate"] is False
    answer, _ = advice(changes, Goal(min_reliability=0.45))
    assert answer["winner"] == "central-queue d=3"  # 1 − 0.8³ = 0.488
    assert advice(changes, Goal(min_reliability=0.9))[0]["winner"] is None


def test_an_overloaded_system_has_no_winner():
    answer, options = advice({"workload.arrivals.load": 1.2}, Goal())
    assert answer["winner"] is None
    assert all(option["unstable"] for option in options.values())


def test_equal_options_are_called_a_tie_and_one_copy_stays():
    answer, _ = advice({"cancellation.when": "start"}, Goal(), max_copies=3)
    assert answer["winner"] == "central-queue d=1"
    assert answer["ties"] == ["central-queue d=2", "central-queue d=3"]
    assert "can't be told apart" in answer["answer"][1]


def test_the_twin_alone_finds_the_exact_threshold():
    plain, two = (option.system for option in options_for(load_scenario(BASE), max_copies=2))
    found = find_threshold(
        WithoutFormulas(Goal("p95"), twin, PlayedTwin), two, plain, (0.5, 1), 8000
    )
    assert found.source == "twin"
    assert 0.2 < found.load.low < 0.3545 < found.load.high < 0.45


@pytest.mark.parametrize(
    "changes",
    [
        {"policy.d": 3},
        OWN_QUEUES | {"servers.failure_rate": 1, "policy": {"kind": "redundancy-d", "d": 5}},
        OWN_QUEUES | {"servers.count": 1000, "policy": {"kind": "redundancy-d", "d": 2}},
    ],
)
def test_a_flood_measures_the_exact_limit(changes):
    system = load_scenario(BASE, changes)
    found = quick_limit(WithoutFormulas(Goal(), twin, PlayedTwin), system, 15_000).estimate
    assert found.low < predict(system).limit()[1].rate / system.saturation < found.high
    assert found.half_width < 0.08 * found.value


def test_a_search_finds_the_limit_of_the_slowest_server():
    system = load_scenario(BASE, OWN_QUEUES | {"servers.speeds": [1, 2, 2, 2, 3]})
    evaluator = WithoutFormulas(Goal(), twin, PlayedTwin)
    assert quick_limit(evaluator, system, 10_000) is None
    assert searched_limit(evaluator, system).estimate.value == pytest.approx(0.5, abs=0.07)


def test_only_a_system_near_its_many_server_limit_shrinks():
    large = load_scenario(BASE, OWN_QUEUES | {"servers.count": 1000})
    assert shrunk(large, 200).servers.count == 200
    assert shrunk(large, 200).load == pytest.approx(large.load)
    for changes in (
        {"policy": {"kind": "central-queue", "d": 2}},
        {"policy": {"kind": "riq", "d": 50}},
        {"workload.arrivals": {"kind": "map", "load": 0.2, "scv": 4, "decay": 0.5}},
    ):
        assert shrunk(large.changed(changes), 200).servers.count == 1000


@pytest.mark.parametrize(
    ("policy", "first"),
    [
        ({"kind": "redundancy-d", "groups": {"size": 3}}, "random"),
        ({"kind": "redundancy-d", "d": 4, "needed": 2}, "redundancy-d d=2 needed=2"),
        ({"kind": "riq", "d": 1, "view": "probe"}, "riq d=1"),
    ],
)
def test_options_keep_the_scenarios_rules_and_come_once(policy, first):
    system = load_scenario(BASE, OWN_QUEUES | {"servers.count": 6, "policy": policy})
    options = options_for(system)
    assert options[0].name == first
    assert sum(option.given for option in options) == 1
    assert len({option.name for option in options}) == len(options) > 3
    assert "redundancy-d d=3" not in {option.name for option in options} or not system.policy.groups
    for option in options:
        assert None not in option.settings.values()
        assert option.system.policy.groups == system.policy.groups
        assert option.system.policy.copies_needed() == system.policy.copies_needed()
