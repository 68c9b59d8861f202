"""What follows once an engine has stopped: from a run folder to its summary and its report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from analysis.measure import budget, curves
from analysis.measure.measurement import Measurement
from analysis.measure.verdicts import headline, judge, overall
from analysis.models import Forecast, predict
from analysis.results.summary import (
    LONG_TWIN,
    JudgedPrediction,
    Precision,
    Summary,
    TwinFigures,
    Verdict,
    Wall,
    Warmup,
    write_summary,
)
from analysis.stability import Stability
from analysis.statistics.estimate import finite
from analysis.text import answer
from analysis.traces import usage
from analysis.traces.files import FORMAT
from dispatcher.feed import Layout
from testbed.engines.twin import stability_of
from testbed.folder.facts import Facts, read_facts, read_scenario
from testbed.folder.tables import mark_warmup
from testbed.runs.figures import RunFigures, examine, examine_alone
from testbed.runs.noise import noise_of
from testbed.runs.one_copy import against_one_copy
from testbed.runs.reference_twins import LongTwin, run_long_twin
from testbed.runs.setup import setup_of
from testbed.scenario import Scenario
from workloads.errors import InputError

T = TypeVar("T")

_NOT_REPEATABLE = (
    "The policy chose differently in two passes over the same jobs, so the seed won't repeat this "
    "run. A gap to the twin is then not timing noise. Keep its state on self, not in its class "
    "or module, and draw from job.chance or context.rng."
)


def summarise(
    folder: Path,
    scenario: Scenario | None = None,
    stability: Stability | None = None,
    *,
    brief: bool = False,
) -> dict[str, Any]:
    """Write a finished run's warm-up column, summary and report, and return the summary.

    `brief` leaves out the long twin, one copy and the report, for the many runs of a sweep.
    """
    summary = _summarise(folder, scenario or read_scenario(folder), stability, brief)
    mark_warmup(folder, summary["warmup"]["jobs"])
    write_summary(folder, summary)
    if not brief:
        from analysis.report import write_report

        write_report(folder, summary)
    return cast(dict[str, Any], summary)


def _summarise(folder: Path, scenario: Scenario, known: Stability | None, brief: bool) -> Summary:
    facts, forecast = read_facts(folder), predict(scenario)
    stability = known or stability_of(scenario, scenario.jobs, forecast)
    mistakes: list[str] = []

    def in_twin(call: Callable[..., T], *arguments: Any) -> T | None:
        """A user's policy may fail on a twin's jobs. That mustn't cost the run its summary."""
        try:
            return call(*arguments)
        except InputError as error:
            if scenario.policy.built_in():
                raise
            mistakes.append(str(error))
            return None

    found = in_twin(examine, folder, scenario, facts, stability, forecast)
    found = found or examine_alone(folder, scenario, facts, stability)
    arrived, tolerance = found.counts["arrived"], scenario.run.tolerance

    longer = None if brief else in_twin(_long_twin, scenario, facts, forecast, stability, found)
    long_twin = longer.measurement if longer else None
    if longer and longer.unstable and stability.finding != "metastable":
        found = found.of_unstable_scenario(f"in a longer twin run {longer.unstable}")

    status = "unstable" if found.unstable else facts.status
    twin = found.twin or found.run
    rows = [] if found.unstable else judge(forecast, twin, long_twin, tolerance)
    model_verdict = overall(row["verdict"] for row in headline(rows))
    unit = found.delays.seconds_per_unit if found.delays else None
    of_run = partial(noise_of, folder, scenario, found.noise, found.delays)
    noise = in_twin(of_run, found.twin) or of_run(None)
    same_jobs = twin.of("mean").value
    if found.twin_share:
        noise["twin_share"] = found.twin_share
        same_jobs = found.run.of("mean").value / (1 + found.noise.mean.value)
    tails = curves.tails(
        {"emulator": found.run if unit else None, "twin": twin, "long twin": long_twin},
        forecast.tails,
    )
    one_copy = (
        None if brief else in_twin(against_one_copy, folder, scenario, facts, stability, found)
    )
    summary = Summary(
        format=FORMAT,
        name=scenario.name,
        seed=scenario.seed,
        engine=facts.engine,
        status=status,
        reason=found.unstable or facts.reason,
        stability=stability.as_json(),
        memory=found.run.memory.as_json() if found.run.memory else None,
        precision={
            metric: Precision(wanted=share, reached=finite(found.run.of(metric).precision))
            for metric, share in scenario.run.wanted_precision.items()
        },
        answer="",
        setup=setup_of(scenario),
        one_copy=one_copy,
        verdict=_verdict(model_verdict if rows else None, noise["verdict"], status),
        model_verdict=model_verdict,
        tolerance=tolerance,
        jobs_needed=_jobs_needed(rows),
        warnings=[],
        notes=list(
            dict.fromkeys([*found.notes, *scenario.workload.notes, *facts.notes, *forecast.notes])
        ),
        unit=scenario.unit,
        time_unit=unit,
        jobs=found.counts,
        failures=usage.count_failures(folder),
        warmup=Warmup(
            jobs=found.window.start,
            detected=scenario.run.warmup is None,
            trending=found.run.trending,
        ),
        wall=_wall(facts, arrived),
        **found.run.as_json(),
        races=_races(folder, scenario),
        twin=_twin_figures(found.twin, scenario.seed),
        long_twin=_twin_figures(long_twin, longer.seed) if longer else None,
        noise=noise,
        delays=found.delays.outline if found.delays else {},
        budget=budget.split(found.run, same_jobs, long_twin, rows, found.explanation),
        predictions=rows,
        skipped=forecast.skipped,
        tails=[] if found.unstable else tails,
        versions=facts.versions,
        machine=facts.machine,
    )
    summary["answer"], summary["warnings"] = answer.answer(summary), answer.warnings(summary)
    summary["warnings"][:0] = [f"{warning}." for warning in scenario.workload.warnings]
    if mistakes and mistakes[0] != facts.reason:
        summary["warnings"].append(f"A twin run is left out, because it ended with: {mistakes[0]}.")
    if not facts.repeatable:
        summary["warnings"].insert(0, _NOT_REPEATABLE)
    return summary


