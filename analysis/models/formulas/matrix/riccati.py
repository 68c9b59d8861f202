"""The stochastic solution X of  A X + X D + X C X + B = 0,  where [[A, B], [C, D]] is a generator.

This is the papers' integral equation for T (Qiu 2016, equation 1; Qiu 2017, equation 2) with
T = A + X C. Their iteration of Sylvester equations slows down as the load rises. Doubling doesn't,
and the sweeps never form a square matrix over the full states.
"""

from functools import cache

import numpy as np
from scipy import linalg, sparse

from analysis.models.formulas.matrix import limits
from analysis.models.formulas.matrix.chain import Sparse
from analysis.models.formulas.matrix.factors import Solver, resolvent
from workloads.streams import Floats

_TOLERANCE = 1e-11
_NEGLIGIBLE = 1e-100
_STEPS = 120
_LADDER = 4


def solve_riccati(a: Sparse, b: Sparse, c: Sparse, d: Sparse) -> Floats:
    """X, by whichever method suits its shape. The queue must be stable."""
    rows, columns = b.shape
    limits.check_riccati(rows, columns)
    method = by_doubling if limits.doubling_fits(rows, columns) else by_sweeps
    x = method(a, b, c, d)
    if not (x.min() > -1e-7 and np.abs(x.sum(axis=1) - 1).max() < 1e-6):
        raise limits.OutOfReach("the load is too close to the limit for the matrix solver")
    x = np.maximum(x, 0)
    return np.asarray(x / x.sum(axis=1, keepdims=True))


def by_doubling(a: Sparse, b: Sparse, c: Sparse, d: Sparse) -> Floats:
    """The structure-preserving doubling algorithm, which converges quadratically."""
    generator = sparse.block_array([[a, b], [c, d]])
    fastest = -generator.diagonal().min()
    identity = np.eye(generator.shape[0])
    step = 2 * fastest * resolvent(generator, fastest)(identity) - identity
    n = a.shape[0]
    blocks = [step[:n, :n], step[:n, n:], step[n:, :n], step[n:, n:]]
    # The recurrence is symmetric in its two sides, so invert on the smaller one.
    flipped = n > d.shape[0]
    f, x, y, e = reversed(blocks) if flipped else blocks
    for _ in range(60):
        for block in (f, x, y, e):
            block[np.abs(block) < _NEGLIGIBLE] = 0  # subnormal numbers are slow
        inverse = linalg.inv(np.eye(len(x)) - x @ y)
        left, right, xe = f @ inverse, e @ y @ inverse, x @ e
        f, x, y, e = left @ f, x + left @ xe, y + right @ f, e @ e + right @ xe
        if (e if flipped else f).sum(axis=1).max() < _TOLERANCE:  # what X's rows lack of 1
            break
    return np.asarray(y if flipped else x)


def by_sweeps(a: Sparse, b: Sparse, c: Sparse, d: Sparse) -> Floats:
    """For a tall X: the map that doubling starts from, applied again and again, and kept sparse.

    A step with shift p damps the error in the modes of D + C X whose rates are near p, so each
    sweep goes down a ladder of shifts. The mode of rate 0, which would be slow at high load, has
    no error to begin with, because X's rows always sum to 1.
    """
    generator = sparse.block_array([[a, b], [c, d]])
    n, identity = a.shape[0], np.eye(d.shape[0])
    fastest = -2 * d.diagonal().min()

    @cache
    def rung(shift: float) -> tuple[Solver, Floats]:
        solve = resolvent(generator / (2 * shift), 0.5)
        return solve, solve(np.eye(generator.shape[0], len(identity), k=-n))

    def step(x: Floats, shift: float) -> Floats:
        solve, fixed = rung(shift)
        moved = solve(np.vstack([x, 0 * identity]))
        back = np.linalg.solve(identity - moved[n:], fixed[n:] - identity)
        return np.asarray(fixed[:n] + (moved[:n] - x) @ back)

    x = resolvent(a, 0)(b.toarray())
    steps = 0
    while steps < _STEPS:
        rates = np.sort(np.abs(linalg.eigvals(d + c @ x)))[1:]
        slowest = max(rates.min(initial=fastest), 1e-6 * fastest)
        before = x
        for down in range(2 + int(np.log(fastest / slowest) / np.log(_LADDER))):
            x = step(x, fastest / _LADDER**down)
            steps += 1
        if np.abs(x - before).max() < 100 * _TOLERANCE:
            return np.asarray(x)
    raise limits.OutOfReach("the matrix solver converges too slowly for these runtimes")
