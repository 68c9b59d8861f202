"""A run's objectives, as its summary has them, and going on until they are decided.

A steady system is run for longer. A fault, a peak or a trace can't be, so it is run again on other
seeds. Either way there are at most `LOOKS` looks, which share the chance to be wrong.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from analysis.measure.objective_phases import (
    AFTER_A_PHASE,
    ENDS_TOO_SOON,
    end_to_end,
    jobs_to_repeat,
    judge_phase,
    rows_of,
    split,
)
from analysis.measure.objectives import Judged, jobs_to_decide, judge, judge_unstable, standing
from analysis.measure.phases import incidents_of
from analysis.measure.premises import premises_of
from analysis.measure.recipe import Measured
from analysis.measure.verdicts import two_digits_up
from analysis.results.objectives import JudgedObjective, JudgedObjectives, standing_of
from analysis.results.summary import Phase
from analysis.stability import Stability
from analysis.statistics import UNKNOWN
from analysis.statistics.estimate import CONFIDENCE
from analysis.traces.tables import AnyJobs
from dispatcher.variants import is_extendable
from testbed.engines.twin import twin_jobs
from testbed.runs.measuring import measure_twin
from testbed.scenario import Scenario

LOOKS = 5
_EACH_LOOK = 1 - (1 - CONFIDENCE) / LOOKS
_GROWTH = 4
_MOST_POOLED = 5_000_000
"""Jobs, which are held in memory."""
_SEED_STEP = 1_000_003


def with_deciding_length(scenario: Scenario, stability: Stability) -> Scenario:
    """The scenario with `run.jobs` raised to what its objectives take, within its limit."""
    cap = scenario.run.decide_within
    if not (cap and scenario.objectives and is_extendable(scenario)):
        return scenario
    if stability.doubt or stability.rules_out(scenario):
        return scenario
    for jobs in _lengths(scenario.jobs, cap):
        scenario = scenario.with_jobs(jobs)
        if jobs >= cap:
            break
        run = twin_jobs(scenario, stability=stability)
        if run.status != "complete":
            break
        found = judge(scenario.objectives, measure_twin(scenario, run, stability), _EACH_LOOK)
        if standing(found) == "missed" or not any(each.curable for each in found):
            break
    return scenario


def _lengths(first: int, last: int) -> list[int]:
    """One for each look."""
    growth = max(_GROWTH, (last / first) ** (1 / (LOOKS - 1)))
    rising = [round(first * growth**look) for look in range(LOOKS - 1)]
    return [*(length for length in rising if length < last), max(first, last)]


def objectives_of(
    scenario: Scenario,
    measured: Measured | None,
    stability: Stability,
    phases: Sequence[Phase],
    *,
    goes_on: bool = False,
    blind: bool = False,
) -> JudgedObjectives:
    """`measured` is None if the run is unstable. `goes_on` is for a twin run that may be repeated.

    A `blind` run has no rows for the jobs whose connections were refused.
    """
    goes_on = goes_on and scenario.run.decide_within is not None
    confidence = _EACH_LOOK if goes_on else CONFIDENCE
    if measured is None:
        return _answer(judge_unstable(scenario.objectives), [], True, confidence)
    jobs = measured.jobs
    overall = judge(scenario.objectives, measured, confidence)
    duration = float(jobs.arrival[-1]) if len(jobs) else 0.0
    covered = not phases or phases[-1]["end"] >= duration
    stretches = _Stretches(scenario, stability, phases, covered, confidence)
    parts = stretches.of(jobs) if phases else [jobs]
    found = [stretches.judge(part) for part in parts] if phases else [overall]
    for number, phase in enumerate(phases if blind else ()):
        if phase["reliability"]["value"] is None:
            found[number] = [replace(j, estimate=UNKNOWN, verdict="undecided") for j in overall]
    seeds, ahead = 1, _time_ahead(scenario, duration)
    if goes_on and not (is_extendable(scenario) or ahead) and standing(overall) != "missed":
        seeds = stretches.pool(parts, found, measured.window.start)
    if not phases:
        overall, found = found[0], []
    answer = _answer(overall, found, not covered, confidence)
    answer["seeds"] = seeds
    if is_extendable(scenario) and not stability.doubt:
        for judged, told in zip(overall, answer["each"], strict=True):
            if needed := jobs_to_decide(judged, measured):
                told["jobs_needed"] = needed
    for told in answer["each"] if ahead else ():
        if told["verdict"] != "missed":
            told["verdict"], told["doubt"] = "undecided", ENDS_TOO_SOON
            if duration and scenario.workload.rows is None:
                told["jobs_needed"] = int(two_digits_up(len(jobs) * ahead / duration))
    answer["verdict"] = standing_of(told["verdict"] for told in answer["each"])
    return answer


def _time_ahead(scenario: Scenario, duration: float) -> float:
    """If a fault or a peak never began, how long a run must last to go through them all, or 0."""
    period = scenario.workload.arrivals.period
    unmet = [
        each["end"] or 2 * each["start"]
        for each in incidents_of(scenario, inf)
        if each["start"] >= duration
        and not (each["kind"] == "peak" and period and each["start"] >= period)
    ]
    return AFTER_A_PHASE * max(unmet, default=0.0)


class _Stretches:
    """The parts of a run that are judged apart: its phases, or else all after the warm-up."""

    def __init__(
        self,
        scenario: Scenario,
        stability: Stability,
        phases: Sequence[Phase],
        covered: bool,
        confidence: float,
    ) -> None:
        self._scenario, self._stability, self._confidence = scenario, stability, confidence
        self._phases, self._covered = phases, covered
        self._premises = premises_of(scenario, scenario.run.tolerance, stability)

    def of(self, jobs: AnyJobs) -> list[AnyJobs]:
        return split(jobs, self._phases, self._covered)

    def judge(self, jobs: AnyJobs) -> list[Judged]:
        return judge_phase(self._scenario.objectives or {}, jobs, self._premises, self._confidence)

    def pool(self, parts: list[AnyJobs], found: list[list[Judged]], warmup: int) -> int:
        """Add other seeds' jobs to the parts that are undecided, and put their verdicts in `found`.

        Returns how many seeds that took.
        """
        scenario = self._scenario
        left = min(scenario.run.decide_within or 0, _MOST_POOLED) - scenario.jobs
        pools = [[part if self._phases else rows_of(part, warmup, len(part))] for part in parts]
        seeds = 1
        for _ in range(LOOKS - 1):
            wanted = [n for n, judged in enumerate(found) if any(each.curable for each in judged)]
            if not wanted or any(standing(judged) == "missed" for judged in found):
                break
            length = min(jobs_to_repeat(parts, wanted[-1]), scenario.jobs)
            if (more := min((_GROWTH - 1) * seeds, left // length)) <= 0:
                break
            for seed in range(seeds, seeds + more):
                other = scenario.model_copy(
                    update={"seed": (scenario.seed + seed * _SEED_STEP) % 2**63}
                )
                jobs = twin_jobs(other, length, stability=self._stability).jobs
                own = self.of(jobs) if self._phases else [rows_of(jobs, warmup, len(jobs))]
                for number in wanted:
                    pools[number].append(own[number])
            seeds, left = seeds + more, left - more * length
            for number in wanted:
                found[number] = self.judge(end_to_end(pools[number]))
        return seeds


def _answer(
    overall: list[Judged], phases: list[list[Judged]], beyond_phases: bool, confidence: float
) -> JudgedObjectives:
    """What every phase meets, the whole run does, though its own interval may be in doubt."""

    def worst(place: int) -> JudgedObjective:
        whole = overall[place]
        rivals: list[tuple[Judged, int | None]] = [
            (judged[place], number) for number, judged in enumerate(phases) if judged
        ]
        phase_missed = any(judged.verdict == "missed" for judged, _ in rivals)
        if not rivals or beyond_phases or (whole.verdict == "missed" and not phase_missed):
            rivals.append((whole, None))
        judged, number = max(rivals, key=lambda rival: rival[0].badness)
        told = judged.as_json()
        if number is not None:
            told["phase"] = number
        return told

    each = [worst(place) for place in range(len(overall))]
    return JudgedObjectives(
        verdict=standing_of(told["verdict"] for told in each),
        each=each,
        overall=[judged.as_json() for judged in overall],
        phases=[[judged.as_json() for judged in phase] for phase in phases],
        confidence=confidence,
        seeds=1,
    )
