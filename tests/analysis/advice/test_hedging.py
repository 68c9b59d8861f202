"""The search for a delay, and the configs. With idle servers each figure is known on paper."""

import json
from math import exp, log

import pytest
import yaml

from analysis.advice import Evaluator, Goal, delay_search, judge, options_for, target_for
from analysis.advice.evaluator import Assessment
from analysis.advice.options import built
from analysis.stability import Stability
from analysis.statistics.estimate import exactly
from testbed import advise
from testbed.engines.twin import twin_jobs
from testbed.engines.twin.trials import PlayedTwin
from testbed.scenario import load_scenario
from workloads.errors import InputError

STABLE = Stability("stable", "it is nearly idle")
IDLE = {
    "servers": {"count": 6, "slots": 10},
    "workload": {
        "arrivals": {"kind": "poisson", "rate": "30/s"},
        "size": {"kind": "exponential", "mean": "100ms"},
        "runtime": "independent",
    },
    "policy": {"kind": "random"},
}


@pytest.fixture
def no_trials(monkeypatch):
    """These systems are nearly idle, so trials, other loads and long runs are spared."""
    monkeypatch.setattr(Evaluator, "stability", lambda self, system: STABLE)
    monkeypatch.setattr("analysis.advice.judgement.has_loads", lambda system: False)
    monkeypatch.setattr("analysis.advice.judgement._OVERTIME", ())


def service(changes=None):
    return load_scenario(IDLE, changes)


def evaluator(goal, effort=0.1):
    return Evaluator(
        goal, lambda s, jobs, end: twin_jobs(s, jobs, to_the_end=end), PlayedTwin, effort
    )


def hedge(target, **keys):
    return next(built(target.system, [{"kind": "hedge", **keys}]))


def test_the_search_finds_the_shortest_delay_that_a_cap_allows(no_trials, tmp_path):
    out = tmp_path / "best.yaml"
    answer = advise(IDLE, target="grpc", max_extra="30%", max_copies=2, effort=0.05, out=out)
    delay, extra = answer["hedge"]["delay"], answer["hedge"]["extra_requests"]
    shortest = -0.1 * log(0.3)
    assert 0.97 * shortest < delay < 1.25 * shortest
    assert extra == pytest.approx(exp(-delay / 0.1), abs=0.02) and extra <= 0.3
    won = next(option for option in answer["options"] if option["name"] == answer["winner"])
    assert won["goal"]["value"] == pytest.approx(0.1 * (1 - exp(-delay / 0.1) / 2), rel=0.03)
    assert f"Hedge after {1000 * delay:.0f} ms, which sends {extra:.0%} more" in " ".join(
        answer["answer"]
    )
    assert f"delay: {1000 * delay:.0f}ms" in out.read_text()
    assert load_scenario(out).policy == service({"policy": won["policy"]}).policy
    policy = json.loads(answer["config"])["methodConfig"][0]["hedgingPolicy"]
    assert (policy["maxAttempts"], policy["hedgingDelay"]) == (2, f"{delay:g}s")


@pytest.mark.parametrize("best", [0.02, 0.07, 0.13, 0.6])
def test_the_search_closes_in_on_a_known_best_delay(no_trials, best):
    class Bowl(Evaluator):
        def by_formula(self, system):
            delay = getattr(system.policy, "delay", None)
            goal = 1 + log(delay / best) ** 2 if delay else 100
            return Assessment(exactly(goal), "a bowl", *[exactly(1)] * 3)

    system = service()
    bowl = Bowl(Goal(), evaluator(Goal()).twin, PlayedTwin, 0.1)
    advice = judge(bowl, options_for(system)[:1], delay_search(system, [], 2))
    assert advice.winner.option.delay == pytest.approx(best, rel=0.12)
    assert len(advice.entries) < 16


