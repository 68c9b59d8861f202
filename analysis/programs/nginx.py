"""nginx's `upstream` and `proxy_next_upstream`."""

from typing import ClassVar

from analysis.programs.program import SHORTEST, Program, block
from dispatcher.client_schema import Retry

_LOG = (
    """'$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '"""
    """ '"$http_referer" "$http_user_agent" rt=$request_time urt="$upstream_response_time" '"""
    """ 'upstream="$upstream_addr" msec=$msec'"""
)
_SCRATCH = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
"""A package's own places for these need root."""
_KEPT_ALIVE = ["keepalive_requests 1000000000;", "keepalive_timeout 1h;"]


class Nginx(Program):
    """A request tries each server once at most. `max_fails=0` keeps a server in after a failure."""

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

    def template(self) -> str:
        upstream = [self.balancers[self.balancer], *self._servers(), "keepalive 8192;"]
        location = [
            "proxy_pass http://testbed;",
            "proxy_http_version 1.1;",
            'proxy_set_header Connection "";',
            f"proxy_read_timeout {self._timeout};",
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

    def _servers(self) -> list[str]:
        if self._weights is None:
            return ["server {{server}} max_fails=0;"]
        return [
            f"server {{{{server.{number}}}}} max_fails=0 weight={weight};"
            for number, weight in enumerate(self._weights)
            if weight
        ]

    def _next_upstream(self) -> list[str]:
        if self.system.attempts == 1:
            return ["proxy_next_upstream off;"]
        return [
            "proxy_next_upstream error timeout http_500 http_503;",
            f"proxy_next_upstream_tries {self.system.attempts};",
        ]
