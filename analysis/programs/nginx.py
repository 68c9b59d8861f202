"""nginx's `upstream` and `proxy_next_upstream`."""

from collections.abc import Collection
from math import isclose
from typing import ClassVar

from analysis.programs.program import FOR_EVER, SHORTEST, Program, block
from dispatcher.client_schema import Retry
from dispatcher.health_schema import Eject, Health

_LOG = (
    """'$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '"""
    """ '"$http_referer" "$http_user_agent" rt=$request_time urt="$upstream_response_time" '"""
    """ 'upstream="$upstream_addr" msec=$msec'"""
)
_SCRATCH = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
"""A package's own places for these need root."""
_KEPT_ALIVE = ["keepalive_requests 1000000000;", "keepalive_timeout 1h;"]


class Nginx(Program):
    """A request tries each server once at most. Without `health`, `max_fails=0` keeps all in."""

    key = "nginx"
    title = "nginx"
    file = "nginx.conf"
    balancers: ClassVar = {
        "round-robin": "",
        "random": "random;",
        "least-request": "random two least_conn;",
        SHORTEST: "least_conn;",
    }

    def _retry(self, retry: Retry) -> Retry:
        weights = getattr(self._given.policy, "weights", None)
        servers = sum(map(bool, weights)) if isinstance(weights, tuple) else self._given.widest
        if retry.attempts > servers:
            self._change("tries each server once at most", f"'retry.attempts: {servers}'")
            retry = retry.model_copy(update={"attempts": servers})
        return self._at_once(retry, elsewhere=True)

    def _health(self, health: Health) -> Health:
        if health.check or health.eject is None:
            self._refuse("health.check", "only its commercial edition asks; use 'health.eject'")
        # It compares whole seconds, so a server stays out for half of one more, on average.
        whole = max(round(health.eject.duration * self._unit - 0.5), 1)
        eject = Eject(after=1, duration=(whole + 0.5) / self._unit, max_share=1)
        given = health.eject
        if (given.after, given.max_share) != (1, 1) or not isclose(given.duration, eject.duration):
            self._change(
                "counts no failures in a row, and ejects any number of servers for whole seconds",
                f"'health.eject: {{after: 1, max_share: 1}}', for {whole + 0.5:g}s on the clock",
            )
        return Health(eject=eject)

    def template(self, steered: bool = False) -> str:
        return self.steering(())

    def pasted(self) -> dict[str, list[str]]:
        upstream = self._addressed([self.balancers[self.balancer], *self._servers(())])
        timeout = [f"proxy_read_timeout {self._timeout};"] * bool(self._timeout)
        return {
            "In the upstream, with your own addresses": upstream,
            "In the location, beside proxy_pass": [*timeout, *self._next_upstream()],
        }

    def steering(self, drained: Collection[int]) -> str:
        """A whole config to reload."""
        upstream = [self.balancers[self.balancer], *self._servers(drained), "keepalive 8192;"]
        location = [
            "proxy_pass http://testbed;",
            "proxy_http_version 1.1;",
            'proxy_set_header Connection "";',
            f"proxy_read_timeout {self._timeout or FOR_EVER};",
            *self._next_upstream(),
        ]
        server = ["listen {{listen}} backlog=4096;", *block("location / {", location, "}")]
        http = [
            f"log_format timed {_LOG};",
            "access_log {{access_log}} timed buffer=64k flush=200ms;",
            *(f"{name}_temp_path {name};" for name in _SCRATCH),
            *_KEPT_ALIVE,
            *block("upstream testbed {", upstream + _KEPT_ALIVE, "}"),
            *block("server {", server, "}"),
        ]
        events = "events { worker_connections 32768; multi_accept on; }"
        top = ["worker_processes 1;", "error_log stderr crit;", events]
        return "\n".join([*top, *block("http {", http, "}"), ""])

    def _servers(self, drained: Collection[int]) -> list[str]:
        limit, health = "max_fails=0", self.system.health
        if health and health.eject:
            limit = f"max_fails=1 fail_timeout={int(health.eject.duration * self._unit)}s"
        if self._weights is None and not drained:
            return [f"server {{{{server}}}} {limit};"]
        return [
            f"server {{{{server.{number}}}}} {limit} weight={weight}"
            + (" down;" if number in drained else ";")
            for number, weight in enumerate(self._weights or [1] * self.system.servers.count)
            if weight
        ]

    def _next_upstream(self) -> list[str]:
        if self.system.attempts == 1:
            return ["proxy_next_upstream off;"]
        return [
            f"proxy_next_upstream error{' timeout' * bool(self._timeout)} http_500 http_503;",
            f"proxy_next_upstream_tries {self.system.attempts};",
        ]
