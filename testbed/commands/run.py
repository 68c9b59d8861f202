"""`run` and `simulate`, as the API and the command line share them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import cache, partial
from math import isfinite
from os import PathLike
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING, Any, Literal, overload

from analysis.models import Prediction, predict
from testbed.engines.engine import Engine
from testbed.engines.twin import Twin
from testbed.folder.facts import Facts
from testbed.folder.result import Result
from testbed.host.addresses import LOOPBACK
from testbed.monitoring.progress import Observer
from testbed.runs.bare import BareResult, simulate_bare
from testbed.runs.execute import Watcher, execute
from testbed.scenario import Scenario, Source, load_scenario
from workloads.errors import InputError
from workloads.paths import user_path

if TYPE_CHECKING:
    from testbed.monitoring.endpoint import Endpoint
    from testbed.monitoring.metrics import Metrics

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
) -> Result:
    """Run a scenario in Ray actors on the wall clock. `address` names an existing Ray cluster."""
    metrics = (metrics_host, metrics_port) if metrics_port is not None else None
    loaded = _loaded(scenario, overrides, baseline)
    from testbed.engines.emulator.engine import Emulator

    return launch(loaded, Emulator(address), out, overwrite, metrics, linger, progress)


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


def launch(
    scenario: Scenario,
    engine: Engine,
    out: str | PathLike[str] | None,
    overwrite: bool,
    metrics: tuple[str, int | None] | None,
    linger: float,
    progress: bool,
    *,
    show: Callable[[Result], None] | None = None,
) -> Result:
    """Run once, with metrics at (host, port) if given. A port of None is the default, if free.

    `show` gets the result before the metrics linger.
    """
    if not (isfinite(linger) and linger >= 0):
        raise InputError(f"linger: {linger} is no number of seconds; use 0 or more")
    with ExitStack() as stack:
        endpoint = _open_endpoint(stack, *metrics) if metrics else None
        watchers: list[Watcher] = []
        if progress:
            watchers.append(partial(_watch, endpoint))
        elif endpoint:
            watchers.append(partial(publish, endpoint))
        folder = None if out is None else user_path(out)
        stack.callback(engine.close)
        result = execute(
            scenario, engine, folder, last_run=True, overwrite=overwrite, watchers=watchers
        )
        if show:
            show(result)
        if endpoint:
            sleep(linger)
    return result


def _open_endpoint(stack: ExitStack, host: str, port: int | None) -> "Endpoint":
    from testbed.monitoring.endpoint import DEFAULT_PORT, Endpoint

    if port is None:
        with suppress(InputError):
            return stack.enter_context(Endpoint(host, DEFAULT_PORT))
    return stack.enter_context(Endpoint(host, port or 0))


def _watch(
    endpoint: "Endpoint | None", scenario: Scenario, facts: Facts, folder: Path, stack: ExitStack
) -> Observer:
    """A watcher that shows the run in the terminal, from the endpoint's counts if there is one."""
    from testbed.monitoring.live_view import LiveView, announce
    from testbed.monitoring.readings import Readings
    from testbed.monitoring.timings import Timings

    announce(scenario, facts, folder, endpoint.url if endpoint else None)
    # The models can take a second or two. No timing loop may wait for them, and a twin run that
    # is over before its first drawing needn't.
    forecast, exact = cache(partial(predict, scenario)), facts.engine == "twin"
    predictions = forecast().predictions if endpoint or not exact else []
    if endpoint:
        metrics = _published(endpoint, scenario, predictions)
        return LiveView(metrics, Readings(scenario, metrics.timings, forecast, exact), stack)
    timings = Timings(scenario, _seconds_per_unit(scenario), predictions, exact)
    return LiveView(timings, Readings(scenario, timings, forecast, exact), stack)


def publish(endpoint: "Endpoint", scenario: Scenario, *_: Facts | Path | ExitStack) -> Observer:
    """A watcher that shows the run's metrics at an endpoint."""
    return _published(endpoint, scenario, predict(scenario).predictions)


def _published(
    endpoint: "Endpoint", scenario: Scenario, predictions: Sequence[Prediction]
) -> "Metrics":
    from testbed.monitoring.metrics import Metrics

    metrics = Metrics(scenario, _seconds_per_unit(scenario), predictions)
    endpoint.publish(metrics)
    return metrics


def _seconds_per_unit(scenario: Scenario) -> float:
    return 1.0 if scenario.run.time_unit == "auto" else scenario.run.time_unit
