"""The Standard Workload Format of the Parallel Workloads Archive, and OAR's variant of it."""

import re

from workloads.tables.known.description import Format, Recognised
from workloads.tables.known.lines import Lines

_FIELDS = (
    *("job", "submit_time", "wait_time", "run_time", "processors", "cpu_time", "memory"),
    *("requested_processors", "requested_time", "requested_memory", "status", "user", "group"),
    *("executable", "queue", "partition", "preceding_job", "think_time"),
)
_LINE = "^" + r"\s+".join(rf"(?P<{name}>-?[\d.]+)" for name in _FIELDS) + r"(?:\s|$)"
_SWF = Format(
    "the Standard Workload Format",
    runtime="run_time",
    unit="s",
    timers=("wait_time", "cpu_time", "requested_time", "think_time"),
    time="submit_time",
    time_unit="s",
    # Statuses 2 to 4 are the parts of a job that also has a line for the whole.
    only={"status": (("!=2", "!=3", "!=4"),)},
    failed={"status": "[05]"},
    missing=("-1", "-1.0", "-1.00"),
    queueing=False,
)

_OAR_FIELDS = (
    *("walltime", "nb_default_ressources", "nb_extra_ressources", "status", "user", "command"),
    *("queue", "name", "array", "type", "reservation", "cigri"),
)
# A job that never ran has a start long before the trace's, and so below 0.
_OAR_LINE = (
    r"^(?P<job_id>\d+)\s+(?P<submission_time>\d+)\s+(?:-\d+|(?P<start_time>\d+))"
    r"\s+(?:-\d+|(?P<stop_time>\d+))"
    + "".join(rf"\s+(?P<{name}>\S+)" for name in _OAR_FIELDS)
    + r"(?:\s|$)"
)
_OAR = Format(
    "OAR's workload format",
    runtime="stop_time",
    since="start_time",
    unit="s",
    timers=("walltime",),
    time="submission_time",
    time_unit="s",
    failed={"status": "0"},
    missing=("",),
    queueing=False,
)


def workload_log(lines: Lines) -> Recognised | None:
    if re.search(r"(?m)^\s*;.*(?:OWF Format|OAR trace)", lines.head) and lines.sampled(_OAR_LINE):
        return lines.table(_OAR_LINE), _OAR
    marked = re.match(r"\s*;", lines.head) or re.match(r"\s*1\s.*\s-1\s+-1\s*\n", lines.head[:300])
    return (lines.table(_LINE), _SWF) if marked and lines.sampled(_LINE) else None
