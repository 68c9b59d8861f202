"""HAProxy's `balance`, `retries` and `retry-on`."""

from collections.abc import Collection
from typing import ClassVar

from analysis.programs.program import FOR_EVER, MOST_WEIGHT, SHORTEST, Program, block
from dispatcher.client_schema import Retry
from dispatcher.health_schema import Health
from servers.faults import drains

SOCKET = "steering-{{listen_port}}.sock"
"""In its scratch folder, and only for its owner."""
_ERRORS = "conn-failure empty-response junk-response 500 503"
_IDEMPOTENT = "GET HEAD OPTIONS PUT DELETE"
"""Left to itself, it repeats a POST too."""


class Haproxy(Program):
    """Its random choice is a point on a hash ring, which only large weights cut up evenly."""

    key = "haproxy"
    title = "HAProxy"
    file = "haproxy.cfg"
    balancers: ClassVar = {
        "round-robin": "roundrobin",
        "random": "random(1)",
        "two-choices": "random(2)",
        SHORTEST: "leastconn",
    }

    def _retry(self, retry: Retry) -> Retry:
        return self._at_once(retry, elsewhere="last")

    def _health(self, health: Health) -> Health:
        if health.eject:
            self._refuse(
                "health.eject", "only a health check brings a server back; use 'health.check'"
            )
        return Health(check=self._check_in_ticks(health.check))

    def steering(self, drained: Collection[int]) -> str:
        """Commands for its socket."""
        struck = sorted({server for _, server, _ in drains(self.system.servers.faults)})
        states = ((n, "drain" if n in drained else "ready") for n in struck)
        return "".join(f"set server testbed/s{n} state {state}\n" for n, state in states)

    def template(self, steered: bool = False) -> str:
        defaults = [
            "mode http",
            "log global",
            "option httplog",
            "option dontlognull",
            "option abortonclose",
            "timeout connect 5s",
            f"timeout client {FOR_EVER}",
            f"timeout server {FOR_EVER}",
        ]
        backend = ["http-reuse always", *self._backend()]
        steering = [f"stats socket unix@{SOCKET} mode 600 level admin"] * steered
        sections = [
            block("global", ["nbthread 1", "log stdout format raw local0 info", *steering]),
            block("defaults", defaults),
            block("frontend jobs", ["bind {{listen}}", "default_backend testbed"]),
            block("backend testbed", backend),
        ]
        return "\n".join(line for section in sections for line in section) + "\n"

    def pasted(self) -> dict[str, list[str]]:
        return {"In the backend, with your own addresses": self._addressed(self._backend())}

    def _backend(self) -> list[str]:
        retrying = [
            f"retry-on {'all-retryable-errors' if self._timeout else _ERRORS}",
            "option redispatch 1",
            f"http-request disable-l7-retry unless {{ method {_IDEMPOTENT} }}",
        ]
        return [
            f"balance {self.balancers[self.balancer]}",
            *[f"timeout server {self._timeout}"] * bool(self._timeout),
            f"retries {self.system.attempts - 1}",
            *retrying * (self.system.attempts > 1),
            *self._checks(),
            *self._servers(),
        ]

    def _checks(self) -> list[str]:
        if not (self.system.health and (check := self.system.health.check)):
            return []
        every, timeout = map(self._milliseconds, (check.every, check.timeout or check.every))
        return [
            "option httpchk GET /healthz",
            f"timeout check {timeout}ms",
            f"default-server check inter {every}ms fall {check.fall} rise {check.rise}",
        ]

    def _servers(self) -> list[str]:
        if self._weights is None:
            weight = f" weight {MOST_WEIGHT}" * (self.balancer in ("random", "two-choices"))
            return ["server s{{index}} {{server}}" + weight]
        return [
            f"server s{number} {{{{server.{number}}}}} weight {weight}"
            for number, weight in enumerate(self._weights)
        ]
