"""A Ray of the command's own, which keeps to loopback and leaves nothing behind."""

import secrets
import site
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import signature
from pathlib import Path
from typing import Any

from testbed.engines.emulator.cluster.cleanup import cleaning_up, take_stock
from testbed.engines.emulator.cluster.internals import KNOWN_RAY, optional, replaced, required
from testbed.engines.emulator.cluster.lean import lean
from testbed.engines.emulator.cluster.settings import environment
from testbed.errors import RunError
from testbed.host.cores import usable_cores

LOOPBACK_ONLY: dict[str, str | None] = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
PRIVATE = LOOPBACK_ONLY | {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_worker_niceness": "0",
    # The workers run the command's interpreter, so they need no environment built for them.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_RUNTIME_ENV_HOOK": None,
    "RAY_REDIS_ADDRESS": None,
}
LONGEST_TEMP = 20
"""Ray's socket paths overflow if the folder above its own is much longer."""


@contextmanager
def private_ray(init: Callable[..., None]) -> Iterator[None]:
    """Start it with `init`, which takes the options of `ray.init`."""
    above = None if len(tempfile.gettempdir()) <= LONGEST_TEMP else "/tmp"
    home = tempfile.mkdtemp(prefix="tb", dir=above)
    with cleaning_up(home):
        # Without this file Ray's head asks cloud metadata addresses which cloud it is on.
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        token = Path(home, "auth_token")  # Ray would make it, but prints a line about that.
        token.touch(mode=0o600)
        token.write_text(secrets.token_hex(32))
        _forget_token()
        try:
            with environment(PRIVATE | {"RAY_AUTH_TOKEN_PATH": str(token)}), _confined(home):
                _start(init, home)
            yield
        finally:
            _stop()
            _forget_token()


def _start(init: Callable[..., None], home: str) -> None:
    try:
        with lean():
            init(
                address="local",
                # Ray's own count ignores affinity, and rounds a quota below one CPU down to none.
                num_cpus=usable_cores(),
                include_dashboard=False,
                object_store_memory=10**8,
                _temp_dir=home,
            )
    except Exception as error:  # Ray raises plain Exception for some failures to start
        raise RunError(f"Ray failed to start: {error}{_other_version()}") from None


def _other_version() -> str:
    import ray

    known = ray.__version__.startswith(KNOWN_RAY)
    return "" if known else f". This is Ray {ray.__version__}; try pip install 'ray=={KNOWN_RAY}*'"


@contextmanager
def _confined(home: str) -> Iterator[None]:
    """Give Ray's processes this home folder. Ours stays, since another thread may expand `~`."""
    services = required("_private.services", "start_ray_process")
    theirs = {"HOME": home, "PYTHONUSERBASE": site.getuserbase()}
    start = services.start_ray_process

    def start_confined(*arguments: Any, env_updates: Any = None, **options: Any) -> Any:
        return start(*arguments, env_updates=(env_updates or {}) | theirs, **options)

    with replaced(services, "start_ray_process", start_confined):
        yield


def _stop() -> None:
    """Ray would give each of its processes a second to end, though none has anything to save."""
    import ray

    node = optional("_private.node", "Node.kill_all_processes")
    kill = node and node.Node.kill_all_processes

    def kill_at_once(head: Any, **options: Any) -> None:
        kill(head, **options | {"allow_graceful": False})

    take_stock()
    graceful = node and "allow_graceful" in signature(kill).parameters
    with replaced(node.Node if graceful else None, "kill_all_processes", kill_at_once):
        ray.shutdown()


def _forget_token() -> None:
    """Ray caches its auth token in the process, and each private instance has its own."""
    if raylet := optional("_raylet", "AuthenticationTokenLoader.reset_cache"):
        raylet.AuthenticationTokenLoader.instance().reset_cache()