def _long_twin(
    scenario: Scenario, facts: Facts, forecast: Forecast, stability: Stability, found: RunFigures
) -> LongTwin | None:
    if found.unstable or (facts.engine != "twin" and scenario.servers.work.real):
        return None  # Real work has no runtimes beyond those measured.

    def wanted(long_twin: Measurement | None) -> int | None:
        rows = judge(forecast, found.twin or found.run, long_twin, scenario.run.tolerance)
        return _jobs_needed(rows) if all(r["model"] != LONG_TWIN for r in headline(rows)) else None

    # It also tells sampling error from model error, unless a twin run has an exact formula.
    best = forecast.best("mean")
    anyway = facts.engine != "twin" or best is None or best.kind != "exact"
    size = found.counts["arrived"], found.copies
    return run_long_twin(scenario, size, found.window.start, stability, wanted, anyway)


def _verdict(model: Verdict | None, noise: Verdict | None, status: str) -> Verdict:
    """Noise or a broken run can keep a run from agreeing, but never makes it disagree.

    With no prediction at all, as for a replayed trace, an emulated run answers to its twin alone.
    """
    if model == "disagrees":
        return model
    agreed = status == "complete" and {model, noise} - {None} == {"agrees"}
    return "agrees" if agreed else "inconclusive"


def _jobs_needed(rows: list[JudgedPrediction]) -> int | None:
    return max(filter(None, (row["jobs_needed"] for row in headline(rows))), default=None)


def _wall(facts: Facts, arrived: int) -> Wall:
    seconds = facts.wall_seconds
    return Wall(seconds=seconds, jobs_per_second=arrived / seconds if seconds else None)


def _races(folder: Path, scenario: Scenario) -> int | None:
    if scenario.cancellation.when != "start":
        return None
    return usage.count_races(folder, scenario.policy.copies_needed(), Layout(scenario).per_attempt)


def _twin_figures(twin: Measurement | None, seed: int) -> TwinFigures | None:
    return TwinFigures(jobs=twin.jobs, seed=seed, **twin.as_json()) if twin else None
