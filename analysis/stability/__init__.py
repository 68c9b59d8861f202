"""Whether a system recovers from long queues. `docs/stability.md` explains the findings."""

from analysis.stability.assessment import Stability, assess
from analysis.stability.tipping import find_tipping
from analysis.stability.twin import Look, Player, TrialTwin
from analysis.stability.watch import OverloadWatch

__all__ = ["Look", "OverloadWatch", "Player", "Stability", "TrialTwin", "assess", "find_tipping"]
