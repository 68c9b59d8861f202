"""The `health` section of a scenario."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from workloads.schema import Section
from workloads.units import PositiveTime

InARow = Annotated[int, Field(ge=1, le=1_000_000)]


class Eject(Section):
    """A server whose copies keep failing is left out for a while."""

    after: InARow = 5
    """So many errors, rejections, losses or time-outs in a row put it out."""
    duration: PositiveTime
    """How long it stays out. Its count then starts afresh."""
    max_share: Annotated[float, Field(ge=0, le=1)] = 0.5
    """Of the servers, the most that are ejected at once."""

    def most(self, servers: int) -> int:
        return int(self.max_share * servers + 1e-9)


class Check(Section):
    """Each server is asked whether it is up. One that is slow, or whose copies fail, still is."""

    every: PositiveTime
    """The time from one round of checks to the next."""
    timeout: PositiveTime | None = None
    """A check with no answer by then is a miss. Default: `every`."""
    fall: InARow = 3
    """So many misses in a row put a server out."""
    rise: InARow = 2
    """So many answers in a row bring it back."""
    waits: bool = False
    """As in Envoy and HAProxy: after a check that times out, `every` counts from then."""


class Health(Section):
    """How a dispatcher finds out which servers to leave out. Each has its own view."""

    eject: Eject | None = None
    check: Check | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if not (self.eject or self.check):
            raise ValueError(
                "give 'eject', 'check' or both, as in {eject: {after: 5, duration: 30}}"
            )
        return self
