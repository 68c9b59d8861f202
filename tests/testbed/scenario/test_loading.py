import json
import os

import pytest

from testbed.scenario import load_scenario
from testbed.scenario.loading import scenarios
from workloads.errors import InputError

CLASSES = [{"name": "A", "share": 1, "servers": [0, 1]}]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"polcy": {}}, ["unknown key 'polcy'", "did you mean 'policy'"]),
        ({"policy.kind": "rik"}, ["policy:", "did you mean 'riq'"]),
        ({"policy": {"kind": "riq", "d": 5}}, ["policy.d", "from 1 to 4"]),
        ({"policy": {"kind": "riq", "d": 1.5}}, ["policy.d", "integer", "1.5"]),
        ({"policy": {"kind": "riq"}}, ["policy.d", "needs 'd'"]),
        ({"policy": {"kind": "threshold", "d": 2}}, ["policy.n: is missing"]),
        ({"policy": {"kind": "redundancy-d", "d": 2, "needed": 3}}, ["policy.needed", "at most 2"]),
        ({"policy": {"kind": "hedge"}}, ["'delay', 'quantile'"]),
        ({"policy": {"kind": "least-redundant-first"}}, ["needs 'workload.classes'"]),
        ({"policy.view": "probe"}, ["policy.view", "never looks"]),
        ({"policy.groups": {"size": 3}}, ["policy.groups.size", "divisor of 4"]),
        ({"policy.groups": {"size": 2}, "workload.classes": CLASSES}, ["drop 'groups'"]),
        ({"policy.weights": [1, 2]}, ["policy.weights", "4 servers"]),
        ({"servers.count": 1, "workload.classes": CLASSES}, ["server 1", "0 to 0"]),
        ({"servers.count": True}, ["servers.count", "yes-or-no"]),
        ({"servers.count": 10**9}, ["servers.count", "1000000"]),
        ({"servers.speeds": [1, -1, 1, 1]}, ["servers.speeds[1]", "greater than 0"]),
        ({"servers.faults": [{"kind": "pause", "servers": [0], "at": 1}]}, ["'duration'"]),
        ({"servers": 4}, ["servers: should be a section"]),
        ({"workload": None}, ["workload: is missing"]),
        ({"workload.size.mean": float("nan")}, ["workload.size.mean", "finite"]),
        ({"workload.size": {"kind": "trace", "file": "gone.csv"}}, ["size.file", "gone.csv"]),
        ({"cancellation": {"when": "never", "charge": "everyone"}}, ["'when: complete'"]),
        ({"run.time_unit": 25}, ["run.time_unit", "25ms"]),
        ({"run.actors": 5}, ["run.actors", "at most 4"]),
        ({"run": {"jobs": 10, "warmup": 10}}, ["run.warmup", "all 10 jobs"]),
        ({"servers.count.x": 1}, ["can't set 'servers.count.x'"]),
    ],
)
def test_a_bad_scenario_names_the_key_and_what_would_be_right(scenario, overrides, words):
    with pytest.raises(InputError) as error:
        scenario(overrides)
    for word in words:
        assert word in str(error.value)


@pytest.mark.parametrize("text", ["25ms", "25 ms", "0.025s", "25 MS", "25000us", "2.5e1ms"])
def test_a_time_unit_may_be_spelt_in_many_ways(scenario, text):
    assert scenario({"run.time_unit": text}).run.time_unit == 0.025


def test_fixed_words_may_be_in_any_case(scenario):
    loaded = scenario({"policy": {"kind": "RIQ", "d": 2, "fallback": "Shortest"}})
    assert (loaded.policy.kind, loaded.policy.fallback) == ("riq", "shortest")


def test_setting_a_rate_replaces_the_load(scenario):
    assert scenario({"workload.arrivals.rate": 3}).load == 0.75


def test_overriding_leaves_the_callers_dict_alone(scenario):
    data = scenario().as_data()
    load_scenario(data, {"servers.count": 9})
    assert data["servers"]["count"] == 4


def test_a_missing_scenario_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'primaries-first'"):
        load_scenario("primary-first")


@pytest.mark.parametrize("name", scenarios())
def test_a_ready_scenario_loads_again_from_its_resolved_form(name):
    ready = load_scenario(name)
    assert ready.description and ready.name == name
    assert load_scenario(ready.as_data()).as_data() == ready.as_data()


def test_a_tilde_that_names_no_user_is_just_a_name():
    with pytest.raises(InputError, match="no such scenario file"):
        load_scenario("~typo.yaml")


def test_a_stored_baseline_can_be_given_another_policy(scenario):
    assert scenario().changed({"policy.kind": "jsq"}).policy.kind == "jsq"
    assert scenario({"policy.pick": "round-robin"}).changed({}).policy.pick == "round-robin"


def test_a_data_file_whose_path_no_run_could_record_is_refused(scenario, tmp_path):
    folder = tmp_path / os.fsdecode(b"caf\xe9")
    folder.mkdir()
    (folder / "sizes.csv").write_text("size\n1\n2\n")
    data = scenario().as_data()
    data["workload"]["size"] = {"kind": "empirical", "file": "sizes.csv"}
    (folder / "shop.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match="isn't UTF-8"):
        load_scenario(folder / "shop.json")
