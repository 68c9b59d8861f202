"""Each way that a run ends, brought about for real."""

import json
import os
import shutil
import signal
import subprocess
import time

import psutil
import pytest

import testbed

pytestmark = [pytest.mark.ray, pytest.mark.slow]
ENDLESS = {"run.jobs": 100_000}


def test_a_killed_server_actor_degrades_the_run(launch):
    run = launch(
        {"run.jobs": 1200, "run.actors": 2, "workload.arrivals.load": 0.3, "run.time_unit": "8ms"}
    )
    run.wait_for_jobs()
    run.actors("ServerActor")[0].kill()
    assert run.finish() == 1
    jobs = run.check_folder("degraded")
    copies = testbed.load(run.out).copies
    every_copy_lost = (copies["outcome"] == "lost").groupby(copies["job"]).all()
    assert (len(jobs), run.survivors()) == (1200, [])
    assert every_copy_lost.any()
    assert (jobs["outcome"] == "lost").tolist() == every_copy_lost.tolist()


def test_a_killed_dispatcher_interrupts_the_run(launch):
    run = launch(ENDLESS)
    run.wait_for_jobs()
    run.actors("DispatcherActor")[0].kill()
    assert run.finish() == 1
    run.check_folder("interrupted")
    assert "dispatcher" in run.summary["reason"]
    assert run.survivors() == []


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)],
    ids=["ctrl-c", "term"],
)
def test_a_signal_keeps_everything_so_far(launch, send, number):
    run = launch(ENDLESS)
    run.wait_for_jobs()
    send(run.process.pid, number)
    assert run.finish() == 130
    jobs = run.check_folder("interrupted")
    assert jobs["dispatched"].notna().all()
    assert run.survivors() == []


def test_report_rebuilds_a_run_after_kill_9(launch):
    run = launch(ENDLESS)
    run.wait_for_jobs()
    with pytest.raises(testbed.InputError, match="still writing"):
        testbed.report(run.out)
    run.process.kill()
    assert run.survivors(patience=40) == []
    testbed.report(run.out)
    run.check_folder("interrupted")


def test_kill_9_while_the_actors_start_leaves_no_process(launch):
    run = launch(ENDLESS)
    command = psutil.Process(run.process.pid)
    # The clean-up process, the control store, the raylet, its two stand-ins, and a worker
    while len(run.family) < 6:
        assert run.process.poll() is None
        time.sleep(0.01)
        run.family = set(command.children(recursive=True))
    run.process.kill()
    assert run.survivors(patience=40) == []


def test_a_full_disk_interrupts_the_run(launch, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1400k", "none", disk]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("may not mount a small file system")
    try:
        run = launch(ENDLESS | {"servers.count": 20}, out=disk / "run")
        run.wait_for_jobs()
        assert run.finish() == 1
        assert "No space left" in run.errors
        assert run.survivors() == []
        subprocess.run(["mount", "-o", "remount,size=20m", disk], check=True)
        testbed.report(run.out)
        run.check_folder("interrupted")
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.skipif(not shutil.which("taskset"), reason="needs taskset")
def test_two_loops_on_one_core_do_not_poll(launch):
    run = launch({"run.jobs": 100}, prefix=["taskset", "-c", str(min(os.sched_getaffinity(0)))])
    assert run.finish() == 0
    facts = json.loads((run.out / "facts.json").read_text())
    assert (facts["polling"], facts["machine"]["cores"]) == (False, 1)


def test_a_pause_shows_as_noise_while_another_run_shares_the_machine(launch):
    paused, other = launch({"run.jobs": 1200}), launch({"run.jobs": 1200})
    paused.wait_for_jobs()
    actors = paused.actors("ServerActor")
    time.sleep(1.5)
    for actor in actors:
        actor.suspend()
    time.sleep(1)
    for actor in actors:
        actor.resume()
    assert (paused.finish(), other.finish()) == (0, 0)
    assert len(other.check_folder("complete")) == 1200
    # A second is 50 units. Some 200 jobs arrive in it, and wait half of it on average.
    assert paused.check_folder("complete")["response"].max() > 45
    assert paused.summary["noise"]["mean"] > 1
    assert paused.summary["noise"]["p99"] > 3
    assert paused.survivors() == []
