"""Keeps OpenBLAS to one thread, unless the user has set how many it gets.

Our matrices are small, and its idle threads spin. They take a core from the timing loops and the
forks, and on a busy machine they make a model several times as slow.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import Any

SETTING = "OPENBLAS_NUM_THREADS"

_lock = Lock()
_callers = 0
_limit = ExitStack()


def one_thread_from_the_start() -> None:
    """For a process of our own, before it imports numpy."""
    os.environ.setdefault(SETTING, "1")


@contextmanager
def one_thread() -> Iterator[None]:
    """For a user's process, which gets its threads back when the last caller has left."""
    global _callers
    with _lock:
        if _callers == 0 and SETTING not in os.environ:
            _limit.enter_context(_libraries("scipy.linalg" in sys.modules).limit(limits=1))
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if _callers == 0:
                _limit.close()


@cache
def _libraries(with_scipy: bool) -> Any:
    """A search takes milliseconds, so it is repeated only once scipy has brought its own copy."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(internal_api="openblas")
