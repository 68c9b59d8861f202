"""gRPC's `hedgingPolicy`, after gRFC A6, "gRPC Retry Design", and grpc-js's `retrying-call.ts`.

The config's form follows grpc-js's `service-config.ts`. `retry.timeout`, or else the deadline,
becomes the method's `timeout`, and `dispatchers.count` stands for the clients. Pushback is left
out. What other clients do is from grpc-java's `RetriableStream` and grpc-dotnet's `MethodConfig`.
"""

import json
from collections.abc import Iterator
from typing import Any, ClassVar

from analysis.advice.delays import DelaySearch
from analysis.advice.options import Option
from analysis.advice.targets.target import MILLISECOND, Remark, Target
from analysis.programs.durations import seconds
from dispatcher.policies.hedge import Hedge
from workloads.phrases import counted, shown

_BALANCERS = {
    "round-robin": {"round_robin": {}},
    "same-server": {"pick_first": {"shuffleAddressList": True}},
}
SERVICE = "my.package.MyService"
"""For the user to replace. A config for every service would time out health watches and streams."""


class Grpc(Target):
    """Each copy takes the next server in turn. One that fails brings the next one forward."""

    key = "grpc"
    title = "gRPC"
    language = "json"
    most_copies = 5
    picks: ClassVar = {
        **dict.fromkeys(("random", "round-robin", "least-request", "two-choices"), "round-robin"),
        "same-server": "same-server",
    }

    def search(self, max_copies: int) -> DelaySearch:
        return DelaySearch(self.system, min(max_copies, self.most_copies), True, MILLISECOND)

    def can(self, hedge: Hedge) -> bool:
        return hedge.delay is not None

    def config(self, option: Option) -> str:
        method: dict[str, Any] = {}
        if self.timeout:
            method["timeout"] = f"{self.timeout:.9f}s"
        if option.delay is not None:
            method["hedgingPolicy"] = {
                "maxAttempts": option.copies,
                "hedgingDelay": seconds(option.delay),
                "nonFatalStatusCodes": ["UNAVAILABLE", "RESOURCE_EXHAUSTED"],
            }
        config: dict[str, Any] = {"loadBalancingConfig": [_BALANCERS[self.pick]]}
        config["methodConfig"] = [{"name": [{"service": SERVICE}], **method}] if method else []
        return json.dumps(config, indent=2)

    def traps(self, option: Option) -> Iterator[str]:
        yield from self._on_names(option)
        yield from self._on_clients(option)
        if option.replicates:
            yield (
                "A call stops hedging once a server sends its headers, so servers must not send "
                "them before the answer. An error outside nonFatalStatusCodes ends the whole call."
            )
            yield Remark("retryThrottling counts only failures, and no hedges of slow calls.")
            yield from self._on_cancelling()
        if self.pick == "round-robin":
            yield (
                "round_robin needs a name that resolves to every server. Under the default "
                "pick_first, or behind one virtual address, a hedge follows its first copy. The "
                f"figures are for {counted(self.system.dispatcher_count, 'client')}; more spread "
                "the load less evenly, so give their number as dispatchers.count."
            )
        else:
            yield (
                "Under pick_first a client sends everything to one server. The figures are for "
                "many clients, spread evenly over the servers."
            )
        if self.timeout:
            yield (
                "The timeout covers a call with all its hedges. Keep its nine decimals: grpc-js "
                "reads them as nanoseconds, so 0.25s would time out at once."
            )
        if self.system.attempts > 1:
            yield (
                "The scenario's retries belong in your own code, around the call. A method can't "
                "have both retryPolicy and hedgingPolicy, and retryPolicy doesn't retry a timeout."
            )

    def _on_names(self, option: Option) -> Iterator[str]:
        unfit = ["aren't safe to run twice"] * option.replicates
        unfit += ["stream, which the timeout would end"] * bool(self.timeout)
        if unfit:
            yield (
                f"Put your service's full name for {SERVICE}, or the config applies to no call. If "
                f"some of its methods {' or '.join(unfit)}, list the others, as in "
                '[{"service": "shop.Catalog", "method": "Get"}].'
            )

    def _on_clients(self, option: Option) -> Iterator[str]:
        if option.replicates:
            yield (
                "Java, .NET and Node hedge. Go and the C core (Python, C++, Ruby, PHP) ignore "
                "hedgingPolicy in silence."
            )
        if option.replicates or self.timeout:
            deadline = " It has no method timeout, so give each call a deadline."
            yield Remark(
                ".NET can't load this JSON: build the same ServiceConfig in code."
                + deadline * bool(self.timeout)
            )
        if option.replicates and option.delay and self.system.servers.copies_may_fail:
            yield Remark(
                "The figures have a failed copy bring the next one forward, as Node does. Java "
                f"waits out the hedgingDelay, so each failure costs it up to "
                f"{shown(option.delay, 's')} more."
            )
