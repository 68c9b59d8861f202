"""What a search varies: the system at each load or count, with its spare servers gone."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from analysis.capacity.bench import Bench
from analysis.capacity.fleet import Fleet, is_valid
from analysis.capacity.probe import LONGER, Probe, glance, probe
from analysis.measure.objectives import Objectives
from analysis.stability import Stability
from dispatcher.system import System
from dispatcher.variants import at_load
from workloads.errors import InputError

IMPOSSIBLE = Probe(False, True, Stability("untested", "the policy needs more servers"))


@dataclass(frozen=True)
class Question(ABC):
    bench: Bench
    system: System
    objectives: Objectives
    spare: int
    longer: ClassVar[tuple[int, ...]] = LONGER

    @abstractmethod
    def whole(self, point: float) -> System:
        """At a load or a count, with all its servers."""

    def left(self, point: float) -> System:
        return Fleet(self.whole(point)).without(self.spare) if self.spare else self.whole(point)

    def look(self, point: float) -> Probe:
        if not is_valid(left := self.left(point)):
            return IMPOSSIBLE
        found = probe(self.bench, left, self.objectives, self._span, self.longer)
        # Of the figures, only the copies may be worse while the spare servers are there.
        if found.passes and self.spare and "copies_per_job" in self.objectives:
            whole = probe(self.bench, self.whole(point), self.objectives, self._span)
            return found if whole.passes and whole.sure >= found.sure else whole
        return found

    def glance(self, point: float, objectives: Objectives) -> Probe | None:
        left = self.left(point)
        return glance(self.bench, left, objectives, self._span) if is_valid(left) else None

    @property
    def _span(self) -> float:
        return self.bench.most_jobs / self.system.rate


class HowManyServers(Question):
    # A count that stays undecided costs a whole server, so it is worth one run more.
    longer = (*LONGER, 64)

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet(self.system)

    def whole(self, point: float) -> System:
        return self.fleet.of(int(point))


class HowMuchLoad(Question):
    """A load is the scenario's `load` key: on all its servers, and at a profile's factor of 1."""

    def check(self) -> None:
        """Raises InputError if there is no such load."""
        system = self.system
        if not system.saturation:
            raise InputError(
                "workload: the mean runtime is infinite, so it has no load; find the servers"
            )
        if self.spare >= system.widest or (self.spare and not is_valid(self.left(system.load))):
            raise InputError(
                f"spare: with {self.spare:,} of {system.widest:,} servers gone, too few are left "
                "for the policy; give a smaller number, or more servers"
            )

    def whole(self, point: float) -> System:
        return at_load(self.system, point)

    @cached_property
    def full(self) -> float:
        """The load at which the servers that are left have load 1, at the profile's peak."""
        left = self.left(1.0)
        return left.saturation / left.peak_rate
