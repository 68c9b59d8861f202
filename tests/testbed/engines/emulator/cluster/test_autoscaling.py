"""One cluster with Ray's real autoscaler, job server and client server.

It has no CPU until the second test asks for some, so the first two must come first.
"""

import json
import subprocess
import sys

import pytest

import testbed

pytestmark = [pytest.mark.ray, pytest.mark.slow]


def test_a_sweep_does_not_wait_for_ever_on_a_cluster_with_no_cpu(autoscaling, tmp_path):
    sweep = ["sweep", "random", "--vary", "seed=1,2", "--address", autoscaling.address]
    done = subprocess.run(
        [sys.executable, "-m", "testbed", *sweep],
        env=autoscaling.environment | {"TESTBED_CLUSTER_WAIT": "0"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 1
    assert "the Ray cluster has no CPU" in done.stderr and "Traceback" not in done.stderr


def test_a_job_gets_a_node_from_the_autoscaler_and_its_folder_outlasts_it(autoscaling, tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "name: mine\nservers: {count: 4}\npolicy: {kind: random}\n"
        "workload: {arrivals: {kind: poisson, load: 0.5}, size: {kind: exponential, mean: 1}}\n"
        "run: {jobs: 50, time_unit: 2ms}\n"
    )
    job = ["--working-dir", tmp_path, "--", sys.executable, "-m", "testbed", "run", "mine.yaml"]
    done = subprocess.run(
        [*autoscaling.submit, *job],
        env=autoscaling.environment,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    folder = autoscaling.home / "runs" / "mine-1"
    assert "no free CPU" in done.stdout and "Waiting up to 300 s" in done.stdout
    assert f"the results go to {folder}" in done.stdout
    assert testbed.load(folder).summary["status"] == "complete"
    notes = json.loads((folder / "facts.json").read_text())["notes"]
    assert any("granted 2 of 2 CPUs" in note for note in notes)


def test_a_run_takes_the_cpus_that_other_work_gives_back_though_they_are_fewer(autoscaling, caller):
    seen = caller("full_cluster.py", autoscaling.address, environment=autoscaling.environment)
    assert seen["status"] == "complete"
    assert any("of 3 CPUs" in note and "granted 3" not in note for note in seen["notes"])
    assert seen["groups"] == ["REMOVED"]


def test_the_wait_ends_when_the_autoscaler_may_not_give_enough(autoscaling, launch):
    environment = autoscaling.environment | {"TESTBED_CLUSTER_WAIT": "1"}
    crowd = {"servers.count": 20, "run.actors": "per-server"}
    run = launch(crowd, "--address", autoscaling.address, environment=environment)
    assert run.finish() == 1
    assert "Waiting up to 1 s" in run.errors and "after a wait of 1 s" in run.errors
    assert not run.out.exists()


def test_ray_client_is_refused_as_its_address_is(autoscaling, caller):
    refusals = caller("client.py", autoscaling.client, environment=autoscaling.environment)
    if refusals is None:
        pytest.skip("Ray's client server didn't start")
    assert len(refusals) == 2
    assert all("Ray Client" in each and "give the head's HOST:PORT" in each for each in refusals)
