"""How far M/G/c's wait may be from M/M/c's times (1 + scv) / 2.

That factor is the mean of a runtime's excess over an exponential's, and is right in heavy traffic.
At a lower load a queue forgets after a time θ, and what a long copy does beyond that only takes one
slot away. So the excess counts only up to θ, which is taken as exponential. The scale of θ is
fitted to simulations, on the short side, and `benchmarks/approximations.py` holds it to the twin.
"""

import numpy as np

from analysis.models.findings import Note
from analysis.models.maths.birth_death import erlang_c
from analysis.models.maths.law import Law

_ROUGH = 0.03
_MEMORY = 6
"""θ, in mean runtimes, times the slots that are spare."""


def wait_doubt(runtime: Law, slots: int, offered: float) -> Note | None:
    """A warning if the mean response may be far off. Only the runtime's shape matters."""
    spare, mean = slots - offered, runtime.moment(1)
    memory, wait = _MEMORY / spare, erlang_c(slots, offered) / spare
    excess, masses = runtime.excess.nodes()
    felt = (1 + memory) * masses @ -np.expm1(-excess / mean / memory) / masses.sum()
    whole = runtime.moment(2) / (2 * mean**2)
    if wait * abs(whole - felt) <= _ROUGH * (1 + wait * min(whole, felt)):
        return None
    way = "overstate" if whole > felt else "understate"
    return Note(f"it knows only two moments of the runtime, and may {way} the wait", rough=True)
