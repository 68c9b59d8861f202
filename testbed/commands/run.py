"""`run` and `simulate`, as the API and the command line share them."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, Literal, overload

from testbed.engines.engine import Engine
from testbed.engines.twin import Twin
from testbed.folder.result import Result
from testbed.host.addresses import LOOPBACK
from testbed.runs.bare import BareResult, simulate_bare
from testbed.runs.launch import launch
from testbed.scenario import Scenario, Source, load_scenario
from workloads.errors import InputError
from workloads.paths import user_path

Baseline = str | Mapping[str, Any] | None
"""A policy, or the keys to change."""


def run(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    address: str | None = None,
    metrics_port: int | None = None,
    metrics_host: str = LOOPBACK,
    linger: float = 0.0,
    progress: bool = False,
    baseline: Baseline = None,
    through: str | None = None,
    config: str | PathLike[str] | None = None,
    port: int | None = None,
    host: str = LOOPBACK,
) -> Result:
    """Run a scenario in Ray actors on the wall clock. `address` names an existing Ray cluster.

    `through` puts a real program in the dispatcher's place: `nginx`, `haproxy` or `envoy`, with a
    `config` of your own if you like, or the URL of one that points at the servers from `port` up.
    """
    metrics = (metrics_host, metrics_port) if metrics_port is not None else None
    loaded = _loaded(scenario, overrides, baseline)
    loaded, engine = on_the_clock(loaded, address, through, config, host, port, out)
    return launch(loaded, engine, out, overwrite, metrics, linger, progress)


def on_the_clock(
    scenario: Scenario,
    address: str | None,
    through: str | None,
    config: str | PathLike[str] | None,
    host: str,
    port: int | None,
    out: str | PathLike[str] | None,
) -> tuple[Scenario, Engine]:
    """The engine for `run`'s arguments, and the scenario as that can run it."""
    if through is None:
        given = {"config": config is not None, "port": port is not None, "host": host != LOOPBACK}
        for name in (name for name, is_given in given.items() if is_given):
            raise InputError(f"{name}: that is for a real program; name one with --through")
        from testbed.engines.emulator.engine import Emulator

        return scenario, Emulator(address)
    from testbed.engines.proxied.middles import is_url, middle_for
    from testbed.engines.proxied.through import ThroughProgram

    if address is not None:
        raise InputError("address: the program and the servers run on this machine; drop it")
    if is_url(through) and not port:
        raise InputError("port: say where the program at that URL looks for server 0, as in 9000")
    if host != LOOPBACK and not is_url(through):
        raise InputError("host: a program that we start finds the servers on loopback; drop it")
    own = None if config is None else user_path(config)
    if own and out is not None and own.resolve().parent == user_path(out).resolve():
        raise InputError(f"config: the run could write over {own}; keep it outside the run folder")
    middle = middle_for(scenario, through, own)
    return middle.scenario, ThroughProgram(middle, host, port)


@overload
def simulate(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    metrics_port: int | None = None,
    metrics_host: str = LOOPBACK,
    linger: float = 0.0,
    progress: bool = False,
    baseline: Baseline = None,
    bare: Literal[False] = False,
) -> Result: ...
@overload
def simulate(
    scenario: Source, overrides: Mapping[str, Any] | None = None, *, bare: Literal[True]
) -> BareResult: ...
def simulate(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    metrics_port: int | None = None,
    metrics_host: str = LOOPBACK,
    linger: float = 0.0,
    progress: bool = False,
    baseline: Baseline = None,
    bare: bool = False,
) -> Result | BareResult:
    """Run a scenario in the twin.

    A `bare` run gives the same tables and figures from memory, for use in a loop. It has no trial
    of stability, long twin, predictions, baseline, report or folder.
    """
    loaded = _loaded(scenario, overrides, baseline)
    if not bare:
        metrics = (metrics_host, metrics_port) if metrics_port is not None else None
        return launch(loaded, Twin(), out, overwrite, metrics, linger, progress)
    given = {"out": out, "metrics_port": metrics_port, "baseline": baseline}
    for name in (name for name, value in given.items() if value is not None):
        raise InputError(
            f"{name}: a bare run only gives its tables and figures; drop one of the two"
        )
    return simulate_bare(loaded)


def _loaded(scenario: Source, overrides: Mapping[str, Any] | None, baseline: Baseline) -> Scenario:
    named = {} if baseline is None else {"baseline": baseline}
    return load_scenario(scenario, {**(overrides or {}), **named})
