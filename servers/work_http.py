"""`work: http`, and the rules that keep secrets out of a scenario.

A scenario is copied into run folders and reports, so it names a secret as `${VARIABLE}` and never
holds one. No message here repeats a URL or a header's value.
"""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import parse_qsl, quote, urlsplit

from pydantic import Field, field_validator, model_validator

from servers.requests import CONTROL, SAFE_METHODS, TOKEN, Backend, Request, is_method, merged
from servers.secrets import SECRET_NAME
from servers.work import WORKS, Work
from workloads.errors import InputError
from workloads.schema import NOT_UTF8, Positive, Section, UserPath

MAX_BACKENDS = 256

_VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*)\}")
_HOST_NAME = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9a-fA-F:]+")
_PUBLIC_HEADER = re.compile(
    r"accept(-.*)?|content-.*|if-.*|cache-control|connection|host|pragma|range|user-agent", re.I
)


class Tls(Section):
    """How to reach https URLs. Only a run reads the files, so its folder opens without them."""

    ca_file: UserPath | None = None
    """The authorities to trust, in place of the system's."""
    server_name: tuple[str, ...] | None = None
    """The name to ask for and to verify: one for each server, or one for them all."""
    certificate: UserPath | None = None
    """The client's certificate, as PEM."""
    key: UserPath | None = None
    """Its private key, as PEM, unless the certificate's file holds that too."""
    key_password: str | None = None
    """`${VARIABLE}`, if the key is encrypted."""
    verify: bool = True
    """`false` accepts any certificate."""

    @field_validator("server_name", mode="before")
    @classmethod
    def _names(cls, names: Any) -> Any:
        names = [names] if isinstance(names, str) else names
        if isinstance(names, list | tuple) and not all(_HOST_NAME.fullmatch(str(n)) for n in names):
            raise ValueError("should be a host's name with no port, as in api.example.com")
        return names

    @field_validator("ca_file", "certificate", "key", mode="before")
    @classmethod
    def _no_content(cls, path: Any) -> Any:
        if "-----BEGIN" in str(path):
            raise ValueError("should be the path of a file, and not its content")
        return path

    @field_validator("key_password", mode="before")
    @classmethod
    def _no_password(cls, password: Any) -> Any:
        if password is not None and not _VARIABLE.fullmatch(str(password)):
            raise ValueError(
                "would be stored in the run folder; put it in an environment variable and write "
                '"${VARIABLE}"'
            )
        return password

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        if (self.key or self.key_password) and not self.certificate:
            raise ValueError("a key needs its certificate; add 'certificate'")
        if self.ca_file and not self.verify:
            raise ValueError("'verify: false' leaves 'ca_file' unused; drop one of them")
        return self


