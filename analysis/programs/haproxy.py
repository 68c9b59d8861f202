"""HAProxy's `balance`, `retries` and `retry-on`."""

from typing import ClassVar

from analysis.programs.program import FOR_EVER, MOST_WEIGHT, SHORTEST, Program, block
from dispatcher.client_schema import Retry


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

    def template(self) -> str:
        defaults = [
            "mode http",
            "log global",
            "option httplog",
            "option dontlognull",
            "option abortonclose",
            "timeout connect 5s",
            f"timeout client {FOR_EVER}",
        ]
        backend = [
            f"balance {self.balancers[self.balancer]}",
            "http-reuse always",
            f"timeout server {self._timeout}",
            f"retries {self.system.attempts - 1}",
            *["retry-on all-retryable-errors", "option redispatch 1"] * (self.system.attempts > 1),
            *self._servers(),
        ]
        sections = [
            block("global", ["nbthread 1", "log stdout format raw local0 info"]),
            block("defaults", defaults),
            block("frontend jobs", ["bind {{listen}}", "default_backend testbed"]),
            block("backend testbed", backend),
        ]
        return "\n".join(line for section in sections for line in section) + "\n"

    def _servers(self) -> list[str]:
        if self._weights is None:
            weight = f" weight {MOST_WEIGHT}" * (self.balancer in ("random", "two-choices"))
            return ["server s{{index}} {{server}}" + weight]
        return [
            f"server s{number} {{{{server.{number}}}}} weight {weight}"
            for number, weight in enumerate(self._weights)
        ]
