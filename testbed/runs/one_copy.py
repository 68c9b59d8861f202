"""A summary's `one_copy`: the run's policy against the baseline that `advise` has.

Both run in the twin, on the same first jobs of the run. So timing noise never passes for the
policy's doing, and neither side meets arrivals that the other lacks.
"""

from pathlib import Path

from analysis.advice.options import options_for, pick_of
from analysis.measure.gain import Contender, gain_over
from analysis.measure.window import Window, choose_window
from analysis.models import predict
from analysis.results.summary import Gain, OneCopy
from analysis.stability import Stability
from analysis.stability.assessment import UNTESTED
from analysis.traces import series, usage
from analysis.traces.tables import AnyJobs
from dispatcher.system import System
from dispatcher.variants import is_stationary
from testbed.engines.twin import stability_of, twin_jobs
from testbed.engines.twin.engine import AnyTwinRun
from testbed.folder.facts import Facts
from testbed.folder.tables import read_jobs
from testbed.runs.figures import RunFigures
from testbed.runs.reference_twins import measure_twin, warmup_of
from testbed.runs.setup import policy_text
from testbed.scenario import Scenario
from workloads.distributions.combined import fixed_value

MOST_JOBS = 200_000
MOST_COPIES = 500_000
"""Counts and not a clock limit, so that a run folder always gives the same summary."""
_FEW_JOBS = 2000
_NO_BASELINE = "no built-in policy with one copy fits this system, so there is no comparison"


def against_one_copy(
    folder: Path, scenario: Scenario, facts: Facts, stability: Stability, found: RunFigures
) -> OneCopy:
    """The comparison, or why there is none."""
    plain = options_for(scenario, max_copies=1)[0]
    baseline = scenario.model_copy(update={"policy": plain.system.policy})
    name = _described(baseline)

    def told(outcome: Gain | str, keeps_up: bool | None = None) -> OneCopy:
        return OneCopy(
            policy=policy_text(baseline),
            described=name,
            keeps_up=keeps_up,
            gain=None if isinstance(outcome, str) else outcome,
            why_not=outcome if isinstance(outcome, str) else None,
        )

    if plain.given and not scenario.policy.built_in():
        return OneCopy(policy=None, described="", keeps_up=None, gain=None, why_not=_NO_BASELINE)
    if plain.given:
        return told(f"there is no gain to measure, since the policy is the baseline: {name}")
    arrived = found.counts["arrived"]
    jobs = min(arrived, MOST_JOBS, MOST_COPIES * arrived // max(found.copies, 1))
    if obstacle := _obstacle(scenario, facts, found, jobs):
        return told(f"there is no comparison with {name}; {obstacle}")

    known = _stability(baseline, jobs, found)
    keeps_up = True if known.finding == "stable" else None
    overloaded = _overloaded(found)
    if known.rules_out(baseline) or (overloaded and known.finding == "unstable"):
        unable = "can't keep up" if known.proven else "don't keep up in the twin's trials"
        return told(f"with {name}, the servers {unable}{' either' * overloaded}", False)
    if overloaded:
        outlook = "would keep up" if keeps_up else "aren't shown to keep up either"
        return told(f"with {name}, the servers {outlook}", keeps_up)

    theirs = twin_jobs(baseline, jobs, stability=known)
    if theirs.status != "complete":
        return told(f"with {name}, the twin's backlog kept growing on the same jobs")
    recorded = facts.engine == "twin" and jobs == arrived
    ours = (
        _as_recorded(folder, scenario)
        if recorded
        else twin_jobs(scenario, jobs, stability=stability)
    )
    if ours.status != "complete":
        return told(f"there is no comparison with {name}; the twin's backlog kept growing")
    warmups = {warmup_of(scenario, jobs), *[None] * (jobs < arrived)}
    windows = [choose_window(run.jobs, warmup) for run in (ours, theirs) for warmup in warmups]
    window = Window(max(w.start for w in windows), jobs, max(w.filled for w in windows))
    own = _measured(scenario, ours, window, stability)
    base = _measured(baseline, theirs, window, known)
    if not own.measured.of("reliability").value > 0:
        return told(f"there is no comparison with {name}; no job completed after the warm-up")
    if not base.measured.of("reliability").value > 0:
        return told(f"with {name}, no job completes after the warm-up", keeps_up)
    return told(gain_over(own, base, window), keeps_up)


def _overloaded(found: RunFigures) -> bool:
    """Whether the scenario is unstable. If the twin kept up, only the machine was."""
    return found.unstable is not None and found.twin is None


def _obstacle(scenario: Scenario, facts: Facts, found: RunFigures, jobs: int) -> str | None:
    if facts.engine != "twin" and scenario.servers.work.real:
        return "only a run of its own can show what real work would then take"
    if facts.status == "interrupted" or not jobs:
        return "the run was cut short"
    if facts.status == "degraded":
        return "the run lost an actor, so the twin can't stand for it"
    if not facts.repeatable:
        return "the policy doesn't repeat itself"
    if jobs == found.counts["arrived"] or _overloaded(found):
        return None
    affordable = f"it covers at most the first {jobs:,} jobs"
    if not is_stationary(scenario) or scenario.workload.rows is not None:
        return f"{affordable}, which can't stand for a whole trace or schedule of faults"
    if not isinstance(scenario.run.warmup, float) and 2 * found.window.start > jobs:
        return f"{affordable}, and most of those are warm-up"
    return None


def _stability(baseline: Scenario, jobs: int, found: RunFigures) -> Stability:
    """Trials would take longer than a short run, whose gain is only a guide whatever they show."""
    forecast = predict(baseline, percentiles=False)
    by_formula = forecast.unstable or forecast.proves_stable(baseline.rate)
    if jobs < _FEW_JOBS and found.run.of("mean").doubt and not by_formula:
        return UNTESTED
    return stability_of(baseline, jobs, forecast)


def _described(baseline: System) -> str:
    needed, pick = baseline.policy.copies_needed(), pick_of(baseline)
    each = " per shard" * (baseline.shards > 1)
    if needed > 1:
        return f"only the {needed} needed copies{each}"
    if baseline.policy.traits().central:
        return f"one copy{each} in the central queue"
    at_random = pick in ("random", "same-server")
    return f"one copy{each} " + ("to a random server" if at_random else f"by {pick}")


def _as_recorded(folder: Path, scenario: Scenario) -> AnyTwinRun:
    """A twin run needn't be made again."""
    jobs = read_jobs(folder)
    busy, capacity = (
        series.total(jobs.cost) + usage.time_cancelling(folder),
        _capacity(scenario, jobs),
    )
    return AnyTwinRun(jobs, "complete", min(busy / capacity, 1.0) if capacity else 0.0)


def _capacity(scenario: Scenario, jobs: AnyJobs) -> float:
    return scenario.servers.all_slots * float(jobs.arrival[-1])


def _measured(
    scenario: Scenario, run: AnyTwinRun, window: Window, stability: Stability
) -> Contender:
    measured, served = measure_twin(scenario, run, window, stability), series.total(run.jobs.cost)
    if fixed_value(scenario.cancellation.delay) == 0:
        return Contender(run.jobs, measured, 1.0)
    # Only the utilisation has the cancel delays, and it hides them once it is capped at 1.
    known = 0 < run.utilisation < 1 and served > 0
    overhead = run.utilisation * _capacity(scenario, run.jobs) / served if known else None
    return Contender(run.jobs, measured, overhead)
