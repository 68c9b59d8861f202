"""Putting several dispatchers' tables together, in job order, once their run is over."""

from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from analysis.traces.columns import as_array, paired_parts
from analysis.traces.tables import COPIES, JOBS, count_rows, open_part, parts
from dispatcher.feed import DRAWN_AT_ONCE, Feed
from dispatcher.rows import COPY, Rows
from testbed.folder import writing
from testbed.folder.reorder import ARRIVED, Entries, ReorderBuffer, arrival_rows, joined
from testbed.folder.tables import encoded, in_job_order, tables_of
from testbed.scenario import Scenario

Pair = tuple[pa.Table, pa.Table]
"""Some jobs, and their copies."""


class _Reader:
    """One dispatcher's tables, read as far as they are asked for."""

    def __init__(self, folder: Path) -> None:
        self._parts = paired_parts(folder)
        self._rest: Pair | None = None

    def below(self, stop: int) -> Iterator[Pair]:
        """The rows of the jobs below this number that haven't been given yet."""
        while pair := self._rest or self._read():
            cuts = [int(as_array(table["job"]).searchsorted(stop)) for table in pair]
            yield pair[0][: cuts[0]], pair[1][: cuts[1]]
            if cuts[0] < len(pair[0]):
                self._rest = pair[0][cuts[0] :], pair[1][cuts[1] :]
                return
            self._rest = None

    def _read(self) -> Pair | None:
        for jobs, copies in self._parts:
            return open_part(jobs).read(use_threads=False), open_part(copies).read(
                use_threads=False
            )
        return None


class _Unreported:
    """Jobs that are in no dispatcher's tables. The seed says what they were."""

    def __init__(self, scenario: Scenario, lost: Collection[int]) -> None:
        self._scenario = scenario
        self._lost = list(lost)
        self._feed = Feed(scenario, scenario.seed, scenario.jobs)
        self._drawn = 0

    def lost_among(self, numbers: Rows, stop: int) -> tuple[Pair, int]:
        """The rows of those that were lost, up to the first that wasn't, and that one's number.

        Each call asks about later jobs than the one before.
        """
        found = []
        while block := self._feed.take(min(stop - self._drawn, DRAWN_AT_ONCE)):
            self._drawn += len(block)
            rows = arrival_rows(block)
            found.append(rows[np.isin(rows["job"], numbers)])
        arrivals, buffer = joined(found, ARRIVED), ReorderBuffer()
        stop = int(arrivals["job"][~np.isin(arrivals["dispatcher"], self._lost)].min(initial=stop))
        buffer.add(Entries(arrivals, writing.lost(arrivals["job"]), np.empty(0, COPY)))
        with buffer.settling(stop) as settled:
            return tables_of(settled, self._scenario), stop


def _below(table: pa.Table, stop: int) -> pa.Table:
    return table[: int(as_array(table["job"]).searchsorted(stop))]


def merge(
    streams: list[Path], folder: Path, scenario: Scenario, jobs: int, lost: Collection[int]
) -> None:
    """Write the folder's tables anew, with the jobs below number `jobs`.

    One that no stream has is lost if its dispatcher is among `lost`. Otherwise the tables end
    before it: streams stop a moment apart, and the missing jobs would pass for slow ones.
    """
    for part in [*parts(folder, JOBS), *parts(folder, COPIES)]:
        part.unlink()
    store, readers = writing.DiskStore(folder), [_Reader(stream) for stream in streams]
    unreported = _Unreported(scenario, lost)
    copies = sum(count_rows(stream, COPIES) for stream in streams)
    step = max(writing.PART_ROWS * jobs // max(copies, jobs, 1), 1)
    for first in range(0, max(jobs, 1), step):
        stop = min(first + step, jobs)
        pairs = [pair for reader in readers for pair in reader.below(stop) if len(pair[0])]
        known = np.zeros(stop - first, bool)
        for table, _ in pairs:
            known[as_array(table["job"]) - first] = True
        end = stop
        if not (pairs and known.all()):
            missing, end = unreported.lost_among(first + np.flatnonzero(~known), stop)
            pairs.append(missing)
        merged = (_below(in_job_order(tables), end) for tables in zip(*pairs, strict=True))
        store.add_part(*map(encoded, merged))
        if end < stop:
            return
