import os
import re
import shutil
import signal
import sys
from pathlib import Path

import matplotlib
import psutil
import pytest

pytestmark = pytest.mark.ray


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_a_plain_run_binds_and_connects_to_loopback_only(launch, tmp_path):
    log = tmp_path / "calls"
    calls = "trace=bind,connect,sendto,sendmsg,sendmmsg"
    run = launch({"run.jobs": 50}, prefix=["strace", "-f", "--seccomp-bpf", "-e", calls, "-o", log])
    assert run.finish() == 0
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', log.read_text()))
    assert "127.0.0.1" in addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


@pytest.mark.slow
def test_uv_run_and_rays_extras_add_nothing_to_the_private_ray(launch, tmp_path):
    uv = pytest.importorskip("uv").find_uv_bin()
    (tmp_path / "pyproject.toml").write_text(
        '[project]\nname = "mine"\nversion = "1"\ndependencies = ["redundancy-testbed"]\n'
    )
    (home := tmp_path / "home").mkdir()
    environment = os.environ | {"HOME": str(home), "UV_PROJECT_ENVIRONMENT": sys.prefix}
    environment["MPLCONFIGDIR"] = matplotlib.get_cachedir()
    prefix = [uv, "run", "--offline", "--no-sync"]
    run = launch({"run.jobs": 100_000}, prefix=prefix, environment=environment)
    run.wait_for_jobs()
    actors = run.actors("DispatcherActor") + run.actors("ServerActor")
    assert {(each.parent().name(), Path(each.cwd()), each.nice()) for each in actors} == {
        ("raylet", tmp_path, psutil.Process().nice())
    }
    others = [each for each in run.family - set(actors) if each.pid != actors[0].ppid()]
    (command,) = [each for each in others if each.pid == actors[0].parent().ppid()]
    # Beside the command: its clean-up process, the control store, and two idle stand-ins for agents
    rest = sorted(each.name() for each in others if each != command)
    assert rest == sorted([command.name(), "gcs_server", "sh", "sh"])
    run.process.send_signal(signal.SIGTERM)
    run.finish()
    run.check_folder("interrupted")
    assert not (home / ".ray").exists()
