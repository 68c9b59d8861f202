"""A twin run whose jobs go to scratch files, because they are too many to hold."""

from pathlib import Path

from analysis.stability import Stability
from analysis.traces.scratch import Scratch
from analysis.traces.series import series
from analysis.traces.tables import AnyJobs
from testbed.engines.twin.engine import AnyTwinRun, JobSink, run_into
from testbed.scenario import Scenario


def stored_twin(scenario: Scenario, jobs: int, stability: Stability, folder: Path) -> AnyTwinRun:
    """`twin_jobs`, for any number of jobs. Raises OSError if the folder's disk has no room."""
    sink = JobSink(scenario, lambda name, first, values: files[name].write(first, values))
    files = {name: Scratch(folder) for name in sink.types}
    control = run_into(sink, scenario, jobs, stability=stability)
    columns = {name: series(control.arrived, file.read, folder) for name, file in files.items()}
    return sink.outcome(AnyTwinRun, AnyJobs, control, **columns)
