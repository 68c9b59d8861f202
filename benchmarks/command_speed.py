"""Whole commands, timed from outside: how they start, and how they grow with the jobs."""

import subprocess
import sys
import tempfile
from contextlib import suppress
from time import perf_counter

import numpy as np
import psutil
from memory import memory
from trials import heading, row, spread

TESTBED = [sys.executable, "-P", "-m", "testbed"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def _seconds(line: list[str]) -> float:
    began = perf_counter()
    subprocess.run(line, check=True, **QUIET)
    return perf_counter() - began


def start() -> None:
    """Start-up, beside importing the usual scientific libraries."""
    imports = [sys.executable, "-c", "import numpy, pandas, scipy.stats"]
    heading("Command", "Seconds", "÷ importing numpy, pandas and scipy.stats")
    for arguments in ["--help"], ["predict", "independent-runtimes"]:
        runs = [(_seconds(TESTBED + arguments), _seconds(imports)) for _ in range(5)]
        row(
            f"`testbed {' '.join(arguments)}`",
            spread([ours for ours, _ in runs], ".2f"),
            spread([ours / theirs for ours, theirs in runs], ".2f"),
        )


def _time_and_memory(command: str, jobs: int) -> tuple[float, float, float, float]:
    """Seconds, and peak megabytes: of the command, of its data, and of all its processes.

    Data and code each count at their own peak, as the kernel may drop idle code in a long run.
    """
    settings = {"servers.count": 1000, "run.jobs": jobs, "run.time_unit": "15ms"}
    sets = [f"--set={key}={value}" for key, value in settings.items()]
    with tempfile.TemporaryDirectory() as folder:
        began, own, whole = perf_counter(), np.zeros(2), np.zeros(2)
        process = psutil.Popen([*TESTBED, command, "redundancy-d", *sets, "--out", folder], **QUIET)
        while process.poll() is None:
            with suppress(psutil.Error):
                sizes = [memory(each.pid) for each in [process, *process.children(True)]]
                own, whole = np.maximum(own, sizes[0]), np.maximum(whole, np.sum(sizes, axis=0))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.1)
        if process.returncode:
            raise RuntimeError(f"testbed {command} exited with {process.returncode}")
        return perf_counter() - began, own.sum(), own[0], whole.sum()


def growth() -> None:
    """Ten times the jobs, with the summary and the report."""
    peaks = "Command's peak, MB", "Its data alone, MB", "All processes, MB"
    heading("500,000 → 5 million jobs", "Seconds", *peaks)
    for command in ("simulate", "run"):
        short, long = (_time_and_memory(command, jobs) for jobs in (500_000, 5_000_000))
        pairs = zip(short, long, strict=True)
        row(f"`{command}`", *(f"{a:,.0f} → {b:,.0f} ({b / a:.2f}×)" for a, b in pairs))
