"""Putting a run's addresses into a config: ours, or a user's own."""

import re
from collections.abc import Mapping, Sequence

from workloads.errors import InputError, suggest

Address = tuple[str, int]

_PLACEHOLDER = re.compile(r"\{\{ *([A-Za-z_]+)(?:\.(\d{1,9}))? *\}\}")
_OF_A_SERVER = ("server", "server_host", "server_port", "index")


def _parts(name: str, address: Address) -> dict[str, str]:
    host, port = address
    return {name: f"{host}:{port}", f"{name}_host": host, f"{name}_port": str(port)}


def filled(
    template: str, source: str, listen: Address, servers: Sequence[Address], access_log: str
) -> str:
    """A line with `{{server}}` is written once for each server. `{{server.2}}` is only that one.

    `source` names the template in errors.
    """
    common = _parts("listen", listen) | {"access_log": access_log}
    each = [_parts("server", address) | {"index": str(n)} for n, address in enumerate(servers)]
    lines = []
    for number, line in enumerate(template.splitlines(keepends=True), start=1):
        found = _PLACEHOLDER.findall(line)
        for name, index in found:
            _check(name, index, common, len(servers), f"{source}, line {number}")
        repeated = any(name in _OF_A_SERVER and not index for name, index in found)
        line = line if line.endswith("\n") else f"{line}\n"
        lines += [_line(line, common | own, each) for own in (each if repeated else [{}])]
    return "".join(lines)


def require_addresses(template: str, source: str) -> None:
    """A config without them could take no job of ours, or would send it elsewhere."""
    used = {name for name, _ in _PLACEHOLDER.findall(template)}
    for name, what in ("listen", "where to listen"), ("server", "where the servers are"):
        if not used & {name, f"{name}_port"}:
            raise InputError(
                f"{source}: it doesn't say {what}; write {{{{{name}}}}} in the place of HOST:PORT, "
                f"or {{{{{name}_host}}}} and {{{{{name}_port}}}}"
            )


def _check(name: str, index: str, common: Mapping[str, str], servers: int, where: str) -> None:
    known = [*_OF_A_SERVER, *([] if index else common)]
    if name not in known:
        raise InputError(f"{where}: there is no placeholder {name!r}; {suggest(name, known)}")
    if index and int(index) >= servers:
        raise InputError(
            f"{where}: it names server {index}, but the {servers} servers are numbered 0 to "
            f"{servers - 1}"
        )


def _line(line: str, values: Mapping[str, str], each: Sequence[Mapping[str, str]]) -> str:
    return _PLACEHOLDER.sub(lambda at: (each[int(at[2])] if at[2] else values)[at[1]], line)
