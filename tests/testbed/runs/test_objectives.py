"""Objectives, from a scenario's key to the exit status. M/M/1 on paper gives the true figures."""

import json
from math import exp, inf, log

import numpy as np
import pytest
from typer.testing import CliRunner

import testbed
from analysis.measure.objectives import judge_figure, percentile_of_all, reliability_of
from analysis.statistics import Estimate, share_of
from analysis.text.answer import gate_failures
from testbed.cli import app
from testbed.scenario import load_scenario
from workloads.errors import InputError

QUEUES = {
    "servers": {"count": 10},
    "workload": {
        "arrivals": {"kind": "poisson", "rate": "30/s"},
        "size": {"kind": "exponential", "mean": "100ms"},
        "runtime": "independent",
    },
    "policy": "random",
    "run": {"jobs": 8000},
}
P99 = log(100) / (10 - 3)
BLIP = [{"kind": "errors", "servers": [0], "at": "100s", "duration": "20s", "share": 0.6}]


def judged(objectives, **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return testbed.simulate(QUEUES, {"objectives": objectives, **keys}, bare=True).summary


def verdicts(found):
    return [each["verdict"] for each in found]


def cli(*words):
    return CliRunner().invoke(app.build(), list(map(str, words)))


def test_limits_take_units_and_any_spelling_and_survive_a_dump():
    limits = {"P99.9": "1.5s", "median": "80ms", "reliability": "99.9%", "copies_per_job": 2}
    scenario = load_scenario(QUEUES, {"objectives": limits})
    expected = {"p999": 1.5, "p50": 0.08, "reliability": 0.999, "copies_per_job": 2}
    assert scenario.objectives == load_scenario(scenario.as_data()).objectives == expected


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"objectives.p99": 1}, "has no unit"),
        ({"objectives.wait": "1s"}, "can't be an objective"),
        ({"objectives.relability": 0.99}, "can't be an objective"),
        ({"objectives.reliability": 1}, "a share below 1"),
        ({"objectives.copies_per_job": 0.5}, "from 1 up"),
        ({"objectives.p99.9": "1s"}, "as p999"),
        ({"objectives": ["p99"]}, "give each figure a limit"),
        ({"run.decide_within": 1000}, "nothing to decide"),
    ],
)
def test_a_bad_objective_is_refused_with_its_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(QUEUES, keys)


def test_each_is_judged_by_its_interval_and_no_figure_changes():
    limits = {"p99": f"{1.5 * P99}s", "mean": "100ms", "p90": f"{P99 / 2}s", "copies_per_job": 1}
    summary = judged(limits)
    assert verdicts(summary["objectives"]["each"]) == ["met", "missed", "undecided", "met"]
    assert summary["objectives"]["each"][2]["jobs_needed"] > 8000
    assert summary["response"] == judged(None)["response"]
    assert summary["answer"].startswith("The p99 of")


def test_a_failed_job_is_slower_than_any_other():
    times = np.random.default_rng(1).exponential(size=200_000)
    times[::200] = np.nan
    found = percentile_of_all(times, 0.99)
    assert found.low < -log(1 - 0.99 / 0.995) < found.high < inf and found.low > log(100)
    lost = percentile_of_all(times, 0.999)
    assert lost.value == lost.low == inf
    told = json.loads(json.dumps(judge_figure("p999", 9, lost).as_json(), allow_nan=False))
    assert (told["verdict"], told["value"], told["infinite"]) == ("missed", None, True)


@pytest.mark.parametrize(("failures", "poisson_bound"), [(0, 3.689), (1, 5.572), (3, 8.767)])
def test_rare_failures_get_no_less_than_their_exact_interval(failures, poisson_bound):
    succeeded = np.ones(10_000, bool)
    succeeded[1000 : 1000 + 2000 * failures : 2000] = False
    found = reliability_of(share_of(succeeded), 10_000)
    assert found.low <= exp(-poisson_bound / 10_000) + 1e-6


def test_no_doubted_interval_is_met():
    assert judge_figure("mean", 9, Estimate(1, 0.9, 1.1, doubt="any")).verdict == "undecided"
    heavy = {"kind": "pareto", "shape": 1.5, "scale": "30ms"}
    for keys in {"run__jobs": 200}, {"workload__size": heavy}:
        (found,) = judged({"p99": "1d"}, **keys)["objectives"]["each"]
        assert found["verdict"] == "undecided" and found["doubt"]


def test_an_unstable_system_misses_and_a_metastable_one_fails_the_check():
    summary = judged({"p99": "1d"}, workload__arrivals__rate="120/s", run__jobs=2000)
    assert summary["objectives"]["verdict"] == "missed"
    assert "since the system is unstable" in summary["answer"]
    calm = judged({"mean": "1s"})
    assert gate_failures(calm) == []
    calm["stability"]["finding"] = "metastable"
    assert "metastable" in gate_failures(calm)[0]


