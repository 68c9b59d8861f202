"""Cassandra's `speculative_retry`, after its `AbstractReadExecutor` and `ReadCallback`.

The settings are those of its `SpeculativeRetryPolicy` classes. `dispatchers.count` stands for the
coordinators, and time-outs and retries are the driver's. The dynamic snitch, digests and read
repair are left out.
"""

from collections.abc import Iterator
from typing import ClassVar

from analysis.advice.delays import DelaySearch
from analysis.advice.options import Keys, Option
from analysis.advice.targets.target import MILLISECOND, Remark, Target
from dispatcher.policies.hedge import Hedge
from dispatcher.policies.redundancy import RedundancyD
from dispatcher.system import System
from dispatcher.variants import with_crashes_seen
from workloads.phrases import shown

_PERCENTILES = (0.99, 0.95, 0.9, 0.75)
_KEEP_THE_DEFAULT = (
    "-- Nothing to run: keep speculative_retry at its default of 99p, or put it back there.\n"
    "-- Only if the replicas have no room for its extra reads:"
)
"""`TableParams` has the default."""


class Cassandra(Target):
    """The coordinator asks one more replica, and never calls a read off."""

    key = "cassandra"
    title = "Cassandra"
    language = "sql"
    most_copies = 2
    picks: ClassVar = dict.fromkeys(
        ("random", "round-robin", "least-request", "two-choices", "same-server"), "random"
    )
    cancels = False
    dying = "silent"

    def __init__(self, given: System, servers_stop: bool = False) -> None:
        super().__init__(given, servers_stop)
        servers = with_crashes_seen(given.servers, self.dying)
        self.system = self.system.model_copy(update={"servers": servers})

    def options(self, max_copies: int) -> list[Option]:
        needed = self.given.policy.copies_needed()
        plain, always = (
            {"kind": "redundancy-d", "d": needed + n, "needed": needed} for n in (0, 1)
        )
        spare: list[Keys] = [always]
        if needed == 1:
            plain = {"kind": "random"}
            spare += [{"kind": "hedge", "quantile": level} for level in _PERCENTILES]
        return self._with_own([plain, *spare * (max_copies > 1)])

    def search(self, max_copies: int) -> DelaySearch | None:
        return super().search(max_copies) if self._has_fixed_delays else None

    def can(self, hedge: Hedge) -> bool:
        return hedge.delay is None or (self._has_fixed_delays and super().can(hedge))

    @property
    def _has_fixed_delays(self) -> bool:
        """Its read fails with its copy, as under a `quantile`. A `delay` would hedge at once."""
        servers = self.system.servers
        fails = servers.failure_rate or servers.queue_limit is not None
        errs = any(f.kind == "errors" or f.seen == "refused" for f in servers.faults)
        return not (fails or errs or self.given.policy.copies_needed() > 1)

    def _own(self) -> list[Keys]:
        policy = self.given.policy
        if not isinstance(policy, RedundancyD):
            return super()._own()
        fits = policy.max_size is None and policy.d in (policy.needed, policy.needed + 1)
        return [policy.model_dump(include={"kind", "d", "needed"})] * fits

    def changes(self) -> Iterator[str]:
        yield from super().changes()
        if self.system.servers is not self.given.servers:
            yield "A replica of Cassandra dies silently, so every option has 'seen: silent'."
        if self.given.policy.copies_needed() > 1:
            yield "A delayed read isn't modelled for quorums, so only NONE and ALWAYS are ranked."
        elif not self._has_fixed_delays:
            yield "A fixed speculative_retry isn't modelled where copies fail, so none is ranked."

    def config(self, option: Option) -> str:
        value = "ALWAYS" if option.replicates else "NONE"
        if quantile := option.settings.get("quantile"):
            value = f"{100 * quantile:g}PERCENTILE"
        elif option.delay:
            value = f"{round(option.delay / MILLISECOND)}ms"
        statement = f"ALTER TABLE my_keyspace.my_table WITH speculative_retry = '{value}';"
        return statement if option.replicates else f"{_KEEP_THE_DEFAULT}\n-- {statement}"

    def traps(self, option: Option) -> Iterator[str]:
        needed = self.given.policy.copies_needed()
        reads = f"that wait for {needed} replicas" if needed > 1 else "at consistency level ONE"
        yield Remark(
            f"The figures are for single-partition reads {reads}, from replicas taken at random. "
            "The dynamic snitch, which favours the quick ones, isn't modelled."
        )
        if option.replicates:
            yield f"It takes a replication factor of {needed + 1} or more."
        else:
            yield (
                "The figures are for NONE. The default, 99p, sends about 1% more reads, and is "
                "what asks another replica when one dies or stalls. Under NONE such a read waits "
                "for that replica, or times out."
            )
        yield (
            "This is the coordinator's speculation. A driver's speculative executions would add "
            "to it, and aren't cancelled either."
        )
        if self.timeout:
            yield f"The figures assume that the driver gives up after {shown(self.timeout, 's')}."
