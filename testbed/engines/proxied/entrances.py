"""A program that we didn't configure: where it listens, and whether it leads to our servers."""

import re
import socket
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from time import monotonic, sleep
from urllib.parse import urlsplit

from testbed.engines.emulator.web.calls import Entrance
from testbed.engines.emulator.web.request import JOB_HEADER, SERVER_HEADER
from testbed.errors import RunError
from workloads.errors import InputError

PATIENCE = 15.0
"""Seconds for a program's health checks to find the servers up."""
_FOR_THE_REST = 5.0


def entrance_at(url: str) -> Entrance:
    """Raises InputError unless something listens there. No message repeats a secret."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port or 80
    except ValueError:
        host, port = None, 0
    if not host or parts.scheme != "http" or "@" in parts.netloc or re.search(r"[^!-~]", url):
        raise InputError(
            "through: give a plain http:// URL, such as http://127.0.0.1:8080/, with no password, "
            "spaces or TLS"
        )
    try:
        with socket.create_connection((host, port), timeout=3) as probe:
            address = probe.getpeername()[:2]
    except (OSError, UnicodeError) as error:
        why = str(getattr(error, "strerror", None) or error).lower()
        raise InputError(
            f"through: nothing answers at {parts.netloc} ({why}); start the program first"
        ) from None
    query = f"?{parts.query}" if parts.query else ""
    return Entrance(address, parts.netloc, (parts.path or "/") + query)


def check_way(entrance: Entrance, name: str, servers: int) -> None:
    """Raise RunError unless a request reaches one of our servers, with its job's header.

    So a mistaken address never gets the load. It then gives the program a few seconds to use so
    many different `servers`.
    """
    deadline, seen, why = monotonic() + PATIENCE, set[str](), ""
    while len(seen) < servers and monotonic() < deadline:
        status, server = _ask(entrance)
        if server is None:
            why = f"its answer was {status}"
            if status not in ("502", "503", "504"):
                break
            sleep(0.25)
        elif status == "400":
            raise RunError(f"{name} drops the header {JOB_HEADER.decode()}; have it pass that on")
        else:
            deadline = deadline if seen else monotonic() + _FOR_THE_REST
            sleep(0.05 * (server in seen) * len(seen) / servers)
            seen.add(server)
    if not seen:
        raise RunError(
            f"a request to {name} reached none of the servers ({why}), so no job was sent; point "
            f"it at their ports, and have it pass the header {SERVER_HEADER.decode()} back"
        )


def _ask(entrance: Entrance) -> tuple[str, str | None]:
    headers = {"Host": entrance.host, JOB_HEADER.decode(): "probe"}
    try:
        with closing(HTTPConnection(*entrance.address, timeout=5)) as connection:
            connection.request("GET", entrance.path, headers=headers)
            answer = connection.getresponse()
            return str(answer.status), answer.getheader(SERVER_HEADER.decode())
    except (OSError, HTTPException) as error:
        return f"no HTTP: {type(error).__name__}", None
