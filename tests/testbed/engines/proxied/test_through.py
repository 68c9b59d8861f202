"""Jobs through real proxies: the accounting, and the verdict on a config that differs."""

import socket
import subprocess
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from pytest import approx

import testbed
from analysis.programs import PROGRAMS
from analysis.programs.placeholders import filled
from testbed.engines.proxied import joining
from testbed.engines.proxied.installed import Installed
from testbed.engines.proxied.ports import reserve
from testbed.scenario import load_scenario

pytestmark = [pytest.mark.ray, pytest.mark.slow, pytest.mark.usefixtures("ray_running")]

TROUBLED = {
    "retry": {"attempts": 2, "timeout": "150ms", "deadline": "280ms"},
    "servers": {"count": 3, "slots": 5, "queue_limit": 1, "failure_rate": "2/s"},
}


def programs_left():
    return [p for p in psutil.Process().children(recursive=True) if p.name() in PROGRAMS]


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_job_and_every_copy_is_accounted_for(program, service, needs, tmp_path):
    needs(program)
    out = tmp_path / "a $run; {with} 'odd' signs"
    run = testbed.run(service, TROUBLED, through=program, out=out)
    jobs, copies, counts = run.jobs, run.copies, dict(run.summary["jobs"])
    assert run.summary["status"] == "complete" and not programs_left()
    assert counts.pop("arrived") == sum(counts.values()) == 500
    assert {"completed", "cancelled", "failed", "rejected"} <= set(copies["outcome"])
    assert copies.groupby("job").size().max() == 2

    done = jobs[jobs["outcome"] == "completed"].set_index("job")
    winners = copies[copies["outcome"] == "completed"].groupby("job").last().loc[done.index]
    assert (done["response"] >= winners["runtime"]).all() and (done["response"] <= 0.28).all()
    assert (done["arrival"] <= done["dispatched"]).all()
    assert (done["dispatched"] <= winners["sent"]).all()

    twin = testbed.simulate(out, bare=True)
    both = copies.merge(twin.copies, on=["job", "copy"])
    assert len(both) > 400 and np.array_equal(both["runtime_x"], both["runtime_y"])
    assert np.array_equal(jobs["arrival"], twin.jobs["arrival"])

    log = (out / "access.log").read_text().splitlines()
    assert len(done) <= sum(" 200 " in line for line in log) and len(log) <= 500
    assert (out / PROGRAMS[program].file).is_file() and not (out / "program.tmp").exists()
    assert run.summary["through"]["version"] in (out / "report.html").read_text()


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_program_is_told_of_a_drain_and_finds_a_dead_server(program, service, needs, tmp_path):
    needs(program)
    faults = [
        {"kind": "drain", "servers": [0], "at": "0s", "duration": "2.5s"},
        {"kind": "crash", "servers": [1], "at": "1s"},
    ]
    health = {"eject": {"duration": "60s"}} if program == "nginx" else {"check": {"every": "50ms"}}
    keys = {"servers.faults": faults, "servers.slots": 50, "health": health, "run.jobs": 900}
    run = testbed.run(service, keys, through=program, out=tmp_path)
    sent = run.copies.query("server == 0")["sent"]
    assert not sent.between(1.5, 2.5).any() and (sent > 2.5).any()
    # Left in, the dead server would take half of 300 jobs and a third of 400.
    assert 0 < run.summary["jobs"]["lost"] < 150
    assert 0 < run.copies.query("server == 1")["sent"].max() < 1.5
    assert any("seen: refused" in change for change in run.summary["through"]["changes"])


def test_envoy_hedges_and_each_dispatcher_is_a_proxy(service, needs, tmp_path):
    needs("envoy")
    keys = {"policy": {"kind": "hedge", "delay": "100ms"}, "dispatchers.count": 2}
    run = testbed.run(service, keys, through="envoy", out=tmp_path)
    assert run.summary["jobs"]["completed"] == 500 and (tmp_path / "envoy-1.yaml").is_file()
    hedged = run.copies[run.copies.duplicated("job", keep=False)].groupby("job")
    assert len(hedged) > 50 and (hedged["server"].nunique() == 2).all()
    waited = hedged["sent"].last() - run.jobs["dispatched"][hedged["sent"].last().index]
    assert waited.median() >= 0.095  # Envoy's clock is that of its loop's last turn.


