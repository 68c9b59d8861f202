"""Totals over a run's copies, read part by part."""

from pathlib import Path

import numpy as np

from analysis.columns import columns
from analysis.trace import COPIES


def time_cancelling(folder: Path) -> float:
    """The server time spent paying Z."""
    total = 0.0
    for end, release_due, released in columns(folder, COPIES, ["end", "release_due", "released"]):
        total += float(np.nansum((released - end)[np.isfinite(release_due)]))
    return total


def count_races(folder: Path, needed: int) -> int:
    """The copies that started beyond their job's first `needed`."""
    races = 0
    for job, start in columns(folder, COPIES, ["job", "start"]):
        if len(started := job[np.isfinite(start)]):
            races += int(np.maximum(np.bincount(started - started.min()) - needed, 0).sum())
    return races
