"""Another program, which lives no longer than a `with` block or this process.

When either ends, even by `kill -9`, the program and whatever it started get SIGTERM, and later
SIGKILL.
"""

import os
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

# Once its input closes, asks the process group $1 to end, and kills it after $2 tenths of a second.
_END_GROUP = """
exec >/dev/null 2>&1
read line
kill -s TERM -- "-$1"
left=$2
while kill -s 0 -- "-$1"; do
    [ $((left -= 1)) -gt 0 ] || { kill -s KILL -- "-$1"; exit; }
    command -p sleep 0.1
done
"""


@contextmanager
def tethered(
    command: Sequence[str], patience: int, **options: Any
) -> Iterator["subprocess.Popen[bytes]"]:
    """It gets `patience` seconds to end. Raises OSError if it can't be started.

    It may be a wrapper script, which dies at once while its server still saves its data.
    """
    leader = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options)
    try:
        line = ["/bin/sh", "-c", _END_GROUP, "sh", str(leader.pid), str(10 * patience)]
        shell = subprocess.Popen(line, stdin=subprocess.PIPE, start_new_session=True)
        try:
            yield leader
        finally:
            assert shell.stdin
            shell.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                leader.wait(patience)  # Until it is reaped, it counts as one of the group.
            shell.wait()
    finally:
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses a group of zombies.
            os.killpg(leader.pid, signal.SIGKILL)
        leader.wait()
