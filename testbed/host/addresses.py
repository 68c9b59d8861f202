"""Where things listen unless the user says otherwise. Light enough for `--help` to import."""

import socket

LOOPBACK = "127.0.0.1"

Address = tuple[str, int]
"""A numeric host, and a port."""


def family_of(address: Address) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address[0] else socket.AF_INET


def address_text(address: Address) -> str:
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
