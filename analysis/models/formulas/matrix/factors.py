"""Sparse linear systems in a matrix of rates."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from analysis.models.formulas.matrix.chain import Sparse
from workloads.streams import Floats

Solver = Callable[[Floats], Floats]


def resolvent(rates: Sparse, shift: float) -> Solver:
    """v ↦ (shift·I − rates)⁻¹ v, for a vector or a matrix."""
    matrix = sparse.csc_array(shift * sparse.eye_array(rates.shape[0]) - rates)
    count, labels = connected_components(matrix, connection="strong")
    solve: Solver
    if count < len(labels):
        solve = splu(matrix).solve
        return solve
    # No state comes back, as with Erlang phases. In their own order the states need no fill-in.
    order = np.argsort(labels)
    solve = splu(matrix[order][:, order], "NATURAL", diag_pivot_thresh=0, relax=1).solve
    return lambda v: solve(v[order])[labels]
