"""Serving a run's metrics over HTTP."""

import errno
import socket
import sys
from collections.abc import Iterable
from socketserver import ThreadingTCPServer
from threading import Thread
from typing import Any, Self

from prometheus_client import CollectorRegistry, Metric, MetricsHandler

from testbed.host.addresses import LOOPBACK
from testbed.monitoring.metrics import Metrics
from workloads.errors import InputError

DEFAULT_PORT = 9464


class _Server(ThreadingTCPServer):
    """Unlike prometheus-client's own server, this one asks no DNS server for its name."""

    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, host: str, port: int, registry: CollectorRegistry) -> None:
        if ":" in host:
            self.address_family = socket.AF_INET6
            socket.inet_pton(socket.AF_INET6, host)  # HOST:PORT fails here, with no DNS query.
        super().__init__((host, port), MetricsHandler.factory(registry))

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A scraper may hang up at any time.
            super().handle_error(request, client_address)


class Endpoint:
    """`/metrics` on one address. It binds at once, and is empty until a run is published."""

    def __init__(self, host: str = LOOPBACK, port: int = DEFAULT_PORT) -> None:
        if not host.strip():
            raise InputError(f"--metrics-host: is empty; give an address, such as {LOOPBACK}")
        if not 0 <= port <= 65_535:
            raise InputError(f"--metrics-port: {port} is no port; use 1 to 65535, or 0 for any")
        self._metrics: Metrics | None = None
        registry = CollectorRegistry()
        registry.register(self)
        try:
            self._server = _Server(host.strip("[]"), port, registry)
        except (OSError, TypeError, ValueError) as error:  # The last two: an unencodable name.
            raise InputError(_refusal(host, port, error)) from None
        Thread(target=self._server.serve_forever, args=(0.1,), name="metrics", daemon=True).start()

    @property
    def port(self) -> int:
        """The port that was bound."""
        return int(self._server.server_address[1])

    @property
    def url(self) -> str:
        """Where to scrape."""
        host = str(self._server.server_address[0])
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}/metrics"

    def publish(self, metrics: Metrics) -> None:
        """Show this run from now on, in place of any earlier one."""
        self._metrics = metrics

    def collect(self) -> Iterable[Metric]:
        """What a scrape gets."""
        return self._metrics.registry.collect() if self._metrics else ()

    def close(self) -> None:
        """Stop serving, and free the port."""
        self._server.shutdown()
        self._server.server_close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _refusal(host: str, port: int, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.EADDRINUSE:
        return (
            f"--metrics-port: port {port} on {host} is already in use, perhaps by another run; "
            "give another port, or 0 for any free one"
        )
    if code == errno.EACCES:
        return f"--metrics-port: this user may not listen on port {port}; use one above 1023"
    reason = getattr(error, "strerror", None) or error
    return (
        f"--metrics-host: can't listen on {host!r} ({reason}); give an address of this machine "
        f"with no port, such as {LOOPBACK}"
    )
