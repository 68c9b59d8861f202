"""One translator for each real proxy. `docs/proxies.md` says what each key becomes."""

from analysis.programs.envoy import Envoy
from analysis.programs.haproxy import Haproxy
from analysis.programs.nginx import Nginx
from analysis.programs.program import Program
from workloads.errors import InputError, suggest
from workloads.schema import keyword

__all__ = ["PROGRAMS", "Program", "program_called"]

PROGRAMS: dict[str, type[Program]] = {each.key: each for each in (Nginx, Haproxy, Envoy)}


def program_called(name: str, option: str) -> type[Program]:
    if keyword(name) not in PROGRAMS:
        raise InputError(
            f"{option}: there is no translator for {name!r}; {suggest(name, PROGRAMS)}"
        )
    return PROGRAMS[keyword(name)]
