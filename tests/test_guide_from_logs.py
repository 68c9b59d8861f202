"""docs/from-logs.md, word for word."""

import json
import os
import re
import shlex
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
RESULTS = ROOT / "examples" / "k6" / "results.csv.gz"


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)\n^```", GUIDE, re.M | re.S)


@pytest.mark.ray
@pytest.mark.slow
def test_three_commands_lead_from_a_k6_file_to_a_grpc_config(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = []
    for line in blocks("sh"):
        done = subprocess.run(
            ["bash", "-ec", line],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, line + done.stderr
        printed.append(" ".join((done.stdout + done.stderr).split()))
    fitted, advised, ran = printed
    for quoted, output in zip(blocks("text"), (fitted, advised), strict=True):
        assert quoted in output
    config, _ = json.JSONDecoder().raw_decode(advised, advised.index('{ "'))
    assert config == json.loads(blocks("json")[0])

    rows = pd.read_csv(RESULTS, usecols=["metric_name", "metric_value"])
    logged = rows.query("metric_name == 'http_req_duration'")["metric_value"] / 1000
    winner = load_scenario(tmp_path / "hedged.yaml")
    assert winner.workload.size.moment(1) == pytest.approx(logged.mean(), rel=1e-4)
    assert config["methodConfig"][0]["hedgingPolicy"]["hedgingDelay"] == f"{winner.policy.delay}s"

    summary = json.loads((tmp_path / "runs" / "hedged" / "summary.json").read_text())
    assert (summary["unit"], summary["jobs"]["completed"]) == ("s", 2000)
    assert summary["twin"]["response"]["p99"]["value"] < logged.quantile(0.99) / 3
    assert re.search(r"The mean is [\d.]+ ms", ran) and "jobs/s" in ran and "time units" not in ran


def test_the_settings_for_other_cases_load():
    service = testbed.fit(RESULTS, servers=4, slots=4, branches=1).scenario
    service["policy"] = {"kind": "hedge", "delay": "69ms"}
    settings = [shlex.split(each)[0] for each in re.findall(r"`--set (.+?)`", GUIDE)]
    assert len(settings) == 5
    for setting in settings:
        assert load_scenario(service, overrides([setting])).unit == "s"
