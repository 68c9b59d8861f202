"""Objectives phase by phase, in one run or in the same phases of several."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from analysis.measure.measurement import measure
from analysis.measure.objectives import Judged, Objectives, judge
from analysis.measure.premises import Premises
from analysis.measure.recipe import Measured
from analysis.measure.window import Window
from analysis.results.summary import Phase
from analysis.traces.series import places, whole
from analysis.traces.tables import AnyJobs

ENDS_TOO_SOON = "the run ends before the last fault or peak"
AFTER_A_PHASE = 1.2
"""Later arrivals can slow a phase's jobs, so a run of it goes on for this many times as long."""
_COLUMNS = ("arrival", "response", "cost", "outcome", "job_class", "copies")


def split(jobs: AnyJobs, phases: Sequence[Phase], to_the_end: bool) -> list[AnyJobs]:
    """The jobs that arrived in each phase."""
    times = [*(phase["start"] for phase in phases), phases[-1]["end"]]
    rows = places(jobs.arrival, np.array(times)).tolist()
    if to_the_end:
        rows[-1] = len(jobs)
    return [rows_of(jobs, start, stop) for start, stop in pairwise(rows)]


def rows_of(jobs: AnyJobs, start: int, stop: int) -> AnyJobs:
    columns = {name: getattr(jobs, name)[start:stop] for name in _COLUMNS}
    return replace(jobs, size=None, wait=None, **columns)


def jobs_to_repeat(parts: Sequence[AnyJobs], last: int) -> int:
    """How long a run on another seed must be to go through these phases, up to the `last`."""
    return int(AFTER_A_PHASE * sum(map(len, parts[: last + 1]))) + 1000


def end_to_end(parts: Sequence[AnyJobs]) -> AnyJobs:
    """Independent runs of one phase as a single series, whose slow swings are the runs' luck."""
    parts = [part for part in parts if len(part)]
    columns = {c: np.concatenate([whole(getattr(part, c)) for part in parts]) for c in _COLUMNS}
    columns["arrival"] = np.diff(columns["arrival"], prepend=columns["arrival"][0]).clip(0).cumsum()
    return replace(parts[0], **columns)  # type: ignore[arg-type]


def judge_phase(
    objectives: Objectives, jobs: AnyJobs, premises: Premises, confidence: float
) -> list[Judged]:
    """Nothing for a phase without jobs."""
    if not len(jobs):
        return []
    window = Window(0, len(jobs))
    measured = Measured(jobs, window, measure(jobs, window, 0.0, premises))
    return judge(objectives, measured, confidence)
