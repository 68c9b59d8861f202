"""Telling a running program which servers are drained, each in the way that its users would."""

import os
import signal
import socket
from pathlib import Path
from tempfile import TemporaryDirectory

from analysis.programs import envoy, haproxy

_COMMANDS_AT_ONCE = 100
"""HAProxy reads one line of 16 KB."""


def steer(key: str, scratch: Path, config: str, pid: int, port: int, text: str) -> None:
    """`text` is the translator's `steering`, filled in. Raises OSError."""
    if key == "nginx":
        (scratch / config).write_text(text, encoding="utf-8")
        os.kill(pid, signal.SIGHUP)
    elif key == "envoy":
        write_endpoints(scratch, text)
    else:
        _tell_haproxy(scratch / haproxy.SOCKET.replace("{{listen_port}}", str(port)), text)


def write_endpoints(scratch: Path, text: str) -> None:
    """Envoy watches for a file to be moved there."""
    (draft := scratch / "endpoints.draft").write_text(text, encoding="utf-8")
    draft.replace(scratch / envoy.ENDPOINTS_FILE)


def _tell_haproxy(path: Path, text: str) -> None:
    commands = text.splitlines()
    with TemporaryDirectory(dir="/tmp") as short:  # A socket's path may have about 100 bytes.
        (link := Path(short) / "socket").symlink_to(path.absolute())
        for first in range(0, len(commands), _COMMANDS_AT_ONCE):
            with socket.socket(socket.AF_UNIX) as line:
                line.settimeout(2)
                line.connect(str(link))
                line.sendall(";".join(commands[first : first + _COMMANDS_AT_ONCE]).encode() + b"\n")
                while line.recv(4096):
                    pass
