"""Ports for the servers and the program, which stay ours while nothing listens on them."""

import ipaddress
import resource
import socket
import sys
from contextlib import ExitStack, suppress

from testbed.engines.emulator.web.sockets import most_files
from testbed.host.addresses import Address, address_text, family_of
from workloads.errors import InputError

HIGHEST = 65_535


def reserve(stack: ExitStack, host: str, first: int | None, count: int) -> list[Address]:
    """`count` ports from `first` up, or any free ones.

    On Linux each stays bound until the stack ends, without listening. So a server that is down
    refuses connections, and no outgoing one takes its port meanwhile.
    """
    try:
        host = str(ipaddress.ip_address(host))
    except ValueError:
        raise InputError(f"host: {host!r} is no IP address; give one such as 0.0.0.0") from None
    if first and not 0 < first <= HIGHEST - count + 1:
        raise InputError(
            f"port: {count:,} servers need {count:,} ports from {first} up, and the last is "
            f"{HIGHEST}; give one from 1024 to {HIGHEST - count + 1}"
        )
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft < 2 * count + 256:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most_files(), hard))
    with ExitStack() as held:
        addresses = [_bind(held, (host, first + n if first else 0), n) for n in range(count)]
        if sys.platform == "linux":
            stack.enter_context(held.pop_all())
    return addresses


def _bind(stack: ExitStack, address: Address, server: int) -> Address:
    try:
        own = stack.enter_context(socket.socket(family_of(address)))
        own.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        own.bind(address)
    except OSError as error:
        raise InputError(
            f"port: server {server} can't listen at {address_text(address)}: "
            f"{str(error.strerror).lower()}; give another port or host"
        ) from None
    return address[0], own.getsockname()[1]