def test_the_verdict_names_a_setting_that_differs_from_the_scenario(service, needs, tmp_path):
    needs("nginx")
    keys = {"retry": {"attempts": 2, "timeout": "40ms"}, "run.jobs": 1200}
    ours = PROGRAMS["nginx"](load_scenario(service, keys)).template()
    (config := tmp_path / "mine.conf").write_text(ours.replace("timeout 40ms", "timeout 160ms"))
    summary = testbed.run(service, keys, through="nginx", config=config, out=tmp_path / "r").summary
    aspects = {each["name"]: each for each in summary["through"]["aspects"]}
    assert summary["verdict"] == aspects["delay"]["verdict"] == "disagrees"
    assert aspects["delay"]["measured"] > 0.15 and aspects["delay"]["twin"] == approx(0.04)
    assert "It hedges or times out after" in summary["answer"]


def test_a_config_that_drops_the_header_gets_no_job(service, needs, tmp_path):
    needs("nginx")
    ours = PROGRAMS["nginx"](load_scenario(service)).template()
    dropping = ours.replace("proxy_pass", 'proxy_set_header x-testbed-job ""; proxy_pass')
    (config := tmp_path / "mine.conf").write_text(dropping)
    with pytest.raises(testbed.RunError, match="drops the header x-testbed-job"):
        testbed.run(service, through="nginx", config=config, out=tmp_path / "r")
    assert testbed.load(tmp_path / "r").summary["jobs"]["arrived"] == 0 and not programs_left()


def free_ports(count):
    """Below those that the kernel hands out."""
    for first in range(21_000, 30_000, 97):
        try:
            with ExitStack() as stack:
                return reserve(stack, "127.0.0.1", first, count)
        except testbed.InputError:
            continue
    raise AssertionError("no free ports")


def test_a_proxy_at_a_url_that_keeps_some_requests_for_ever(service, needs, tmp_path, monkeypatch):
    needs("haproxy")
    monkeypatch.setattr(joining, "FORSAKEN", 1.0)
    listen, *servers = free_ports(4)
    ours = PROGRAMS["haproxy"](load_scenario(service)).template()
    tarpit = "timeout tarpit 1h\n http-request tarpit if { req.hdr(x-testbed-job) -m end 7 }\n"
    config = filled(
        ours.replace("default_backend", f"{tarpit} default_backend"), "", listen, servers, ""
    )
    with Installed(PROGRAMS["haproxy"]).running(tmp_path, {"haproxy.cfg": config}, [listen]):
        url = f"http://127.0.0.1:{listen[1]}/path?key=secret"
        run = testbed.run(service, through=url, port=servers[0][1], out=tmp_path / "r")
    assert run.jobs.query("outcome == 'lost'")["job"].tolist() == list(range(7, 500, 10))
    assert run.summary["jobs"]["completed"] == len(run.copies) == 450
    assert run.summary["through"]["verdict"] == "disagrees"
    assert "secret" not in (tmp_path / "r" / "summary.json").read_text()


def test_a_url_that_leads_elsewhere_gets_one_request(service, tmp_path):
    _, *servers = free_ports(4)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    line = [psutil.Process().exe(), "-um", "http.server", "-b", "127.0.0.1", str(port)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(line, cwd=tmp_path, text=True, **pipes) as other:
        try:
            other.stdout.readline()
            with pytest.raises(testbed.RunError, match="reached none of the servers"):
                url = f"http://127.0.0.1:{port}"
                testbed.run(service, through=url, port=servers[0][1], out=tmp_path / "r")
        finally:
            other.terminate()
        assert other.stderr.read().count("GET /") == 1


def test_overwriting_clears_the_programs_files_and_keeps_the_users(service, needs, tmp_path):
    needs("nginx")
    testbed.run(service, {"run.jobs": 20}, through="nginx", out=tmp_path)
    (tmp_path / "haproxy.cfg").write_text("mine")
    testbed.simulate(service, {"run.jobs": 20}, out=tmp_path, overwrite=True)
    assert (tmp_path / "haproxy.cfg").read_text() == "mine"
    assert not (tmp_path / "nginx.conf").exists() and not (tmp_path / "access.log").exists()
