"""Changing Ray's process-wide settings for a while. The caller gets its own back.

Ray reads some variables once, on import, and the caller may have imported it already. So those are
set twice: in the environment for Ray's other processes, and on Ray's module for this one.
"""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from threading import Lock

from testbed.engines.emulator.cluster.internals import optional, replaced, required

_CLUSTERS = "ENABLE_RAY_CLUSTER"
READ_ON_IMPORT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": _CLUSTERS,
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "RAY_ENABLE_UV_RUN_RUNTIME_ENV",
}
"""Each such variable, and its flag in `ray_constants`."""
SET_BY_RAY = ("PYTHONBREAKPOINT", "RAY_USAGE_STATS_ENABLED")

_lock = Lock()
_guards = 0
_starts_unasked = True  # what Ray's flag was before the first guard


def _export(settings: Mapping[str, str | None]) -> None:
    for key, value in settings.items():
        if value is None:
            os.environ.pop(key, None)
        else:
            os.environ[key] = value


@contextmanager
def environment(settings: Mapping[str, str | None]) -> Iterator[None]:
    """Variables for Ray to start under. None removes one."""
    with ExitStack() as stack:
        stack.callback(_export, {key: os.environ.get(key) for key in (*settings, *SET_BY_RAY)})
        _export(settings)
        for key in settings.keys() & READ_ON_IMPORT:
            flag = READ_ON_IMPORT[key]
            find = required if flag == _CLUSTERS else optional
            constants = find("_private.ray_constants", flag)
            stack.enter_context(replaced(constants, flag, settings[key] == "1"))
        yield


@contextmanager
def hushed() -> Iterator[None]:
    """Keep Ray quiet, and undo what `ray.init` does to the `ray` logger."""
    worker = optional("_private.worker", "_worker_logs_enabled")
    logger = logging.getLogger("ray")
    with ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        for handler in logger.handlers:
            stack.callback(handler.setFormatter, handler.formatter)
        # Ray reports a dead actor on standard output, whatever `log_to_driver` says.
        stack.enter_context(replaced(worker, "_worker_logs_enabled", False))
        yield


@contextmanager
def no_auto_init() -> Iterator[None]:
    """Have a call to a Ray that has been shut down fail. It would start a default Ray instead.

    Threads may enter and leave in any order.
    """
    auto_init_hook = required("_private.auto_init_hook", "enable_auto_connect")
    global _guards, _starts_unasked
    with _lock:
        if _guards == 0:
            _starts_unasked = auto_init_hook.enable_auto_connect
            auto_init_hook.enable_auto_connect = False
        _guards += 1
    try:
        yield
    finally:
        with _lock:
            _guards -= 1
            if _guards == 0:
                auto_init_hook.enable_auto_connect = _starts_unasked
