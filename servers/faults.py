"""Faults that a scenario schedules."""

from collections.abc import Sequence
from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from servers.messages import ANNOUNCED, REFUSED, SILENT
from servers.pace import Spells, episode
from workloads.schema import Positive, Section
from workloads.units import PositiveTime, Time

ServerList = Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(min_length=1)]
Seen = Literal["announced", "refused", "silent"]
_CODES = {"announced": ANNOUNCED, "refused": REFUSED, "silent": SILENT}


class Fault(Section):
    """Something that happens to some servers at a given time."""

    kind: Literal["crash", "pause", "slow", "errors", "drain"]
    """A crash loses the copies held and those that arrive. A pause stops work, and loses none.
    Under `errors` some copies fail as they arrive. A server that is drained gets no new ones."""
    servers: ServerList
    """The servers that it strikes, numbered from 0."""
    at: Time
    """When it begins."""
    duration: PositiveTime | None = None
    """How long it lasts. Default: for good, which a pause may not."""
    factor: Positive | None = None
    """For `slow`: how many times longer work takes."""
    seen: Seen | None = None
    """For `crash`: the dispatcher is told (`announced`, the default), or its copies are `refused`
    at once, or nothing comes back (`silent`)."""
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    """For `errors`: the share of the copies that fail."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.kind == "pause" and self.duration is None:
            raise ValueError("a pause needs a 'duration'; a server that never returns is a crash")
        if (self.kind == "slow") != (self.factor is not None):
            raise ValueError("'factor' goes with kind 'slow', which needs one, and with no other")
        if (self.kind == "errors") != (self.share is not None):
            raise ValueError("'share' goes with kind 'errors', which needs one, and with no other")
        if self.seen and self.kind != "crash":
            raise ValueError("'seen' says how a crash shows, so it goes only with kind 'crash'")
        return self

    @property
    def way(self) -> Seen:
        """How a crash shows."""
        return self.seen or "announced"

    @property
    def sets_pace(self) -> bool:
        return self.kind in ("pause", "slow")

    @property
    def end(self) -> float:
        """When it is over."""
        return self.at + (self.duration or inf)

    @property
    def lasts(self) -> bool:
        """Whether it is there throughout, so that it leaves a steady state."""
        return (self.at, self.end) == (0, inf)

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
    return sum(end < inf for spans in own for _, end, _ in spans)


def outages(faults: Sequence[Fault]) -> list[tuple[float, float, int]]:
    """When each of one server's crashes begins and ends, and how it shows. Overlaps are merged.

    Raises ValueError if those show in different ways.
    """
    spans: list[tuple[float, float, int]] = []
    for start, end, way in sorted(
        (f.at, f.end, _CODES[f.way]) for f in faults if f.kind == "crash"
    ):
        if not spans or start > spans[-1][1] or (start == spans[-1][1] and way != spans[-1][2]):
            spans.append((start, end, way))
        elif way == spans[-1][2]:
            spans[-1] = spans[-1][0], max(spans[-1][1], end), way
        else:
            raise ValueError(
                f"'faults' has a server crash at {start:g} while it is down, with another 'seen'; "
                "end the first crash by then"
            )
    return spans


def drains(faults: Sequence[Fault]) -> list[tuple[float, int, bool]]:
    """In order: a time, a server, and whether a drain of it begins or ends then."""
    changes = [
        (time, server, begins)
        for fault in faults
        if fault.kind == "drain"
        for server in set(fault.servers)
        for time, begins in ((fault.at, True), (fault.end, False))
        if time < inf
    ]
    return sorted(changes, key=lambda change: (change[0], not change[2], change[1]))


def drained(faults: Sequence[Fault], time: float) -> set[int]:
    """The servers that are drained at a time."""
    under_way = (f for f in faults if f.kind == "drain" and f.at <= time < f.end)
    return {server for fault in under_way for server in fault.servers}
