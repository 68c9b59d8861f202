"""Whether a system keeps up with its arrivals. `docs/stability.md` explains the findings."""

from analysis.stability.assessment import Stability, assess
from analysis.stability.trial import Look, Player
from analysis.stability.watch import OverloadWatch

__all__ = ["Look", "OverloadWatch", "Player", "Stability", "assess"]