def test_a_phase_misses_what_the_whole_run_would_pass():
    found = judged({"reliability": 0.98}, servers__faults=BLIP)["objectives"]
    assert found["overall"][0]["value"] > 0.99
    assert [verdicts(phase) for phase in found["phases"]] == [["met"], ["missed"], ["met"]]
    (worst,) = found["each"]
    assert worst["phase"] == 1 and worst["low"] < 1 - 0.6 / 10 < worst["high"]


def test_a_run_that_ends_before_its_fault_meets_nothing():
    found = judged({"reliability": 0.9}, servers__faults=BLIP, run__jobs=1500)["objectives"]
    assert found["verdict"] == "undecided" and found["each"][0]["jobs_needed"] > 120 * 30
    waves = {"profile": [["0s", 1], ["50s", 1.5], ["99s", 1]], "period": "100s"}
    arrivals = QUEUES["workload"]["arrivals"] | waves
    found = judged({"reliability": 0.5}, workload__arrivals=arrivals, run__jobs=7000)["objectives"]
    assert "ends before" not in found["each"][0].get("doubt", "")


def test_a_short_run_goes_on_until_it_knows():
    limits = {"p99": f"{1.5 * P99}s"}
    assert judged(limits, run__jobs=300)["objectives"]["verdict"] == "undecided"
    summary = judged(limits, run__jobs=300, run__decide_within=80_000)
    assert (summary["objectives"]["verdict"], summary["objectives"]["confidence"]) == ("met", 0.99)
    assert 300 < summary["jobs"]["arrived"] < 80_000
    assert judged(limits, run__jobs=300, run__decide_within=500)["jobs"]["arrived"] == 500


def test_a_short_phase_is_decided_on_other_seeds():
    keys = {"servers__faults": [BLIP[0] | {"at": "20s", "duration": "5s"}], "run__jobs": 1500}
    assert judged({"reliability": 0.91}, **keys)["objectives"]["verdict"] == "undecided"
    found = judged({"reliability": 0.91}, **keys, run__decide_within=200_000)["objectives"]
    assert found["verdict"] == "met" and found["seeds"] > 1
    assert found["each"][0]["low"] < 0.94 < found["each"][0]["high"]


def test_predict_goes_by_the_exact_formula():
    limits = {"p99": f"{1.001 * P99}s", "p90": f"{0.999 * P99 / 2}s"}
    found = testbed.predict(QUEUES, {"objectives": limits})["objectives"]
    assert verdicts(found) == ["met", "missed"]


@pytest.mark.slow
def test_the_gate_fails_a_hedge_that_was_broken(tmp_path):
    keys = {"objectives": {"p99": "550ms"}, "policy": {"kind": "hedge", "d": 2, "delay": "50ms"}}
    good, broken, dropping = (
        testbed.simulate(QUEUES, keys | change, out=tmp_path / name).folder
        for name, change in {
            "good": {},
            "broken": {"policy.delay": "5s"},
            "dropping": {"retry": {"attempts": 1, "deadline": "200ms"}},
        }.items()
    )
    assert cli("report", good, "--check").exit_code == 0
    page = (good / "report.html").read_text()
    assert "≤ 550 ms" in page and "p99 objective" in page and "Baseline" in page
    failed = cli("report", broken, "--check")
    assert failed.exit_code == 1 and "misses its objective of 550 ms by" in failed.stderr

    def compared(*words):
        return cli("report", *words, "--out", tmp_path / "page.html")

    assert compared(good, broken, "--margin", "10%").exit_code == 1
    assert compared(good, broken, "--margin", "900%").exit_code == 0
    assert compared(broken, good, "--margin", "0").exit_code == 0
    found = json.loads(compared(good, dropping, "--margin", "10%", "--json").stdout)["regressions"]
    assert {each["metric"] for each in found[str(dropping)] if each["worse"]} == {"p99", "failures"}
    for bad in (good, "--margin", "10%"), (good, broken, "--margin", "10"):
        with pytest.raises(InputError, match="margin"):
            testbed.report(*bad[:-2], margin=bad[-1])


@pytest.mark.slow
def test_the_margin_finds_a_regression_within_a_phase(tmp_path):
    keys = {"servers.faults": BLIP, "retry": {"attempts": 2, "elsewhere": True}}
    safe = testbed.simulate(QUEUES, keys, out=tmp_path / "safe").folder
    bare = testbed.simulate(QUEUES, keys | {"retry": None}, out=tmp_path / "bare").folder

    def worse(first, second):
        report = testbed.report(first, second, margin=0.1, out=tmp_path / "page.html")
        found = report.regressions[str(second)]
        return {each["metric"]: each.get("during") for each in found if each["worse"]}

    assert worse(safe, bare) == {"p99": [100, 120], "failures": [100, 120]}
    assert worse(bare, safe) == worse(safe, safe) == {}