def test_delays_are_those_of_one_shard_and_come_before_the_time_out():
    system = service({"fanout.shards": 3, "retry": {"attempts": 2, "timeout": "10s"}})
    grid = delay_search(system, [], 10).grid(evaluator(Goal(), 1), system)
    assert grid[2].delay == pytest.approx(-0.1 * log(0.2), rel=0.1)
    hurried = service({"retry.timeout": "50ms"})
    search = delay_search(hurried, [], 10)
    grid = search.grid(evaluator(Goal()), hurried)
    hedges = [*grid, *search.around(grid[-1], grid)]
    assert len(hedges) > 3 and all((o.copies - 1) * o.delay < 0.05 for o in hedges)


def test_a_config_needs_headroom(no_trials, monkeypatch):
    def stability(self, system):
        overloaded = system.load > 0.052 and getattr(system.policy, "delay", None) == 0
        return Stability("unstable", "") if overloaded else STABLE

    monkeypatch.setattr(Evaluator, "stability", stability)
    target = target_for("grpc", service())
    options = [*target.options(2), hedge(target, delay=0), hedge(target, delay=0.1)]
    assert judge(evaluator(Goal(), 0.02), options).winner.option.delay == 0
    assert judge(evaluator(Goal(headroom=0.1), 0.02), options).winner.option.delay == 0.1


@pytest.mark.parametrize(
    ("name", "changes", "pick", "when", "told"),
    [
        ("grpc", {}, "round-robin", "complete", 1),
        (
            "grpc",
            {"policy.pick": "same-server", "cancellation.when": "never"},
            "same-server",
            "never",
            0,
        ),
        ("envoy", {"policy.pick": "least-request"}, "two-choices", "complete", 1),
        (
            "envoy",
            {"cancellation.when": "start", "policy": {"kind": "riq", "d": 2}},
            None,
            "complete",
            2,
        ),
        ("cassandra", {"policy.pick": "round-robin"}, None, "never", 2),
    ],
)
def test_a_target_does_only_what_it_can_and_says_what_it_changed(name, changes, pick, when, told):
    given = service(changes | {"retry": {"attempts": 2, "timeout": "1s"}})
    target = target_for(name, given)
    options = target.options(10)
    options += target.search(10).grid(evaluator(Goal()), options[0].system)
    assert len(options) > 4 and len(list(target.changes())) == told
    for option in options:
        system = option.system
        assert (option.settings.get("pick"), system.cancellation.when) == (pick, when)
        assert (system.servers, system.retry) == (given.servers, given.retry)
        assert system.policy.kind in ("random", "hedge") or name == "cassandra"
        assert ("quantile" not in option.settings and option.delay != 0) or name != "envoy"
        assert 1000 * (option.delay or 0) == pytest.approx(round(1000 * (option.delay or 0)))


def test_the_grpc_timeout_has_the_nine_decimals_that_grpc_js_needs():
    target = target_for("gRPC", service({"retry.deadline": "250ms"}))
    method = json.loads(target.config(hedge(target, d=3, delay=0.08)))["methodConfig"][0]
    assert method["timeout"] == "0.250000000s"
    assert (method["hedgingPolicy"]["maxAttempts"], method["hedgingPolicy"]["hedgingDelay"]) == (
        3,
        "0.08s",
    )
    assert "hedgingPolicy" not in target.config(target.options(1)[0])


def test_the_envoy_config_lifts_the_backoff_and_the_limit_on_retries():
    target = target_for("envoy", service())
    config = yaml.safe_load(target.config(hedge(target, d=3, delay=1.2)))
    retries = config["retry_policy"]
    assert config["hedge_policy"] == {"hedge_on_per_try_timeout": True}
    assert (retries["num_retries"], retries["per_try_timeout"]) == (2, "1.2s")
    assert retries["retry_on"] and retries["retry_host_predicate"]
    assert set(retries["retry_back_off"].values()) == {"0.001s"}
    assert (
        config["circuit_breakers"]["thresholds"][0]["retry_budget"]["budget_percent"]["value"]
        == 100
    )


