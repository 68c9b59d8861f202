"""The content of the TLS files, which the command reads so that nodes need no shared disk."""

import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Self

from servers.work_http import Tls, filled
from workloads.errors import InputError
from workloads.paths import suggest_path


@dataclass(frozen=True)
class Credentials:
    """What builds an SSL context. Unlike one, it can be pickled."""

    verify: bool = True
    authorities: bytes | None = field(default=None, repr=False)
    identity: bytes | None = field(default=None, repr=False)
    """The client's certificate and key."""
    password: str = field(default="", repr=False)

    @classmethod
    def read(cls, tls: Tls | None, environment: Mapping[str, str]) -> Self:
        """Raises InputError if a file or the password is missing or unfit."""
        if tls is None:
            return cls()
        identity = _content(tls.certificate, "certificate")
        if identity and (key := _content(tls.key, "key")):
            identity += b"\n" + key
        password = filled(tls.key_password or "", "tls.key_password", environment)
        credentials = cls(tls.verify, _content(tls.ca_file, "ca_file"), identity, password)
        credentials.context()
        return credentials

    def context(self) -> ssl.SSLContext:
        """The context for connections. Raises InputError if the files' content is unfit."""
        context = self._trusting()
        context.set_alpn_protocols(["http/1.1"])
        if not self.verify:
            context.check_hostname = False
            context.verify_mode = ssl.CERT_NONE
        if self.identity is not None:
            # Python loads a key only from a file. No other user can read this one.
            with NamedTemporaryFile(buffering=0) as file:
                file.write(self.identity)
                try:
                    # With no password at all, OpenSSL would ask at the terminal.
                    context.load_cert_chain(file.name, password=self.password)
                except (ssl.SSLError, ValueError) as error:
                    raise InputError(f"servers.work.tls.{self._unfit(error)}") from None
        return context

    def _trusting(self) -> ssl.SSLContext:
        if (data := self.authorities) is None:
            return ssl.create_default_context()
        try:
            # Bundles have comments with accents, which Python refuses. Bytes mean DER.
            pem = b"-----BEGIN" in data
            return ssl.create_default_context(
                cadata=data.decode("ascii", "ignore") if pem else data
            )
        except (ssl.SSLError, ValueError):
            raise InputError(
                "servers.work.tls.ca_file: holds no certificate; give a PEM file of authorities"
            ) from None

    def _unfit(self, error: Exception) -> str:
        identity, reason = self.identity or b"", getattr(error, "reason", None) or ""
        if b"CERTIFICATE-----" not in identity:
            return "certificate: holds no certificate; give a PEM file"
        if b"PRIVATE KEY-----" not in identity:
            return "key: there is no private key; give a PEM file that holds the certificate's"
        if reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            return "key: belongs to another certificate; give the key of this one"
        if b"ENCRYPTED" in identity:
            return "key_password: is missing or wrong, and the key is encrypted"
        return f"certificate: OpenSSL refuses it or its key ({reason or 'damaged PEM'}); renew them"


def _content(path: Path | None, key: str) -> bytes | None:
    if path is None:
        return None
    try:
        content = path.read_bytes()
    except OSError as error:
        hint = suggest_path(path) if isinstance(error, FileNotFoundError) else ""
        raise InputError(
            f"servers.work.tls.{key}: can't read {path}: {error.strerror}"
            + (hint or "; paths are relative to the scenario file")
        ) from None
    if content == b"":
        raise InputError(f"servers.work.tls.{key}: {path} is empty; give a PEM file")
    return content
