"""One run with its watchers: the metrics' endpoint, and the live view."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cache, partial
from math import isfinite
from os import PathLike
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING

from analysis.models import Forecast, Prediction, predict
from testbed.engines.engine import Engine
from testbed.folder.facts import Facts
from testbed.folder.result import Result
from testbed.monitoring.progress import Observer
from testbed.runs.execute import Watcher, execute
from testbed.scenario import Scenario
from workloads.errors import InputError
from workloads.paths import user_path

if TYPE_CHECKING:
    from testbed.monitoring.endpoint import Endpoint
    from testbed.monitoring.metrics import Metrics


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
    forecast, exact = cache(partial(_forecast, scenario, facts)), facts.engine == "twin"
    predictions = forecast().predictions if endpoint or not exact else []
    readings = partial(Readings, scenario, forecast=forecast, exact=exact, endless=facts.served)
    if endpoint:
        metrics = _published(endpoint, scenario, predictions)
        return LiveView(metrics, readings(metrics.timings), stack)
    timings = Timings(scenario, _seconds_per_unit(scenario), predictions, exact)
    return LiveView(timings, readings(timings), stack)


def publish(
    endpoint: "Endpoint", scenario: Scenario, facts: Facts, *_: Path | ExitStack
) -> Observer:
    """A watcher that shows the run's metrics at an endpoint."""
    return _published(endpoint, scenario, _forecast(scenario, facts).predictions)


def _forecast(scenario: Scenario, facts: Facts) -> Forecast:
    return Forecast() if facts.served else predict(scenario)


def _published(
    endpoint: "Endpoint", scenario: Scenario, predictions: Sequence[Prediction]
) -> "Metrics":
    from testbed.monitoring.metrics import Metrics

    metrics = Metrics(scenario, _seconds_per_unit(scenario), predictions)
    endpoint.publish(metrics)
    return metrics


def _seconds_per_unit(scenario: Scenario) -> float:
    return 1.0 if scenario.run.time_unit == "auto" else scenario.run.time_unit
