"""Spreading a few long calls over the cores, in forks that inherit all that the calls need."""

import ctypes
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, BinaryIO, NoReturn, TypeVar

from testbed.host.cores import usable_cores

T = TypeVar("T")

MOST_WORKERS = 8
_MOST_TASKS = 1000
"""Their numbers must fit into a pipe at once."""
_PR_SET_PDEATHSIG = 1


class SerialWarning(UserWarning):
    """The results are the same, and only take longer."""


def side_by_side(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Each task's result. The first runs in this process, and any other may run in a fork.

    What a fork doesn't deliver, for whatever reason, is done here, so errors surface as usual.
    No fork outlives this process, even after `kill -9`.
    """
    results: dict[int, T] = {}
    with ExitStack() as stack:
        if len(tasks) > 1 and (forks := min(_cores(), len(tasks), MOST_WORKERS) - 1) > 0:
            queue, filling = os.pipe()
            stack.callback(os.close, queue)
            numbers = range(1, min(len(tasks), _MOST_TASKS))
            os.write(filling, b"".join(number.to_bytes(2) for number in numbers))
            os.close(filling)
            answers: list[BinaryIO] = []
            with suppress(OSError):  # no room for another process
                answers += (_fork(tasks, queue, stack) for _ in range(forks))
            results = {0: tasks[0]()} | _work(tasks, queue)
            for answer in answers:
                with suppress(EOFError, pickle.UnpicklingError):
                    results |= pickle.load(answer)
    return [results[n] if n in results else task() for n, task in enumerate(tasks)]


def _cores() -> int:
    """Only Linux forks safely, and only while no other thread may hold a lock."""
    if sys.platform == "linux" and threading.active_count() == 1:
        return usable_cores()
    if usable_cores() > 1:
        why = "has other threads, as a notebook has" if sys.platform == "linux" else "can't fork"
        warnings.warn(
            f"this process {why}, so the work is done on one of its {usable_cores()} cores",
            SerialWarning,
            stacklevel=1,
        )
    return 1


def _work(tasks: Sequence[Callable[[], T]], queue: int) -> dict[int, T]:
    numbers = map(int.from_bytes, iter(lambda: os.read(queue, 2), b""))
    return {number: tasks[number]() for number in numbers}


def _fork(tasks: Sequence[Callable[[], Any]], queue: int, stack: ExitStack) -> BinaryIO:
    parent, (reading, writing) = os.getpid(), os.pipe()
    answer = stack.enter_context(os.fdopen(reading, "rb"))
    with os.fdopen(writing, "wb") as out:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about libraries' idle threads
            child = os.fork()
        if child == 0:
            _serve(tasks, queue, out, parent)
    stack.callback(_reap, child)
    return answer


def _serve(tasks: Sequence[Callable[[], Any]], queue: int, out: BinaryIO, parent: int) -> NoReturn:
    try:
        # The kernel ends the fork with its parent, unless that has gone already.
        tied = ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0) == 0
        if tied and os.getppid() == parent:
            out.write(pickle.dumps(_work(tasks, queue)))
            out.flush()
    finally:
        os._exit(0)


def _reap(child: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
