"""The values of a series by rank, exactly, even if it is too long to sort."""

from typing import Any, Literal

import numpy as np

from analysis.traces import series
from analysis.traces.series import (
    Array,
    Long,
    Series,
    blocks,
    each,
    joined,
    kept,
    spans,
    strided,
    whole,
)
from workloads.streams import Floats, Ints

_PIVOTS = 4096


class Ranked:
    """Stands for a long series once sorted.

    One pass ranks a sample of its values, the pivots. Any other rank lies between two of them, so
    it is a rank of the far shorter series of the values in that gap. Equal values, however many,
    leave the search as soon as one of them is a pivot.
    """

    def __init__(self, values: Long) -> None:
        # Only `blocks` of this make sense: each is sorted by itself.
        self._values = kept(each(np.sort, values))
        self._folder = values.folder
        sample = strided(values, len(values) // _PIVOTS + 1)
        self._pivots = np.unique(np.append(sample, [-np.inf, np.inf]))
        # No number lies between a pivot and the one just under it.
        points = np.stack([np.nextafter(self._pivots, -np.inf), self._pivots])
        self._below, self._up_to = self.searchsorted(points, "right")
        self._found: dict[int, float] = {}

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, ranks: int | Ints) -> Any:
        if isinstance(ranks, np.ndarray):
            return self._at(ranks)
        rank = range(len(self))[ranks]
        if rank not in self._found:
            self._found[rank] = self._at(np.array([rank]))[0]
        return self._found[rank]

    def searchsorted(self, points: Floats, side: Literal["left", "right"]) -> Ints:
        found = (block.searchsorted(points, side) for block in blocks(self._values))
        return sum(found, np.zeros(points.shape, np.int64))

    def _at(self, ranks: Ints) -> Floats:
        above = self._up_to.searchsorted(ranks, "right")
        found: Floats = self._pivots[above]
        between = ranks < self._below[above]
        if between.any():
            gaps, gap = np.unique(above[between], return_inverse=True)
            left_out = self._below[gaps] - np.cumsum(self._below[gaps] - self._up_to[gaps - 1])
            rest = in_order(self._within(self._pivots[gaps - 1], self._pivots[gaps]))
            found[between] = rest[ranks[between] - left_out[gap]]
        return found

    def _within(self, lows: Floats, highs: Floats) -> Series:
        """The values that lie strictly inside any of these gaps."""

        def piece(number: int) -> Array:
            block = whole(self._values[each_block[number]])
            ends = zip(block.searchsorted(lows, "right"), block.searchsorted(highs), strict=True)
            return np.concatenate([block[start:stop] for start, stop in ends])

        each_block, held, lengths = spans(len(self)), [], []
        for values in map(piece, range(len(each_block))):
            lengths.append(len(values))
            held += [values] * (sum(lengths) <= series.MOST_HELD)
        if len(held) == len(lengths):
            return np.concatenate(held)
        return kept(joined(lengths, piece, self._folder))


Ordered = Floats | Ranked


def in_order(values: Series) -> Ordered:
    """The values must be finite."""
    return Ranked(values) if isinstance(values, Long) else np.sort(values)


def at_ranks(values: Series, ranks: Ints) -> Floats:
    """`in_order(values)[ranks]`, which is quicker for a few ranks."""
    ordered = Ranked(values) if isinstance(values, Long) else np.partition(values, ranks)
    return np.asarray(ordered[ranks])


def largest(values: Series, count: int) -> Floats:
    """So many of the largest values, with the least of them first."""
    found = np.empty(0)
    for block in blocks(values):
        found = np.append(found, block)
        if len(found) >= count:
            found = np.partition(found, -count)[-count:]
    return found
