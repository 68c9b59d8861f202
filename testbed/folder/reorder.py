"""Putting the dispatcher's rows, which come as things end, back into the order of the jobs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from dispatcher.block import ARRIVAL, CLASS, DISPATCHER, NUMBER, SIZE, Block
from dispatcher.job import NO_CAUSE
from dispatcher.rows import COPY, DECISION, Rows
from servers.messages import UNFINISHED

ARRIVED = np.dtype(
    [("job", "<i8"), ("class", "<i4"), ("dispatcher", "<i4"), ("size", "<f8"), ("arrival", "<f8")]
)
"""Journals hold these rows as bytes. One that was written without dispatchers has number 0."""
_UNDECIDED = {"response": np.nan, "dispatched": np.nan, "outcome": UNFINISHED, "cause": NO_CAUSE}
_CACHED_ROWS = 2048
"""So many copies stay in the processor's cache while each of their columns is taken out."""
_PLACES_PER_ROW = 8


def arrival_rows(block: Block) -> Rows:
    """What is known of some jobs before they arrive."""
    rows = np.empty(len(block), ARRIVED)
    rows["job"] = block.labels[:, NUMBER]
    rows["dispatcher"] = block.labels[:, DISPATCHER]
    rows["class"] = block.labels[:, CLASS]
    rows["size"] = block.draws[:, SIZE]
    rows["arrival"] = block.draws[:, ARRIVAL]
    return rows


@dataclass(frozen=True)
class Entries:
    """Rows of the three kinds, in no particular order."""

    arrivals: Rows
    decisions: Rows
    copies: Rows


@dataclass(frozen=True)
class Settled:
    """Jobs, as columns, and all their copies, in order."""

    jobs: dict[str, Rows]
    _rows: Rows
    _order: Rows
    """The places of the copies among those rows, which are moved only when they are asked for."""

    @property
    def copies(self) -> Rows:
        return _pick(self._rows, self._order)

    def of_copies(self, name: str) -> Rows:
        return self._rows[name].take(self._order)

    def copy_columns(self) -> dict[str, Rows]:
        columns = {name: np.empty(len(self._order), COPY[name]) for name in COPY.names or ()}
        for start in range(0, len(self._order), _CACHED_ROWS):
            span = slice(start, start + _CACHED_ROWS)
            rows = _pick(self._rows, self._order[span])
            for name, column in columns.items():
                column[span] = rows[name]
        return columns

    def alone(self) -> "Settled":
        """To be kept: without the rows of other jobs."""
        return Settled(self.jobs, self.copies, np.arange(len(self._order)))


def joined(arrays: list[Rows], dtype: np.dtype[np.void]) -> Rows:
    """Rows end to end. Joining bytes is many times faster than numpy's field-by-field copy."""
    return np.frombuffer(b"".join(array.data for array in arrays), dtype)


def _pick(rows: Rows, which: Rows) -> Rows:
    return rows.view(f"V{rows.itemsize}").take(which).view(rows.dtype)


def _places(numbers: Rows, wanted: Rows) -> Rows:
    """Where some jobs stand among rising numbers, which with one dispatcher have no gaps."""
    if len(numbers) and numbers[-1] - numbers[0] == len(numbers) - 1:
        return np.asarray(wanted - numbers[0])
    return numbers.searchsorted(wanted)


def _sorting(major: Rows, minor: Rows) -> Rows:
    """`np.lexsort` of small numbers, with no sort if no pair repeats and few are absent."""
    keys = major * (int(minor.max(initial=0)) + 1) + minor
    if (room := int(keys.max(initial=0)) + 1) <= _PLACES_PER_ROW * len(keys):
        places = np.full(room, -1)
        places[keys] = np.arange(len(keys))
        if len(order := places[places >= 0]) == len(keys):
            return order
    return np.argsort(keys, kind="stable")


class ReorderBuffer:
    """Holds the rows of the jobs from number `first` on."""

    def __init__(self, first: int = 0) -> None:
        self.first = first
        self._entries: list[Entries] = []

    def add(self, entries: Entries) -> None:
        """Take more rows. Arrivals come in order."""
        self._entries.append(entries)

    def held(self) -> Entries:
        """The rows that are not settled yet."""
        return Entries(
            joined([each.arrivals for each in self._entries], ARRIVED),
            joined([each.decisions for each in self._entries], DECISION),
            joined([each.copies for each in self._entries], COPY),
        )

    @contextmanager
    def settling(self, stop: int) -> Iterator[Settled]:
        """The jobs below number `stop`, which are forgotten unless the body raises.

        A job with no decision is unfinished.
        """
        held = self.held()
        count = int(held.arrivals["job"].searchsorted(stop))
        decided, _, decisions_left = self._split(held.decisions, stop)
        ended, numbers, copies_left = self._split(held.copies, stop)
        decisions = _pick(held.decisions, decided)

        jobs = {name: held.arrivals[name][:count].copy() for name in ARRIVED.names or ()}
        slots = _places(jobs["job"], decisions["job"])
        for name, blank in _UNDECIDED.items():
            jobs[name] = np.full(count, blank)
            jobs[name][slots] = decisions[name]
        owners = _places(jobs["job"], numbers)
        order = _sorting(owners, held.copies["copy"].take(ended))
        settled = Settled(jobs, held.copies, ended[order])
        served = settled.of_copies("served")
        jobs["cost"] = np.bincount(owners[order], served, count).astype(np.float64, copy=False)
        jobs["copies"] = np.bincount(owners, minlength=count)

        yield settled
        self.first = max(stop, self.first)
        self._entries = [Entries(held.arrivals[count:].copy(), decisions_left, copies_left)]

    def _split(self, rows: Rows, stop: int) -> tuple[Rows, Rows, Rows]:
        """The indexes of the rows to settle, their jobs, and the rows to keep."""
        job = rows["job"].copy()
        settling = np.flatnonzero((job >= self.first) & (job < stop))
        return settling, job[settling], _pick(rows, np.flatnonzero(job >= stop))
