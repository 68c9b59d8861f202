"""Envoy's `hedge_on_per_try_timeout`: the options worth trying, and their traps.

The defaults are from its `resource_manager_impl.h`. `dispatchers.count` stands for the proxies, or
under round-robin for their worker threads.
"""

from collections.abc import Iterator
from typing import ClassVar

from analysis.advice.options import Keys, Option
from analysis.advice.targets.target import MILLISECOND, Remark, Target, to_paste
from analysis.advice.timeouts import MOST_ATTEMPTS, RetrySearch
from analysis.programs import envoy
from dispatcher.client_schema import Concurrency, Retry
from dispatcher.health_schema import Health
from dispatcher.policies.hedge import Hedge
from dispatcher.variants import without_pools

_BREAKERS = 1024
"""Its default for the connections and the requests of a cluster."""
_OF_SPARE_SLOTS = (1, 0.5, 0.25)
"""The fixed limits on hedges that are worth trying."""


class Envoy(Target):
    """Its config comes from the translator that `run --through` uses."""

    key = "envoy"
    title = "Envoy"
    language = "yaml"
    most_copies = 5
    picks: ClassVar = {
        **{pick: pick for pick in ("random", "round-robin", "two-choices")},
        "least-request": "two-choices",
        "same-server": "random",
    }
    hedge_keys: ClassVar = {"after_failure": "latest"}

    @property
    def budgets(self) -> list[Keys]:
        """Envoy's default, and then fixed numbers of places.

        A share grows with a backlog, and a place comes back after one delay, so a backlog that is
        long enough has every job hedged. With n places, it gets n hedges in each delay.
        """
        system = self.system
        spare = system.servers.all_slots * max(1 - system.load, 0) / system.dispatcher_count
        places = dict.fromkeys(max(int(part * spare), 1) for part in _OF_SPARE_SLOTS)
        ladder = [Concurrency(), *(Concurrency(share=0, minimum=count) for count in places)]
        return [budget.model_dump() for budget in ladder]

    def retry_search(self, max_copies: int, for_failures: bool) -> RetrySearch | None:
        """Not behind a caller that retries, since the two would multiply."""
        if self.system.attempts > 1:
            return None
        most = min(max_copies, MOST_ATTEMPTS)
        return RetrySearch([self.system], most, True, MILLISECOND, self.budgets, for_failures)

    def can_limit(self, budget: float | Concurrency) -> bool:
        return isinstance(budget, Concurrency) and budget.share <= 1 and budget.minimum < 2**32

    def changes(self) -> Iterator[str]:
        yield from super().changes()
        own = self.given.policy
        hedges_twice = isinstance(own, Hedge) and own.d > 2 and own.after_failure == "any"
        if hedges_twice and self.given.servers.copies_may_fail:
            yield (
                "Envoy sends no further copy when one that it has hedged fails, so every hedge has "
                "'after_failure: latest'."
            )

    def config(self, option: Option) -> str:
        """The scenario's retries are the caller's, so Envoy gets one call of theirs."""
        policy = option.system.policy.model_copy(update={"d": option.copies})
        health = option.system.health
        if option.replicates and health and health.eject:  # which a trap warns of
            health = Health(check=health.check) if health.check else None
        retry = option.system.retry if option.tuned else Retry(timeout=self.timeout)
        keys = {"policy": policy, "retry": retry, "health": health}
        return to_paste(envoy.Envoy(without_pools(option.system.model_copy(update=keys))))

    def traps(self, option: Option) -> Iterator[str]:
        if option.adds_copies:
            yield "Put it only on routes whose requests are safe to run twice."
        if option.timeout:
            yield "per_try_timeout ends with the answer's headers, and won't catch a later stall."
            yield from self._on_cancelling()
        if option.tuned:
            yield from self._on_budget(option)
        if option.replicates:
            yield (
                "Keep retry_on, or nothing is hedged; retry_back_off, or a hedge waits up to 24 ms "
                "more; and retry_budget, or the cluster has 3 places for hedges."
            )
            yield from self._on_budget(option)
            if self.system.servers.copies_may_fail:
                yield (
                    "A copy counts as failed on a reset, a 5xx, a 429, or gRPC's UNAVAILABLE or "
                    "RESOURCE_EXHAUSTED without a body. Any other answer wins, and resets the "
                    "other copies: if your servers fail with another, add it to retry_on."
                )
            yield (
                "Outlier detection counts each hedged request as a timeout of its host, and may "
                "eject healthy ones."
            )
            yield from self._on_cancelling()
        if self.pick == "round-robin":
            yield Remark(
                "Each worker thread has its own rotation, and the figures are for "
                f"{self.system.dispatcher_count}. More spread the load less evenly, so give their "
                "number as dispatchers.count."
            )
        if 2 * self.system.servers.all_slots > _BREAKERS:
            yield (
                f"The cluster's max_connections and max_requests are {_BREAKERS} by default, and "
                f"the servers have {self.system.servers.all_slots:,} slots: raise both."
            )
        if not self.timeout:
            yield Remark("A route times out after 15 s by default, and the scenario's never does.")
        if self.system.attempts > 1:
            yield (
                "The scenario's retries belong in the caller, in front of Envoy. A route has one "
                "per_try_timeout, which can't both hedge and give up."
            )

    def _on_budget(self, option: Option) -> Iterator[str]:
        budget, count = option.budget, self.system.dispatcher_count
        if not isinstance(budget, Concurrency):
            yield "That budget limits nothing, not even the retries of the cluster's other routes."
            return
        proxies = "one proxy" if count == 1 else f"{count} proxies"
        yield (
            "Each proxy has a budget of its own, which its threads and the cluster's other routes "
            f"share. The figures are for {proxies} with this route alone: for another number, "
            f"keep the sum of their min_retry_concurrency at {count * budget.minimum}."
        )
        if budget.share and option.replicates:
            yield (
                "budget_percent is no cap on extra requests. A hedge gives its place back after "
                "one per_try_timeout, so in a long backlog every request is hedged."
            )
