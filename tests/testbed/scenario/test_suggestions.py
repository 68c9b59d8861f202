"""A key in the wrong place, or a file with nearly the right name, gets a pointer."""

from pathlib import Path

import pytest

import testbed
from testbed.scenario import load_scenario
from testbed.scenario.plugins import load_policy_file


def refusal(function, *arguments):
    with pytest.raises(testbed.InputError) as caught:
        function(*arguments)
    return str(caught.value)


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("d", "'policy.d'"),
        ("laod", "'workload.arrivals.load'"),
        ("time-unit", "'run.time_unit'"),
        ("size.mean", "'workload.size.mean'"),
        ("workload.load", "'workload.arrivals.load'"),
        ("cluster.count", "'servers.count'"),
        ("servers.jobs", "'run.jobs'"),
        ("timeout", "'retry.timeout' or 'health.check.timeout'"),
        ("delay", "'cancellation.delay' or 'network.delay'"),
        ("run.seed", "'seed' at the top level"),
        ("policy.dd", "'d'"),
    ],
)
def test_a_key_is_pointed_to_its_section(key, meant):
    assert f"did you mean {meant}?" in refusal(load_scenario, "riq", {key: 3})


def test_keys_in_lists_of_other_kinds_and_with_dots():
    assert "'servers.faults.0.at'" in refusal(load_scenario, "outage", {"at": 3})
    assert "goes with hedge" in refusal(load_scenario, "riq", {"policy.delay": 3})
    assert "choose from baseline, cancellation" in refusal(load_scenario, "riq", {"zzz": 3})
    assert "no dots" in refusal(load_scenario, testbed.show("riq") | {"policy.d": 3})


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "shop.yaml", "shop.png", "shop.py", "logs/shop.csv", "runs/shop-1/scenario.yaml":
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((typed, "shop.yaml") for typed in ("shop.yml", "shop", "Shpo.yaml")),
        ("run/shop1", "runs/shop-1"),
        ("riq.yaml", "riq"),
    ],
)
def test_a_missing_scenario(files, typed, meant):
    assert refusal(load_scenario, typed).endswith(f"did you mean '{meant}'?")
    assert refusal(testbed.sweep, typed).endswith(f"did you mean '{meant}'?")


def test_other_missing_files_get_only_a_file_that_could_serve(files):
    assert refusal(testbed.fit, "log/shop.log").endswith("did you mean 'logs/shop.csv'?")
    assert refusal(load_policy_file, Path("shop")).endswith("did you mean 'shop.py'?")
    trace = {"workload.size": {"kind": "trace", "file": "logs/shops.csv"}}
    assert refusal(load_scenario, "riq", trace).endswith("/logs/shop.csv'?")
    assert "did you mean" not in refusal(testbed.fit, "shop.csv")
    assert "did you mean" not in refusal(load_scenario, "a.yaml")
