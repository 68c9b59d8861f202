"""Judging a run that can't be made longer, as one with timed faults or a trace: on more seeds."""

from collections.abc import Iterator

from analysis.capacity.bench import Bench
from analysis.measure.objective_phases import (
    end_to_end,
    jobs_to_repeat,
    judge_phase,
    rows_of,
    split,
)
from analysis.measure.objectives import Judged, Objectives
from analysis.measure.phases import timeline_in
from analysis.measure.premises import premises_of
from analysis.stability import Stability
from analysis.traces.tables import AnyJobs
from dispatcher.system import System

_SEEDS = (4, 16, 64)


def by_phase(
    bench: Bench,
    system: System,
    objectives: Objectives,
    jobs: AnyJobs,
    known: Stability,
    confidence: float,
    budget: float,
) -> Iterator[list[Judged]]:
    """Each objective in its worst phase: in these jobs, and then with those of ever more seeds."""
    phases = timeline_in(system, jobs)[1]
    premises = premises_of(system, bench.recipe.tolerance, known)

    def parts(run: AnyJobs) -> list[AnyJobs]:
        if phases:
            return split(run, phases, to_the_end=True)
        return [rows_of(run, bench.recipe.window(system, run).start, len(run))]

    pools, seeds = [[part] for part in parts(jobs)], 1
    found = [judge_phase(objectives, pool[0], premises, confidence) for pool in pools]
    yield _worst(found)
    for wanted in _SEEDS if bench.again else ():
        open_ = [n for n, judged in enumerate(found) if any(each.curable for each in judged)]
        reach = jobs_to_repeat([pool[0] for pool in pools], max(open_, default=0))
        length = min(reach, len(jobs)) if phases else len(jobs)
        more = range(seeds, min(wanted, seeds + int(budget // length)))
        if not (open_ and more and bench.again):
            return
        for seed in more:
            own = parts(bench.again(system, length, seed).jobs)
            for number in open_:
                pools[number].append(own[number])
        seeds, budget = more.stop, budget - len(more) * length
        for number in open_:
            found[number] = judge_phase(objectives, end_to_end(pools[number]), premises, confidence)
        yield _worst(found)


def _worst(phases: list[list[Judged]]) -> list[Judged]:
    rivals = zip(*filter(None, phases), strict=True)
    return [max(each, key=lambda judged: judged.badness) for each in rivals]
