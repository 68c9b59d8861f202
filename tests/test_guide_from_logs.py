"""docs/from-logs.md, word for word."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import testbed
from testbed.cli.options import overrides
from testbed.scenario import load_scenario

ROOT = Path(__file__).parents[1]
GUIDE = (ROOT / "docs" / "from-logs.md").read_text()
NGINX, GRPC = GUIDE.split("## From a load test to gRPC")
RESULTS = ROOT / "examples" / "k6" / "results.csv.gz"


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)\n^```", text, re.M | re.S)


def follow(text, folder):
    """What the text's commands print, on one line."""
    (folder / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", "\n".join(blocks(text, "sh"))],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return " ".join((done.stdout + done.stderr).split())


@pytest.mark.ray
@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("nginx"), reason="nginx is not on the PATH")
def test_a_busy_log_and_an_objective_lead_to_a_config_that_nginx_confirms(tmp_path):
    printed, run = follow(NGINX, tmp_path), tmp_path / "runs" / "confirmed"
    for quoted in blocks(NGINX, "text"):
        assert quoted in printed
    assert "take 13 servers" in printed
    for line in blocks(NGINX, "nginx")[0].splitlines():
        assert line in printed and line in (run / "nginx.conf").read_text()

    summary = json.loads((run / "summary.json").read_text())
    assert (summary["through"]["name"], summary["jobs"]["arrived"]) == ("nginx", 7000)
    assert [(each["metric"], each["limit"]) for each in summary["objectives"]["each"]] == [
        ("p99", 0.4)
    ]
    assert summary["twin"]["response"]["p99"]["value"] == pytest.approx(0.26, rel=0.1)
    # However slow the machine is, nginx gives up on each stall, and 3% of the requests stall.
    assert (run / "access.log").read_text().count(", 127.0.0.1:") > 0.02 * 7000


@pytest.mark.slow
def test_two_commands_lead_from_a_k6_file_to_a_grpc_config(tmp_path):
    printed = follow(GRPC, tmp_path)
    config, _ = json.JSONDecoder().raw_decode(printed, printed.index('{ "'))
    assert config == json.loads(blocks(GRPC, "json")[0])

    rows = pd.read_csv(RESULTS, usecols=["metric_name", "metric_value"])
    logged = rows.query("metric_name == 'http_req_duration'")["metric_value"] / 1000
    winner = load_scenario(tmp_path / "hedged.yaml")
    assert winner.workload.size.moment(1) == pytest.approx(logged.mean(), rel=1e-4)
    assert config["methodConfig"][0]["hedgingPolicy"]["hedgingDelay"] == f"{winner.policy.delay}s"
    assert testbed.simulate(winner, bare=True).jobs["response"].quantile(0.99) == pytest.approx(
        0.117, rel=0.1
    )


def test_the_settings_for_other_cases_load():
    service = testbed.fit(RESULTS, servers=4, slots=4, branches=1, keep_queueing=True).scenario
    service["policy"] = {"kind": "hedge", "delay": "69ms"}
    settings = [shlex.split(each)[0] for each in re.findall(r"`--set (.+?)`", GUIDE)]
    assert len(settings) == 5
    for setting in settings:
        assert load_scenario(service, overrides([setting])).unit == "s"
