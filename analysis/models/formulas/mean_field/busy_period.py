"""How long a server takes to work off its primaries, when those that wait long are cancelled."""

import numpy as np

from workloads.streams import Floats


def first_passages(running: Floats, z: Floats | None) -> Floats:
    """[lattice, t, v]: the chance that V, from v steps, first reaches 0 after t steps.

    `running[lattice, j, i]` is how many primaries arrive per step whose runtime reaches into cell j
    and whose cancel comes after cell i. `z` is the survival function of Z on each lattice.
    """
    levels, cells, _ = running.shape
    cell = np.arange(cells)
    lag = cell - cell[:, None]
    ahead, lag = lag >= 0, np.maximum(lag, 0)
    # [u, i]: the primaries that arrive while V is in cell u, and take it beyond cell i.
    flat = running.reshape(levels, -1)
    early = flat.take(lag * cells + cell, axis=1) * ahead
    late = flat.take(lag * cells + np.minimum(cell + 1, cells - 1), axis=1) * ahead
    beyond = (early + late) / 2
    if z is not None:
        lasting = (z + np.pad(z[:, :-1], [(0, 0), (1, 0)])) / 2
        beyond += (early - late) @ (lasting.take(lag, axis=1) * ahead)
    # Half a step's generator. Its exponential to second order keeps the jumps' mean and variance.
    half = -np.diff(beyond, prepend=0) / 2
    half += half @ half / 2 + np.eye(cells)
    step = half @ half
    passages = np.zeros((levels, cells, cells))
    passages[:, 0, 0] = 1
    for t in range(1, cells):
        passages[:, t, 1 : t + 1] = (step[:, :t, :t] @ passages[:, t - 1, :t, None])[..., 0]
    return passages
