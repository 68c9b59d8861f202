"""Faults that a scenario schedules."""

from collections.abc import Sequence
from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from servers.pace import Spells, episode
from workloads.schema import Positive, Section
from workloads.units import PositiveTime, Time

ServerList = Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(min_length=1)]


class Fault(Section):
    """Something that happens to some servers at a given time."""

    kind: Literal["crash", "pause", "slow"]
    """A crash loses the copies held and those that arrive. A pause stops work, and loses none."""
    servers: ServerList
    """The servers that it strikes, numbered from 0."""
    at: Time
    """When it begins."""
    duration: PositiveTime | None = None
    """How long it lasts. Default: for good, which a pause may not."""
    factor: Positive | None = None
    """For `slow`: how many times longer work takes."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.kind == "pause" and self.duration is None:
            raise ValueError("a pause needs a 'duration'; a server that never returns is a crash")
        if (self.kind == "slow") != (self.factor is not None):
            raise ValueError("'factor' goes with kind 'slow', which needs one, and with no other")
        return self

    @property
    def end(self) -> float:
        """When it is over."""
        return self.at + (self.duration or inf)

    def spells(self) -> Spells:
        """The pace that a pause or a slow spell imposes."""
        return episode(self.at, self.end, 1 / self.factor if self.factor else 0.0)


def by_server(faults: Sequence[Fault]) -> dict[int, list[Fault]]:
    """The faults of each server that has any."""
    struck: dict[int, list[Fault]] = {}
    for fault in faults:
        for number in set(fault.servers):
            struck.setdefault(number, []).append(fault)
    return struck


def restarts(faults: Sequence[Fault], servers: range) -> int:
    """How many times some servers come back from a crash, all told."""
    own = (outages(each) for number, each in by_server(faults).items() if number in servers)
    return sum(end < inf for edges in own for end in edges[1::2])


def outages(faults: Sequence[Fault]) -> list[float]:
    """The times of one server's crashes and restarts, alternating, with overlaps merged."""
    edges: list[float] = []
    for start, end in sorted((fault.at, fault.end) for fault in faults if fault.kind == "crash"):
        if edges and start <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        else:
            edges += [start, end]
    return edges
