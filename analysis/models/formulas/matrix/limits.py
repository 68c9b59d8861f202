"""How large a model may grow, so that whatever is accepted is solved in a few seconds."""

from math import log10

STATES = 30_000
"""States of one chain, times the phases of the arrivals."""
TAGGED = 60_000
"""States of the tagged job."""
MOVES = 400_000
"""Transitions of one chain."""
DOUBLING = 4e9
"""Multiplications in one step of the dense Riccati solver."""
SWEEP = 1.3e6
"""Entries of the unknown matrix in the sparse Riccati solver."""
SWEEP_COLUMNS = 300
ROUNDS = 4e8
"""Where neither fits: terms of the age's series, times full states, times rounds."""
TERMS = 20_000
"""Terms in the series for a tail."""
SERIES = 2e9
"""Those terms, times the entries of the unknown matrix."""


class OutOfReach(Exception):
    """The model holds, but can't be solved quickly or to its accuracy."""

    def __init__(self, why: str) -> None:
        super().__init__(f"{why}; use the twin (testbed simulate)")


def too_large(states: int, at_least: bool = False) -> OutOfReach:
    """The refusal of a chain with this many states."""
    count = f"{states:,}" if states < 10**9 else f"about 10^{log10(states):.0f}"
    return OutOfReach(f"the state space is too large ({'over ' * at_least}{count} states)")


def doubling_fits(rows: int, columns: int) -> bool:
    """Whether the dense solver is quick for an unknown matrix of this shape."""
    small, large = sorted((rows, columns))
    return large**3 + 3 * large**2 * small + 4 * large * small**2 + 4 * small**3 <= DOUBLING


def riccati_fits(rows: int, columns: int) -> bool:
    """Whether either solver is."""
    sweeps_fit = rows <= STATES and columns <= SWEEP_COLUMNS and rows * columns <= SWEEP
    return sweeps_fit or doubling_fits(rows, columns)


def check_riccati(rows: int, columns: int) -> None:
    """Refuse an unknown matrix that neither solver is quick for."""
    if not riccati_fits(rows, columns):
        raise too_large(rows + columns)