def test_envoy_prints_each_budget_of_its_ladder_as_a_circuit_breaker():
    target = target_for("envoy", service({"dispatchers.count": 2}))
    options = [hedge(target, delay=0.8, budget=b, **target.hedge_keys) for b in target.budgets]
    # Each of two proxies has half of the 57 spare slots.
    assert [option.name.removeprefix("hedge d=2 delay=800ms budget=") for option in options] == [
        "20%",
        "28-at-once",
        "14-at-once",
        "7-at-once",
    ]
    for option, (percent, places) in zip(options[:2], [(20, 3), (0, 28)], strict=True):
        (breaker,) = yaml.safe_load(target.config(option))["circuit_breakers"]["thresholds"]
        assert breaker["retry_budget"] == {
            "budget_percent": {"value": percent},
            "min_retry_concurrency": places,
        }
        traps = " ".join(target.traps(option))
        assert f"min_retry_concurrency at {2 * places}." in traps and "limits nothing" not in traps
        assert service({"policy": option.settings}).policy == option.system.policy
    assert target_for("grpc", service()).budgets == target_for("cassandra", service()).budgets == []


@pytest.mark.parametrize(
    ("name", "budget", "kept"),
    [
        ("envoy", {"kind": "concurrency", "share": 0.1, "minimum": 5}, True),
        ("envoy", {"kind": "concurrency", "share": 1.5}, False),
        ("envoy", 0.1, False),
        ("grpc", "concurrency", False),
    ],
)
def test_the_scenarios_hedge_is_an_option_if_the_target_has_its_budget(name, budget, kept):
    given = service({"policy": {"kind": "hedge", "delay": "80ms", "budget": budget}})
    own = [option.name for option in target_for(name, given).options(5) if option.given]
    assert own == ["hedge d=2 delay=80ms budget=10%-or-5"] * kept


def test_every_envoy_hedge_passes_over_a_failed_copy_that_was_hedged():
    target = target_for("envoy", service({"policy": {"kind": "hedge", "d": 3, "delay": "80ms"}}))
    plain, own = target.options(5)
    search = target.search(5)
    grid = search.grid(evaluator(Goal()), plain.system)
    hedges = [own, *grid, *search.around(grid[1], grid)]
    assert {option.settings["after_failure"] for option in hedges} == {"latest"}


def test_cassandra_has_a_setting_for_each_option():
    def settings(changes):
        target = target_for("cassandra", service(changes))
        return [target.config(option).split("'")[1] for option in target.options(10)], target

    values, _ = settings({"policy": {"kind": "hedge", "delay": "80ms"}})
    assert values[:3] == ["NONE", "ALWAYS", "99PERCENTILE"] and values[-1] == "80ms"
    values, quorum = settings({"policy": {"kind": "redundancy-d", "d": 2, "needed": 2}})
    assert (values, quorum.search(10)) == (["NONE", "ALWAYS"], None)
    assert settings({"servers.queue_limit": 3})[1].search(10) is None


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({}, {"target": "grcp"}, "did you mean 'grpc'"),
        ({}, {"target": "grpc", "policies": ["riq"]}, "drop one"),
        ({"workload.size.mean": 1, "workload.arrivals.rate": 1}, {"target": "envoy"}, "80ms"),
        (
            {"policy": {"kind": "redundancy-d", "d": 3, "needed": 2}},
            {"target": "grpc"},
            "first answer",
        ),
        ({}, {"max_cost": 120}, "as in 120ms"),
        ({}, {"max_extra": 10}, "10% or 0.1"),
    ],
)
def test_bad_input_says_what_would_be_right(changes, keys, message):
    with pytest.raises(InputError, match=message):
        advise(IDLE, changes, **keys)


def test_a_cap_on_cost_takes_a_unit():
    assert Goal.parse("mean", "120ms", None, unit="s").max_cost == 0.12
