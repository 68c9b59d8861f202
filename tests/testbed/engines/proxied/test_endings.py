"""However a run with a real program ends, that is gone and the folder opens."""

import json
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

import testbed

pytestmark = [pytest.mark.ray, pytest.mark.slow]


def alive(process):
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def titled(family, word):
    return [each for each in family if alive(each) and word in " ".join(each.cmdline())]


ENDINGS = {
    "Ctrl-C": (lambda command, _: command.send_signal(signal.SIGINT), 130, "signal"),
    "kill -9": (lambda command, _: command.kill(), -9, "killed"),
    "program": (lambda _, family: titled(family, "nginx: master")[0].kill(), 1, "engine-error"),
    "servers": (lambda _, family: titled(family, "ray::Server")[0].kill(), 1, "lost-actor"),
    "client": (lambda _, family: titled(family, "ray::Dispatcher")[0].kill(), 1, "lost-actor"),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_it_ends_in_good_order(ending, service, needs, tmp_path):
    needs("nginx")
    strike, status, code = ENDINGS[ending]
    (tmp_path / "service.json").write_text(json.dumps(service | {"run": {"jobs": 40_000}}))
    line = [sys.executable, "-m", "testbed", "run", "service.json", "--through", "nginx"]
    how = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen([*line, "--out", "r"], cwd=tmp_path, text=True, **how) as command:
        try:
            journal = tmp_path / "r" / "journal.bin"
            while not (journal.exists() and journal.stat().st_size > 20_000):
                assert command.poll() is None, command.stderr.read()
                time.sleep(0.05)
            family = psutil.Process(command.pid).children(recursive=True)
            assert len(titled(family, "nginx: ")) == 2
            strike(command, family)
            assert "Traceback" not in command.communicate(timeout=120)[1]
        finally:
            command.kill()
    deadline = time.monotonic() + 20
    while any(map(alive, family)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(alive, family)) and command.returncode == status
    summary = testbed.report(tmp_path / "r").summaries[0]
    counts = dict(summary["jobs"])
    assert (summary["status"], summary["reason_code"]) == ("interrupted", code)
    assert counts.pop("arrived") == sum(counts.values()) and counts["completed"] > 0
    assert summary["verdict"] != "agrees" and not (tmp_path / "r" / "program.tmp").exists()
