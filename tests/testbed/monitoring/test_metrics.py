"""The metrics against the run folder of the same twin run."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from prometheus_client import generate_latest

from analysis.models import Prediction
from testbed.engines.control import RunControl
from testbed.engines.twin import Noise
from testbed.engines.twin.engine import run_twin
from testbed.folder.facts import Facts
from testbed.folder.recorder import Recorder
from testbed.monitoring.metrics import Metrics
from testbed.scenario import load_scenario

UNIT = 0.02
BASE = {
    "servers": {"count": 10},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.3},
        "size": {"kind": "exponential", "mean": 1},
        "slowdown": {"kind": "dolly"},
    },
    "policy": {"kind": "redundancy-d", "d": 2},
    "run": {"jobs": 3000},
}
CASES = {
    "cancellation delay": {"cancellation.delay": 0.5},
    "everyone pays": {"cancellation.delay": 0.5, "cancellation.charge": "everyone"},
    "never cancelled": {"cancellation.when": "never"},
    "two of three": {"policy.d": 3, "policy.needed": 2, "workload.arrivals.load": 0.2},
    "preemption": {"policy.kind": "primaries-first", "workload.arrivals.load": 0.6},
    "failures": {"servers.failure_rate": 0.1},
    "crash": {"servers.faults": [{"kind": "crash", "servers": [0, 1, 2], "at": 900}]},
    "overload": {"policy.d": 8, "cancellation.delay": 3, "workload.arrivals.load": 0.9},
    "heavy tail": {"workload.size": {"kind": "pareto", "scale": 1, "shape": 1.2}},
    "tiny jobs": {"workload.size.mean": 1e-6},
    "huge jobs": {"workload.size.mean": 1e6},
    "long cancellations": {"cancellation.delay": 1e4, "workload.arrivals.load": 1e-4},
    "far servers": {"network.delay": 500},
    "many copies": {"workload.runtime": "independent", "policy.d": 10, "run.jobs": 1000},
    "long backoffs": {"retry": {"attempts": 2, "backoff": 1e5}, "servers.failure_rate": 0.2},
    "late answers": {
        "retry": {"attempts": 3, "timeout": 9},
        "cancellation.when": "never",
        "workload.arrivals.load": 0.1,
    },
    "full queues": {"servers.slots": 2, "servers.queue_limit": 0, "retry": {"attempts": 2}},
    "shards": {
        "fanout": {"shards": 5},
        "retry": {"attempts": 2, "timeout": 9, "deadline": 15},
        "run.jobs": 600,
    },
    "one size": {"workload.size": 1, "workload.slowdown": 1, "policy.d": 1},
}


def observe(folder, overrides, noise=None):
    scenario = load_scenario(BASE, overrides)
    metrics = Metrics(scenario, UNIT)
    recorder = Recorder(folder, scenario, Facts(engine="twin"))
    run_twin(scenario, RunControl(scenario, scenario.jobs, recorder, [metrics]), noise)
    recorder.close()
    jobs, copies = (pd.read_parquet(folder / f"{name}.parquet") for name in ("jobs", "copies"))
    return scenario, metrics, jobs, copies


def value(metrics, name, **labels):
    return metrics.registry.get_sample_value(f"testbed_{name}", labels)


def samples(metrics):
    return [sample for family in metrics.collect() for sample in family.samples]


@pytest.fixture(scope="module", params=CASES)
def run(request, tmp_path_factory):
    return observe(tmp_path_factory.mktemp("run"), CASES[request.param])


def test_counts_equal_the_trace(run):
    _, metrics, jobs, copies = run
    assert value(metrics, "jobs_arrived_total") == len(jobs)
    for outcome in ("completed", "failed", "lost", "unfinished"):
        assert value(metrics, f"jobs_{outcome}_total") == (jobs.outcome == outcome).sum()
    for outcome in ("completed", "cancelled", "failed", "lost", "unfinished", "rejected"):
        assert value(metrics, "copies_total", outcome=outcome) == (copies.outcome == outcome).sum()
    assert value(metrics, "copies_sent_total") == len(copies)
    causes = jobs.get("cause", jobs.outcome.map({"failed": "error", "lost": "crash"}))
    for cause in ("error", "crash", "rejected", "timeout", "deadline"):
        assert value(metrics, "failures_total", cause=cause) == (causes == cause).sum()
    attempts = copies.reindex(columns=["job", "shard", "attempt"], fill_value=0).drop_duplicates()
    assert value(metrics, "retries_total") == (attempts.attempt > 0).sum()
    assert value(metrics, "preemptions_total") == copies.preemptions.sum()
    assert value(metrics, "backlog_jobs") == 0
    assert value(metrics, "response_seconds_count") == jobs.response.count()
    assert value(metrics, "response_seconds_sum") == pytest.approx(jobs.response.sum() * UNIT)


@pytest.mark.parametrize("share", [0.5, 0.99, 0.999])
def test_a_quantile_lies_in_a_bucket_under_ten_percent_wide(run, share):
    _, metrics, jobs, _ = run
    buckets = [each for each in samples(metrics) if each.name == "testbed_response_seconds_bucket"]
    edges = np.array([float(each.labels["le"]) for each in buckets])
    counts = np.array([each.value for each in buckets])
    index = counts.searchsorted(share * counts[-1])
    exact = np.quantile(jobs.response.dropna() * UNIT, share, method="inverted_cdf")
    assert edges[index - 1] < exact <= edges[index] < 1.1 * edges[index - 1]


def test_only_the_first_needed_copies_of_a_job_are_useful(run):
    scenario, metrics, jobs, copies = run
    busy = {
        each.labels["use"]: each.value / UNIT
        for each in samples(metrics)
        if each.name == "testbed_busy_seconds_total"
    }
    completed = copies[copies.outcome == "completed"].sort_values("heard", kind="stable")
    counted = completed[completed.job.isin(jobs.job[jobs.outcome == "completed"])]
    if "attempt" in copies:
        last = copies.groupby(["job", "shard"]).attempt.transform("max")
        counted = counted[counted.attempt == last[counted.index]]
    group = ["job", "shard"] if "shard" in copies else "job"
    first = counted.groupby(group).head(scenario.policy.copies_needed())
    assert busy["useful"] == pytest.approx(first.served.sum())
    assert busy["surplus"] == pytest.approx(completed.drop(first.index).served.sum())
    paid = (copies.released - copies.end)[copies.release_due.notna()].sum()
    assert busy.pop("cancelling") == pytest.approx(paid)
    assert sum(busy.values()) == pytest.approx(jobs.cost.sum())


@pytest.mark.parametrize("slots", [1, 4])
def test_utilisation_with_one_copy_is_the_load(tmp_path, slots):
    one_copy = {"policy.d": 1, "workload.size": 1, "workload.slowdown": 1, "run.jobs": 10_000}
    _, metrics, _, _ = observe(tmp_path, one_copy | {"servers.slots": slots})
    assert value(metrics, "utilisation_ratio") == pytest.approx(0.3, rel=0.03)


class KnownDelays(Noise):
    def dispatch(self, now):
        return 0.001

    def outbound(self, server, now):
        return 0.002

    def inbound(self, server, now):
        return 0.004

    def cancel(self, server, now):
        return 0.005

    def timer(self, server, due):
        return 0.007


def test_injected_delays_show_in_their_own_histograms(tmp_path):
    _, metrics, _, _ = observe(tmp_path, {"network.delay": 0.1, "run.jobs": 9000}, KnownDelays())
    expected = {"dispatch_lateness": 1, "transit": 3, "cancel_latency": 5, "timer_lateness": 7}
    for name, delay in expected.items():
        mean = value(metrics, f"{name}_seconds_sum") / value(metrics, f"{name}_seconds_count")
        assert mean == pytest.approx(delay / 1000 * UNIT, rel=0.02), name


def test_backlog_and_queues_follow_a_run_as_it_goes(tmp_path):
    scenario = load_scenario(BASE, {"policy.d": 1, "workload.arrivals.load": 0.9})
    metrics = Metrics(scenario, UNIT)
    backlogs = []

    def compare(news):
        backlogs.append(value(metrics, "backlog_jobs"))
        assert backlogs[-1] == news.queue_lengths.sum()  # one copy per job
        assert value(metrics, "copies_sent_total") == news.arrived
        assert backlogs[-1] == pytest.approx(10 * value(metrics, "queue_length_mean"))
        assert value(metrics, "queue_length_max") == news.queue_lengths.max()
        for band, lengths in (("0", [0]), ("3-4", [3, 4]), ("10-99", range(10, 100))):
            servers = np.isin(news.queue_lengths, lengths).sum()
            assert value(metrics, "servers", queue_length=band) == servers

    recorder = Recorder(tmp_path, scenario, Facts(engine="twin"))
    run_twin(scenario, RunControl(scenario, scenario.jobs, recorder, [metrics, compare]))
    assert max(backlogs) > 30


def test_more_servers_add_no_series(tmp_path_factory):
    odd = [{"kind": "errors", "servers": list(range(500, 600)), "at": 0, "share": 0.5}]
    few, many = (
        observe(tmp_path_factory.mktemp("run"), keys)[1]
        for keys in ({"servers.count": 16}, {"servers.count": 1000, "servers.faults": odd})
    )
    assert len(samples(few)) == len(samples(many)) < 550


def test_a_server_that_the_scenario_singles_out_has_its_own_label(tmp_path):
    odd = [{"kind": "errors", "servers": [30], "at": 0, "share": 0.5}]
    metrics = observe(tmp_path, {"servers.count": 40, "servers.faults": odd})[1]
    copies = pd.read_parquet(tmp_path / "copies.parquet")
    for label, own in copies.groupby(np.where(copies["server"] == 30, "30", "others")):
        done = own[own["outcome"] == "completed"]
        expected = {
            "copies": len(own),
            "failures": (own["outcome"] == "failed").sum(),
            "completions": len(done),
            "response_seconds": UNIT * (done["end"] - done["received"]).sum(),
            "busy_seconds": UNIT * own["served"].sum(),
        }
        found = {n: value(metrics, f"server_{n}_total", server=label) for n in expected}
        assert found == pytest.approx(expected)


def test_predictions_for_all_jobs_are_shown_in_seconds(promtool):
    predictions = [
        Prediction("M", "exact", "mean", None, 3.0),
        Prediction("M", "exact", "mean", "a class", 7.0),
        Prediction("M", "upper-bound", "p99", None, np.inf),
        Prediction("M", "exact", "cost", None, 2.0),
        Prediction("M", "exact", "utilisation", None, 0.4),
    ]
    metrics = Metrics(load_scenario(BASE, {"name": 'a "name" \\ {é}'}), UNIT, predictions)
    shown = [each.value for each in samples(metrics) if "predicted" in each.name]
    assert shown == [3 * UNIT, np.inf, 2 * UNIT, 0.4]
    promtool("check", "metrics", text=generate_latest(metrics.registry).decode())


def test_the_reference_lists_exactly_the_metrics():
    text = generate_latest(Metrics(load_scenario(BASE), UNIT).registry).decode()
    page = (Path(__file__).parents[3] / "docs" / "monitoring.md").read_text()
    listed = re.findall(r"^\| `(testbed_\w+)` \| (\w+)", page, re.MULTILINE)
    assert set(listed) == set(re.findall(r"# TYPE (\w+) (\w+)", text))
