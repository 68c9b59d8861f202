"""One replication in either engine, reduced to what a sweep keeps."""

from pathlib import Path
from typing import cast

from analysis.measure.window import choose_window
from analysis.models import Forecast, predict
from analysis.results.summary import Figures, Summary
from analysis.sweeps.pooling import Replication
from testbed.engines.engine import Engine
from testbed.engines.twin import stability_of, twin_jobs
from testbed.runs.precision import with_settled_length
from testbed.runs.reference_twins import measure_twin, warmup_of
from testbed.scenario import Scenario
from workloads.errors import InputError


def failed(scenario: Scenario, reason: str) -> Replication:
    return Replication(status="failed", reason=reason, seed=scenario.seed)


def simulated(scenario: Scenario) -> Replication:
    """The figures that `simulate` would give, with no files written."""
    forecast = predict(scenario)
    stability = stability_of(scenario, scenario.jobs, forecast)
    if stability.rules_out(scenario):
        return _run(scenario, forecast, "unstable", stability.reason)
    try:
        scenario = with_settled_length(scenario, stability)
        twin = twin_jobs(scenario, stability=stability)
    except InputError as error:  # A user's policy broke its contract.
        return failed(scenario, str(error))
    run = _run(scenario, forecast, twin.status, twin.reason)
    if twin.status == "complete":
        window = choose_window(twin.jobs, warmup_of(scenario, scenario.jobs))
        run["jobs"] = len(twin.jobs)
        run["figures"] = measure_twin(scenario, twin, window, stability).as_json()
    return run


def emulated(scenario: Scenario, folder: Path, emulator: Engine) -> Replication:
    """Run on the wall clock, into a run folder of its own."""
    from testbed.runs.execute import execute

    forecast = predict(scenario)
    if forecast.unstable:  # A reason is shown after its status, so it mustn't repeat that.
        return _run(scenario, forecast, "unstable", forecast.unstable.removeprefix("unstable: "))
    try:
        result = execute(scenario, emulator, folder, overwrite=True, brief=True)
    except InputError as error:  # This machine can't run this point.
        return failed(scenario, str(error))
    summary = cast(Summary, result.summary)
    if summary["status"] == "unstable" and summary["twin"]:
        return failed(scenario, "the emulator fell behind, though its twin kept up")
    run = _run(scenario, forecast, summary["status"], summary["reason"])
    if summary["status"] != "complete":
        return run
    run["jobs"], run["figures"] = summary["jobs"]["arrived"], _figures(summary)
    run["time_unit"] = summary["time_unit"]
    if summary["twin"]:
        run["twin"] = _figures(summary["twin"])
    if "mean" in summary["noise"]["intervals"]:
        run["noise"] = summary["noise"]["intervals"]["mean"]
        run["reliability_noise"] = summary["noise"]["intervals"]["reliability"]
    return run


def _run(scenario: Scenario, forecast: Forecast, status: str, reason: str | None) -> Replication:
    return Replication(
        status=status,
        reason=reason,
        seed=scenario.seed,
        predictions=[prediction.as_json() for prediction in forecast.predictions],
        rough=sorted(forecast.rough),
    )


def _figures(source: Figures) -> Figures:
    return cast(Figures, {key: f for key, f in source.items() if key in Figures.__annotations__})