@WORKS.register
class Http(Work):
    """A copy is one request to its server's URL. Its runtime is whatever that takes."""

    kind: Literal["http"] = "http"
    urls: Annotated[tuple[str, ...], Field(min_length=1)]
    """One for each server, or one for them all."""
    method: str = "GET"
    """The request's method."""
    headers: dict[str, str] | None = None
    """Sent with each request. Write a secret as `${VARIABLE}`, to take it from the environment."""
    public_headers: tuple[str, ...] | None = None
    """Headers of your own that hold no secret, so that their values may be written out."""
    body: str | None = None
    """Sent as UTF-8. It may hold `${VARIABLE}` too."""
    requests: UserPath | None = None
    """A file with a request on each line. Jobs take them in turn."""
    tls: Tls | None = None
    """Authorities, a server name and a client certificate for https URLs."""
    idempotent: bool = False
    """Says that repeating the request is harmless. GET and HEAD are copied without it."""
    timeout_seconds: Positive = 30.0
    """A request that takes longer on the wall clock is a failed copy."""

    follows_workload: ClassVar[bool] = False

    @field_validator("urls", mode="before")
    @classmethod
    def _listed(cls, urls: Any) -> Any:
        urls = [urls] if isinstance(urls, str) else urls
        if not isinstance(urls, list | tuple) or not all(isinstance(url, str) for url in urls):
            raise ValueError("should be a list of URLs, as in [http://127.0.0.1:8080/]")
        for number, url in enumerate(urls):
            if problem := _url_problem(url):
                raise ValueError(f"URL {number} {problem}")
        return urls

    @field_validator("method")
    @classmethod
    def _method(cls, method: str) -> str:
        if not is_method(method):
            raise ValueError(f"{method!r} is no method of a request; use one such as GET or POST")
        return method.upper()

    @field_validator("headers", mode="before")
    @classmethod
    def _lines(cls, headers: Any) -> Any:
        if headers is not None and not isinstance(headers, Mapping):
            raise ValueError("should map names to values, as in {Accept: text/html}")
        for name, value in (headers or {}).items():
            if not TOKEN.fullmatch(str(name)):
                raise ValueError("a header's name is one word, and its value follows the colon")
            if type(value) not in (str, int, float) or CONTROL.search(str(value)):
                raise ValueError(f"the value of {name} must be one line of text; put it in quotes")
        return headers

    @model_validator(mode="after")
    def _no_secret_headers(self) -> Self:
        public = {name.lower() for name in self.public_headers or ()}
        for name, value in (self.headers or {}).items():
            declared = name.lower() in public and not SECRET_NAME.fullmatch(name)
            if not (declared or _PUBLIC_HEADER.fullmatch(name) or _VARIABLE.search(value)):
                other = ", or list it under 'public_headers' if it is no secret"
                raise ValueError(
                    f"the value of header {name} would be stored in the run folder; put it in an "
                    'environment variable and write "${VARIABLE}"'
                    + ("" if SECRET_NAME.fullmatch(name) else other)
                )
        return self

    @model_validator(mode="after")
    def _tls_is_used(self) -> Self:
        if self.tls and not any(urlsplit(url).scheme == "https" for url in self.urls):
            raise ValueError("'tls' is for URLs that start with https://, and there is none")
        return self

    def check_servers(self, count: int) -> None:
        if count > MAX_BACKENDS:
            raise ValueError(f"'work: http' takes at most {MAX_BACKENDS} servers, not {count:,}")
        lists = {"urls": (self.urls, "URLs"), "tls.server_name": (self._server_names, "names")}
        for key, (values, what) in lists.items():
            if len(values) not in (1, count):
                raise ValueError(
                    f"'work.{key}' lists {len(values)} {what}, but 'count' is {count}; give one "
                    "for each server, or one for them all"
                )

    def check_policy(self, copies: int, preempts: bool) -> None:
        # A file's requests are checked when a run reads it.
        if copies > 1 and not (self._repeatable or self.requests):
            raise ValueError(
                f"servers.work: this policy may send a job's {self.method} request more than once; "
                "if that is harmless add 'idempotent: true', or else use a policy with one copy"
            )
        if copies > 1 and preempts:
            raise ValueError(
                "servers.work: this policy preempts copies, and a request can't be paused and "
                "resumed; use a policy without priorities, or 'work: cpu'"
            )

    @property
    def _repeatable(self) -> bool:
        return self.idempotent or self.method in SAFE_METHODS

    @property
    def _server_names(self) -> tuple[str | None, ...]:
        return (self.tls and self.tls.server_name) or (None,)

    def backend(self, server: int, environment: Mapping[str, str]) -> Backend:
        """Where a server sends. Raises InputError if a variable is missing."""
        url, names = self.urls[server % len(self.urls)], self._server_names
        url = filled(url, "urls", environment, lambda text: quote(text, safe=""))
        return Backend.at(url, names[server % len(names)])

    def request(self, environment: Mapping[str, str]) -> Request:
        """The request that the keys give. Raises InputError if a variable is missing or unfit."""
        headers = {k: filled(v, "headers", environment) for k, v in (self.headers or {}).items()}
        body = None if self.body is None else filled(self.body, "body", environment).encode()
        return Request(self.method, merged(headers), body, self._repeatable)


def filled(
    text: str, key: str, environment: Mapping[str, str], encode: Callable[[str], str] = str
) -> str:
    """The value of a key with its variables filled in."""
    for name in _VARIABLE.findall(text):
        if not environment.get(name):
            raise InputError(
                f"servers.work.{key}: the environment variable {name} is not set; export it"
            )
        if NOT_UTF8.search(environment[name]):
            raise InputError(
                f"servers.work.{key}: the environment variable {name} isn't UTF-8; convert it"
                + ", or send bytes as 'body_base64' in a file of 'requests'" * (key == "body")
            )
        if key == "headers" and CONTROL.search(environment[name]):
            raise InputError(
                f"servers.work.{key}: the environment variable {name} holds a line break "
                "or another control character; a header's value is one line"
            )
    return _VARIABLE.sub(lambda found: encode(environment[found[1]]), text)


def _url_problem(url: str) -> str | None:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or CONTROL.search(url) or re.search(r"[\s${}]", parts.hostname or ""):
        return (
            "should look like http://HOST:PORT/PATH or https://HOST/PATH, with the host spelt out"
        )
    secrets = {"password": parts.password or parts.username}
    secrets |= {f"'{k}'": v for k, v in parse_qsl(parts.query) if SECRET_NAME.fullmatch(k)}
    for what, value in secrets.items():
        if value and not _VARIABLE.fullmatch(value):
            return (
                f"holds a {what} that would be stored in the run folder; put it in an environment "
                "variable and write ${VARIABLE}"
            )
    return None
