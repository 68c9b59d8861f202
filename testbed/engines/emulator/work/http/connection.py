"""One kept connection to a backend, which carries one request at a time.

A dropped request is not repeated. The exception is one that may be copied, and that crossed the
backend's closing of a kept connection: see `sockets`. It is sent once more within its copy. A reset
always fails the copy, even from a firewall that has forgotten an idle connection.
"""

import asyncio
from inspect import signature
from ssl import SSLContext
from typing import Any

import aiohttp
from yarl import URL

from servers.requests import Backend, Request, escaped, merged
from testbed.engines.emulator.work.http.causes import FailedError, cause_of
from testbed.engines.emulator.work.http.sockets import Socket

MOST_REDIRECTS = 5

# Older clients have no limit on the number of headers, and no argument for it.
_LIMITS: dict[str, Any] = {
    name: limit
    for name, limit in {
        "max_line_size": 2**20,
        "max_field_size": 2**20,
        "max_headers": 2**15,
    }.items()
    if name in signature(aiohttp.ClientSession).parameters
}


class Connection:
    """It opens when it is needed, and again after it has closed. Build it inside the event loop.

    Each has a session to itself, so that it knows which socket its request is on.
    """

    def __init__(self, backend: Backend, context: SSLContext) -> None:
        self.repeats = 0
        self._backend = backend
        self._origin = URL(backend.origin)
        self._kept: Socket | None = None
        self._opened: list[Socket] = []  # for the request under way: one for each address tried
        self._repeatable = False
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(
                ssl=context, keepalive_timeout=3600, ttl_dns_cache=None, socket_factory=self._open
            ),
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),
            skip_auto_headers=["Content-Type"],
            auto_decompress=False,
            requote_redirect_url=False,
            trust_env=False,
            middlewares=[self._exchange],
            **_LIMITS,
        )

    @property
    def is_open(self) -> bool:
        """Whether the next request needn't connect, as far as is known."""
        return self._kept is not None and self._kept.fileno() >= 0

    async def fetch(self, request: Request, timeout_seconds: float) -> str | None:
        """Send the request and read the whole answer. Returns why it failed, if it did."""
        self._repeatable = request.repeatable
        backend, guess = self._backend, request.guessed_type
        try:
            async with (
                asyncio.timeout(timeout_seconds),
                self._session.request(
                    request.method,
                    self._url(backend.target_for(request)),
                    headers=merged(
                        backend.login, request.headers, {"Content-Type": guess} if guess else {}
                    ),
                    data=request.body,
                    max_redirects=MOST_REDIRECTS + 1,
                    server_hostname=backend.server_name,
                ) as response,
            ):
                while await response.content.readany():
                    pass
        except asyncio.CancelledError:
            self._abort()
            raise
        except Exception as error:  # whatever the client raises, the server must live on
            self._abort()
            return cause_of(error)
        succeeded = response.status < 300 or response.status == 304
        return None if succeeded else f"status {response.status}"

    async def close(self) -> None:
        """Hang up for good."""
        self._abort()
        await self._session.close()

    def _url(self, target: str) -> URL:
        """A URL that the client sends to the letter. It would drop the mark of an empty query."""
        path, _, query = target.partition("?")
        return URL.build(
            scheme=self._origin.scheme,
            authority=self._origin.host_port_subcomponent or "",
            path=path if query else target,
            query_string=query,
            encoded=True,
        )

    async def _exchange(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """Called for a request and for each redirect. Only this decides on repeats."""
        here, there = self._origin, request.url
        host = (there.raw_host or "").lower()
        if (there.scheme, host, there.port) != (here.scheme, here.raw_host, here.port):
            raise FailedError("redirect to another host")
        if (target := escaped(there.raw_path_qs)) != there.raw_path_qs:
            request.url = self._url(target)
        for last_try in (False, True):
            if self._kept:
                self._kept.reuse()
            try:
                response = await send(request)
                break
            except (OSError, aiohttp.ClientConnectionError) as error:
                connected = self._opened or isinstance(error, aiohttp.ClientConnectorError)
                if last_try or connected or not self._may_try_again():
                    raise FailedError(cause_of(error)) from None
                self.repeats += bool(self._kept and self._kept.sent)
                self._abort()
        if self._opened:
            self._abort(but=next((each for each in self._opened if each.answered), None))
        return response

    def _may_try_again(self) -> bool:
        """After a reused connection has failed. With none kept, it was one that we had aborted."""
        kept = self._kept
        return kept is None or not kept.sent or (kept.unheard and self._repeatable)

    def _open(self, address: aiohttp.AddrInfoType) -> Socket:
        self._opened.append(Socket(*address[:3]))
        return self._opened[-1]

    def _abort(self, but: Socket | None = None) -> None:
        for each in (self._kept, *self._opened):
            if each and each is not but:
                each.abort()
        self._kept, self._opened = but, []
