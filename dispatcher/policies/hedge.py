"""Hedged requests, as gRPC and Finagle send them.

`budget` is the `maxExtraLoad` of Finagle's `BackupRequestFilter`. That a failed copy brings the
next one forward is the rule of gRFC A6 for a non-fatal status.
"""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from dispatcher.context import Context
from dispatcher.policies.hedging import Hedging
from dispatcher.policies.picking import BLIND_PICKS, Pick, looks_for, picker
from dispatcher.policies.policy import POLICIES, Count, Policy, Traits
from servers.messages import NEVER
from workloads.schema import NonNegative
from workloads.units import Time


@POLICIES.register
class Hedge(Policy):
    """One copy, and one more after each delay while the job is open."""

    kind: Literal["hedge"] = "hedge"
    d: Count = 2
    """The most copies that a job gets."""
    delay: Time | None = None
    """A fixed delay. A copy that fails brings the next one forward, as in gRPC."""
    quantile: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Wait for this quantile of recent responses instead. Default: 1 − `budget`, as in Finagle."""
    budget: NonNegative | None = None
    """The most extra copies per job, on average: 0.05 is 5% more. Default: no limit."""
    window: Annotated[int, Field(ge=10, le=1_000_000)] = 2000
    """How many recent jobs the quantile and the budget remember."""
    pick: Pick = "random"
    """How each copy gets its server."""

    reads_queues: ClassVar[bool] = False

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        if self.delay is not None and self.quantile is not None:
            raise ValueError("give 'delay' or 'quantile', not both: each says when to hedge")
        if self.delay is None and self.quantile is None and not 0 < (self.budget or 0) < 1:
            raise ValueError("say when to hedge: give 'delay', 'quantile', or a 'budget' below 1")
        return self

    def on_start(self, context: Context) -> Hedging:
        picks = picker(self.pick, context)
        if self.delay is not None:
            return Hedging(context, picks, self.delay, None, self.budget, self.window)
        quantile = self.quantile or 1 - (self.budget or 0)
        return Hedging(context, picks, NEVER, quantile, self.budget, self.window)

    def looks(self, pool: int) -> int:
        return looks_for(self.pick, self.d, pool)

    def most_copies(self, pool: int) -> int:
        return self.d if self.pick in ("round-robin", "same-server") else min(self.d, pool)

    def traits(self) -> Traits:
        rotates = self.pick == "round-robin"
        if self.quantile is None:
            return Traits(
                learns=self.delay is None,
                stateless=self.pick in BLIND_PICKS and self.budget is None,
                rotates=rotates,
                delay=self.delay or 0.0,
            )
        share = min(1 - self.quantile, NEVER if self.budget is None else self.budget)
        return Traits(
            learns=True, rotates=rotates, steady_form=self.model_copy(update={"budget": share})
        )
