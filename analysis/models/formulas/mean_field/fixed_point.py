"""The state that brings itself about, by Anderson's acceleration of the plain iteration."""

from collections.abc import Callable

import numpy as np

from workloads.streams import Floats

_MEMORY = 24
_MOST_ROUNDS = 300
_PATIENCE = 30


def fixed_point(follow: Callable[[Floats], Floats], state: Floats, within: float) -> Floats | None:
    """A state of survival curves that `follow` leaves as it is. None if it isn't found."""
    shape = state.shape
    moves, changes = np.zeros((2, _MEMORY, state.size))
    last: tuple[Floats, Floats] | None = None
    known, stalled, best = 0, 0, np.inf
    for _ in range(_MOST_ROUNDS):
        image = follow(state).ravel()
        residual = image - state.ravel()
        size = float(np.abs(residual).max())
        if not np.isfinite(size):
            return None
        if size < within:
            return state
        stalled = 0 if size < best else stalled + 1
        if size > 10 * best or stalled > _PATIENCE:  # The past rounds mislead.
            known, stalled, best = 0, 0, size
        elif last is not None:
            change = residual - last[1]
            scale = max(float(np.linalg.norm(change)), 1e-300)
            moves[known % _MEMORY] = (image - last[0]) / scale
            changes[known % _MEMORY] = change / scale
            known += 1
        last, best = (image, residual), min(best, size)
        past = changes[:known]
        mix = np.linalg.solve(past @ past.T + 1e-10 * np.eye(len(past)), past @ residual)
        state = _feasible((image - mix @ moves[:known]).reshape(shape), state)
    return None


def _feasible(state: Floats, before: Floats) -> Floats:
    """The state with its waits cut back, so that no server loses all of its idle time at once."""
    most = 1 - (1 - before[:2, :, :1]) / 4
    state[:2] *= most / np.maximum(state[:2, :, :1], most)
    return state.clip(0, 1)
