"""From the rules of a pool of servers to sparse matrices.

A job is *admitted* when its first copy starts. A pool's state covers admitted jobs only, so it is
finite: the jobs that still wait are the business of the age process (`age.py`).
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from analysis.models.formulas.matrix import limits
from workloads.streams import Floats

Sparse: TypeAlias = Any
State = TypeVar("State", bound=Hashable)
Tagged = TypeVar("Tagged", bound=Hashable)


class End(Enum):
    """How the tagged job leaves."""

    SUCCESS = 0
    FAILURE = 1


class Pool(Protocol[State, Tagged]):
    """Servers that admit jobs in order of arrival, and where no job delays an earlier one.

    When a move frees servers of a full pool, one admission must fill it again.
    """

    @property
    def empty(self) -> State: ...

    def is_full(self, state: State) -> bool:
        """Whether a job that arrives now must wait."""

    def moves(self, state: State) -> Iterable[tuple[State, float]]:
        """The next states and their rates, while no job is admitted."""

    def admit(self, state: State) -> Iterable[tuple[State, float]]:
        """The states just after an admission, and their probabilities."""

    def tag(self, state: State) -> Iterable[tuple[Tagged, float]]:
        """The same admission, as the admitted job sees it."""

    def tagged_moves(self, state: Tagged) -> Iterable[tuple[Tagged | End, float]]:
        """The next states of that job, and their rates."""


@dataclass(frozen=True)
class Chain:
    """A pool as matrices. *Open* states have a free server, and *full* ones don't."""

    full: Sparse
    """Rates among full states: the papers' S."""
    freeing: Sparse
    """Rates from full to open states."""
    open: Sparse
    """Rates among open states."""
    filling: Sparse
    """Probabilities that an admission leads from an open state to a full one."""
    staying: Sparse
    """Probabilities that it leads to an open one."""
    tagging: Sparse
    """Probabilities that it leads to each state of the tagged job."""
    service: Sparse
    """Rates among the tagged job's states: the papers' S_ser."""
    success: Floats
    """The rate at which the tagged job succeeds, in each of its states."""


class _Numbering:
    """Numbers states as they are met. Iterating over `states` visits those met on the way too."""

    def __init__(self, first: Iterable[Hashable], most: int) -> None:
        self.most = most
        self.states: list[Any] = list(first)
        self.numbers = {state: number for number, state in enumerate(self.states)}

    def __call__(self, state: Hashable) -> int:
        number = self.numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            if number >= self.most:
                raise limits.too_large(number, at_least=True)
            self.states.append(state)
        return number


class _Entries:
    """A sparse matrix in the making. Entries at the same place add up."""

    def __init__(self, number: Callable[[Hashable], int]) -> None:
        self.number = number
        self.entries: list[tuple[int, int, float]] = []

    def add(self, row: int, targets: Iterable[tuple[Hashable, float]]) -> None:
        self.entries += [(row, self.number(to), value) for to, value in targets if value > 0]
        if len(self.entries) > limits.MOVES:
            raise limits.OutOfReach(f"the state space is too large (over {limits.MOVES:,} moves)")

    def matrix(self, rows: int, columns: int) -> Sparse:
        row, column, value = np.array(self.entries).T
        return sparse.csr_array((value, (row.astype(int), column.astype(int))), (rows, columns))


def as_generator(rates: Sparse) -> Sparse:
    """The rates, with the diagonal that makes each row sum to zero."""
    return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1), dtype=float))


def explore(pool: Pool[State, Tagged]) -> Chain:
    """The matrices over the states that an empty pool can reach."""
    seen, tagged = _Numbering([pool.empty], limits.STATES), _Numbering(End, limits.TAGGED)
    moves, admissions = _Entries(seen), _Entries(seen)
    tags, tagged_moves = _Entries(tagged), _Entries(tagged)
    for row, state in enumerate(seen.states):
        moves.add(row, pool.moves(state))
        if not pool.is_full(state):
            admissions.add(row, pool.admit(state))
            tags.add(row, pool.tag(state))
    for row, state in enumerate(tagged.states):
        if not isinstance(state, End):
            tagged_moves.add(row, pool.tagged_moves(state))

    size, tagged_size, ends = len(seen.states), len(tagged.states), len(End)
    is_full = np.array([pool.is_full(state) for state in seen.states])
    full, free = np.flatnonzero(is_full), np.flatnonzero(~is_full)
    rates = as_generator(moves.matrix(size, size))
    admitted = admissions.matrix(size, size)[free]
    service = as_generator(tagged_moves.matrix(tagged_size, tagged_size))[ends:]
    return Chain(
        full=rates[full][:, full],
        freeing=rates[full][:, free],
        open=rates[free][:, free],
        filling=admitted[:, full],
        staying=admitted[:, free],
        tagging=tags.matrix(size, tagged_size)[free][:, ends:],
        service=service[:, ends:],
        success=service[:, [End.SUCCESS.value]].toarray().ravel(),
    )
