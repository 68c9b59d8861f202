"""A real Prometheus, started by `testbed monitor`, scrapes a real run."""

import json
import math
import socket
import time
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pandas as pd
import psutil
import pytest
import yaml

SCENARIO = {
    "servers": {"count": 20},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.5},
        "size": {"kind": "exponential", "mean": 1},
        "runtime": "independent",
    },
    "policy": {"kind": "redundancy-d", "d": 2},
    "run": {"jobs": 2500, "time_unit": "25ms", "actors": 1},
    "objectives": {"mean": 2, "p99": 1.5, "reliability": 0.99, "copies_per_job": 2},
}


def get(url):
    with build_opener(ProxyHandler({})).open(url) as answer:
        return answer.read().decode()


@pytest.mark.ray
@pytest.mark.slow
def test_every_panel_shows_a_real_run(
    monitor, launch, only_prometheus, promtool, dashboard, tmp_path
):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    watcher, urls = monitor(only_prometheus, "--target", port)
    began = time.time()
    (tmp_path / "scenario.yaml").write_text(yaml.safe_dump(SCENARIO))
    run = launch("run", "scenario.yaml", "--out", "run", "--metrics-port", port, "--linger", 600)

    def ask(expression):
        """Each series' numbers since the run began, as a panel would get them."""
        query = expression.replace("$__rate_interval", "4s")
        span = urlencode({"query": query, "start": began, "end": time.time(), "step": 0.5})
        result = json.loads(get(f"{urls['Prometheus']}api/v1/query_range?{span}"))["data"]["result"]
        return [[float(value) for _, value in series["values"]] for series in result]

    ended = "testbed_jobs_arrived_total == testbed_planned_jobs and testbed_backlog_jobs == 0"
    while not ((tmp_path / "run/summary.json").exists() and ask(ended)):
        assert run.poll() is None, run.stdout.read()
        assert time.time() < began + 300
        time.sleep(0.5)
    time.sleep(2)  # The last cancelled copies may have come back after that scrape.

    shown = {}
    for panel in dashboard["panels"]:
        for target in panel.get("targets", ()):
            series = ask(target["expr"])
            assert series and all(any(map(math.isfinite, each)) for each in series), target["expr"]
            shown[panel["title"], target["legendFormat"]] = series[0]
    for rule in yaml.safe_load((tmp_path / "monitoring/alerts.yml").read_text())["groups"][0][
        "rules"
    ]:
        assert ask(rule["expr"].replace(">", "> -1e9 +")), f"{rule['alert']} can never fire"

    jobs, copies = (
        pd.read_parquet(tmp_path / f"run/{name}.parquet") for name in ("jobs", "copies")
    )
    assert shown["Jobs", "arrived"][-1] == len(jobs) == 2500
    assert shown["Jobs", "completed"][-1] == (jobs.outcome == "completed").sum()
    assert len(set(shown["Jobs", "arrived"])) > 3, "the counts move while the run goes on"
    for outcome, count in copies.outcome.value_counts().items():
        assert ask(f'testbed_copies_total{{outcome="{outcome}"}}')[0][-1] == count
    seconds = jobs[["response", "cost", "arrival", "dispatched"]] * 0.025
    p99 = seconds.response.quantile(0.99, interpolation="lower")
    assert shown["p99 response", "since the start"][-1] == pytest.approx(p99, rel=0.1)
    assert shown["Mean response", "since the start"][-1] == pytest.approx(seconds.response.mean())
    assert shown["Cost per job", "since the start"][-1] == pytest.approx(seconds.cost.mean())
    assert shown["Jobs that succeed", "since the start"][-1] == (jobs.outcome == "completed").mean()
    assert ask("testbed_copies_sent_total")[0][-1] == len(copies)
    slow = ask('testbed_objective_spent_total{objective="p99"}')[0][-1]
    assert slow == (jobs.response > 1.5).sum() > 0
    late = (seconds.dispatched - seconds.arrival).sum()
    assert ask("testbed_dispatch_lateness_seconds_sum")[0][-1] == pytest.approx(late)

    promtool("check", "metrics", text=get(f"http://127.0.0.1:{port}/metrics"))
    sockets = [
        each for child in psutil.Process(watcher.pid).children() for each in child.net_connections()
    ]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
