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
    files = {name: Scratch(folder) for name in JobSink.TYPES}
    sink = JobSink(lambda name, first, values: files[name].write(first, values))
    control = run_into(sink, scenario, jobs, stability=stability)
    arrival, response, cost, outcome, job_class, copies = (
        series(control.arrived, file.read, folder) for file in files.values()
    )
    names = scenario.workload.class_names
    return AnyTwinRun(
        AnyJobs(arrival, response, cost, outcome, job_class, names, copies),
        control.status,
        sink.utilisation(scenario, arrival),
        control.reason,
    )
