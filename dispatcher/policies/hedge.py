"""Hedged requests, as gRPC, Envoy and Finagle send them.

A bare `budget` is the `maxExtraLoad` of Finagle's `BackupRequestFilter`. That any failed copy
brings the next one forward is the rule of gRFC A6 for a non-fatal status. Envoy's `router.cc`
passes over a copy that it has `retried()`.
"""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, TypeAdapter, WrapValidator, model_validator

from dispatcher.client_schema import Concurrency
from dispatcher.context import Context
from dispatcher.policies.hedging import ConcurrentHedging, Hedging
from dispatcher.policies.picking import BLIND_PICKS, Pick, looks_for, picker
from dispatcher.policies.policy import POLICIES, Count, Policy, Traits
from servers.messages import NEVER
from workloads.schema import NonNegative, keyword
from workloads.units import Time


def _one_budget(given: Any, _: Any) -> float | Concurrency:
    """By its shape, so that a mistake is told of the one that was meant, and not of both."""
    if isinstance(given, Concurrency):
        return given
    if isinstance(given, str) and keyword(given) == "concurrency":
        given = {"kind": given}
    if not isinstance(given, Mapping):
        return TypeAdapter(Annotated[NonNegative, Field(allow_inf_nan=False)]).validate_python(
            given
        )
    if keyword(str(given.get("kind"))) != "concurrency":
        raise ValueError(
            "a hedge's budget is a number of extra copies per job, as in 0.05, or a limit on those "
            "under way, as in {kind: concurrency, share: 0.2, minimum: 3}"
        )
    return Concurrency.model_validate(given)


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
    budget: Annotated[NonNegative | Concurrency, WrapValidator(_one_budget)] | None = None
    """The most extra copies per job, on average: 0.05 is 5% more. Or Envoy's limit on the hedges
    under way. Default: no limit."""
    window: Annotated[int, Field(ge=10, le=1_000_000)] = 2000
    """How many recent jobs the quantile and the budget remember."""
    pick: Pick = "random"
    """How each copy gets its server."""
    after_failure: Literal["any", "latest"] = "any"
    """Which failed copies bring the next one forward: `any`, or as in Envoy only the `latest`."""

    reads_queues: ClassVar[bool] = False

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        if self.delay is not None and self.quantile is not None:
            raise ValueError("give 'delay' or 'quantile', not both: each says when to hedge")
        if self.delay is None and isinstance(self.budget, Concurrency):
            raise ValueError("a 'concurrency' budget is Envoy's, which needs a fixed 'delay'")
        if self.delay is None and self.after_failure != "any":
            raise ValueError("'after_failure' needs a 'delay': only then does a failure hedge")
        if self.delay is None and self.quantile is None and not 0 < (self._share or 0) < 1:
            raise ValueError("say when to hedge: give 'delay', 'quantile', or a 'budget' below 1")
        return self

    @property
    def _share(self) -> float | None:
        """The budget, if it is in extra copies per job."""
        return None if isinstance(self.budget, Concurrency) else self.budget

    def on_start(self, context: Context) -> Hedging | ConcurrentHedging:
        picks, only_latest = picker(self.pick, context), self.after_failure == "latest"
        if self.delay is None:
            quantile = self.quantile or 1 - (self._share or 0)
            return Hedging(context, picks, NEVER, quantile, self._share, self.window, False)
        if isinstance(self.budget, Concurrency):
            return ConcurrentHedging(context, picks, self.delay, self.budget.start(), only_latest)
        return Hedging(context, picks, self.delay, None, self.budget, self.window, only_latest)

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
        share = min(1 - self.quantile, NEVER if self._share is None else self._share)
        return Traits(
            learns=True, rotates=rotates, steady_form=self.model_copy(update={"budget": share})
        )
