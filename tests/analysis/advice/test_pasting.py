"""What is pasted does no harm, and the traps say where a real client differs."""

import json

import pytest
import yaml

from analysis.advice import target_for
from analysis.advice.options import built
from testbed.scenario import load_scenario

SERVICE = {
    "servers": {"count": 6, "slots": 10},
    "workload": {
        "arrivals": {"kind": "poisson", "rate": "30/s"},
        "size": {"kind": "exponential", "mean": "100ms"},
    },
    "policy": {"kind": "random"},
}


def service(changes):
    return load_scenario(SERVICE, changes)


def hedge(target, **keys):
    return next(built(target.system, [{"kind": "hedge", **keys}]))


@pytest.mark.parametrize("changes", [{}, {"retry.deadline": "250ms"}])
def test_a_grpc_config_names_a_service_and_says_to_fill_it_in(changes):
    target = target_for("grpc", service(changes))
    for option in (target.options(1)[0], hedge(target, delay=0.08)):
        methods = json.loads(target.config(option))["methodConfig"]
        traps = list(target.traps(option))
        assert len(methods) == (option.replicates or bool(changes))
        for method in methods:
            assert method["name"][0]["service"] in traps[0]
            assert ("stream" in traps[0]) == bool(changes)


@pytest.mark.parametrize(
    ("changes", "delay", "told"),
    [
        ({}, None, []),
        ({}, 0.08, ["load this JSON"]),
        ({"retry.deadline": "1s"}, None, ["load this JSON", "no method timeout"]),
        ({"servers.queue_limit": 0}, 0.08, ["load this JSON", "Java waits"]),
        ({"servers.failure_rate": "1/s"}, 0.08, ["load this JSON", "Java waits"]),
        ({"servers.failure_rate": "1/s"}, 0, ["load this JSON"]),
    ],
)
def test_java_and_dotnet_are_traps_only_where_they_differ(changes, delay, told):
    target = target_for("grpc", service(changes))
    option = target.options(1)[0] if delay is None else hedge(target, delay=delay)
    traps = " ".join(target.traps(option))
    assert [t for t in ("load this JSON", "no method timeout", "Java waits") if t in traps] == told


def test_an_overloaded_replicas_answer_does_not_win_behind_envoy():
    target = target_for("envoy", service({"servers.queue_limit": 0}))
    option = hedge(target, delay=0.08)
    retries = yaml.safe_load(target.config(option))["retry_policy"]
    conditions = {"5xx", "retriable-status-codes", "unavailable", "resource-exhausted"}
    assert set(retries["retry_on"].split(",")) == conditions
    assert retries["retriable_status_codes"] == [429]
    assert any("Any other answer wins" in trap for trap in target.traps(option))


@pytest.mark.parametrize("changes", [{}, {"policy": {"kind": "redundancy-d", "d": 2, "needed": 2}}])
def test_pasting_the_advice_never_turns_off_cassandras_default(changes):
    target = target_for("cassandra", service(changes))
    plain, *others = target.options(10)
    assert all(line.startswith("-- ") for line in target.config(plain).splitlines())
    assert "99p" in target.config(plain) and any("99p" in trap for trap in target.traps(plain))
    assert all(target.config(option).startswith("ALTER") for option in others)


def test_envoy_says_that_it_changes_the_scenarios_hedge_only_where_copies_fail():
    own = {"policy": {"kind": "hedge", "d": 3, "delay": "80ms"}}
    assert not list(target_for("envoy", service(own)).changes())
    (change,) = target_for("envoy", service(own | {"servers.queue_limit": 5})).changes()
    assert "after_failure: latest" in change
