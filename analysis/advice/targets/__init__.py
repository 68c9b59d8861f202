"""The systems that `advise --for` knows. `docs/configs.md` says what was checked, and how."""

from analysis.advice.targets.cassandra import Cassandra
from analysis.advice.targets.envoy import Envoy
from analysis.advice.targets.grpc import Grpc
from analysis.advice.targets.proxies import Haproxy, Nginx
from analysis.advice.targets.target import Target
from dispatcher.system import System
from workloads.errors import InputError, suggest
from workloads.schema import keyword

__all__ = ["Target", "target_for"]

_ALL: tuple[type[Target], ...] = (Grpc, Envoy, Nginx, Haproxy, Cassandra)
TARGETS = {target.key: target for target in _ALL}


def target_for(name: str, system: System, servers_stop: bool = False) -> Target:
    if keyword(name) not in TARGETS:
        raise InputError(f"for: advise doesn't know '{name}'; {suggest(name, TARGETS)}")
    return TARGETS[keyword(name)](system, servers_stop)
