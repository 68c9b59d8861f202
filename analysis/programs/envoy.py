"""Envoy's route and cluster, after `router.cc`, `retry_state_impl.cc` and `backoff_strategy.cc`.

A hedge is a retry that spares the copy before it. By default it also waits out a backoff, and needs
one of a cluster's three places for retries. The config lifts the first, and replaces the second
with the scenario's budget.
"""

from collections.abc import Collection
from math import inf
from typing import Any, ClassVar

import yaml

from analysis.programs.durations import seconds
from analysis.programs.program import SHORTEST, Program
from dispatcher.client_schema import Concurrency, Retry, Share
from dispatcher.health_schema import Health
from dispatcher.policies import Policy
from dispatcher.policies.hedge import Hedge
from dispatcher.policies.picking import FURTHER_PICKS
from dispatcher.policies.redundancy import RedundancyD
from servers.faults import drains

Keys = dict[str, Any]

_RETRY_ON = "5xx,retriable-status-codes,unavailable,resource-exhausted"
"""Any other answer wins. gRPC's errors come with a status of 200, so `5xx` misses them."""
ENDPOINTS_FILE = "endpoints.yaml"
_SWEEPS = 50
"""It looks for ejections that are over so many times within one."""
_UNLIMITED = 1_000_000_000
_ENDPOINTS = "ENDPOINTS"
_ADDRESS = "{socket_address: {address: {{WHO_host}}, port_value: {{WHO_port}} }}"


def _typed(name: str, message: str, **keys: Any) -> Keys:
    kind = f"type.googleapis.com/envoy.extensions.{message}"
    return {"name": f"envoy.{name}", "typed_config": {"@type": kind, **keys}}


def as_yaml(keys: Keys) -> str:
    return yaml.safe_dump(keys, sort_keys=False, width=200)


class Envoy(Program):
    """`route` and `cluster` have all that decides where copies go. The rest is plumbing."""

    key = "envoy"
    title = "Envoy"
    file = "envoy.yaml"
    balancers: ClassVar = {
        "random": "RANDOM",
        "round-robin": "ROUND_ROBIN",
        "two-choices": "LEAST_REQUEST",
        SHORTEST: "FULL_SCAN",
    }
    weighs = False

    def _policies(self) -> str:
        return "use random, jsq or hedge"

    def _hedge(self) -> Policy:
        given, policy = self._given, self._given.policy
        if given.attempts > 1:
            self._refuse(
                "retry.attempts",
                "a route has one per_try_timeout, which can't both hedge and give up; drop the "
                "retries, or the copies",
            )
        if isinstance(policy, RedundancyD):
            return self._hedge_at_once(policy)
        assert isinstance(policy, Hedge)
        if policy.delay is None:
            self._refuse("policy", "its hedges follow no running quantile; give a 'delay'")
        if policy.d > 2 and policy.after_failure == "any" and given.servers.copies_may_fail:
            self._change(
                "sends no further copy when one that it has hedged fails",
                "'policy.after_failure: latest'",
            )
        budget = policy.budget
        keys = {
            "d": policy.most_copies(given.widest),
            "delay": self._tick(policy.delay, "policy.delay"),
            "budget": None if budget is None else self._places(budget, "policy.budget"),
            "pick": self.balancer,
            "after_failure": "latest",
        }
        return policy.model_copy(update=keys)

    def _hedge_at_once(self, policy: RedundancyD) -> Hedge:
        if policy.needed > 1 or policy.max_size or (policy.d or 0) % 1:
            self._refuse(
                "policy",
                "every request gets the same number of copies, and the first answer wins; use a "
                "whole d, without 'needed' or 'max_size'",
            )
        self._change("sends one copy at a time", "a hedge after 1ms on the clock")
        copies = policy.most_copies(self._given.widest)
        return Hedge(d=copies, delay=0.001 / self._unit, after_failure="latest")

    def _places(self, budget: object, key: str) -> Concurrency:
        if isinstance(budget, Concurrency) and budget.share <= 1 and budget.minimum <= _UNLIMITED:
            return budget
        share = budget.share if isinstance(budget, Share | Concurrency) else budget
        nearest = Concurrency(share=min(share, 1)) if isinstance(share, float) else Concurrency()
        self._change(
            "limits only the retries and hedges that are under way",
            f"'{key}: {{kind: concurrency, share: {nearest.share:g}, minimum: {nearest.minimum}}}'",
        )
        return nearest

    def _retry(self, retry: Retry) -> Retry:
        keys: Keys = {"budget": retry.budget and self._places(retry.budget, "retry.budget")}
        if retry.elsewhere == "last":
            self._change("avoids all of a job's earlier servers or none", "'retry.elsewhere: true'")
            keys["elsewhere"] = True
        return retry.model_copy(update=keys | (self._backoff(retry) if retry.backoff else {}))

    def _backoff(self, retry: Retry) -> Keys:
        """A wait is uniform below an interval that doubles. The first and last keep their mean."""
        waits = [2 * least + spread for least, spread in retry.waits()]
        first, last = (self._milliseconds(w) / 1000 / self._unit for w in (waits[0], waits[-1]))
        keys = {"backoff": first, "multiplier": 2.0, "max_backoff": last, "jitter": "full"}
        theirs = retry.model_copy(update=keys).waits()
        pairs = zip(sum(theirs, ()), sum(retry.waits(), ()), strict=True)
        if any(abs(one - other) > 1e-9 * last for one, other in pairs):
            self._change(
                "waits a random time below an interval that doubles",
                f"'jitter: full', with an interval from {self._milliseconds(first)}ms to "
                f"{self._milliseconds(last)}ms on the clock",
            )
        return keys

    def _health(self, health: Health) -> Health:
        eject = health.eject
        if eject and self._given.policy.most_copies(self._given.widest) > 1:
            self._refuse(
                "health.eject",
                "it takes every request that it hedges for a failure of the server, which the twin "
                "doesn't; use 'health.check'",
            )
        if eject:
            share = int(100 * eject.max_share + 1e-9) / 100
            keys = {"duration": self._tick(eject.duration, "health.eject.duration")}
            nearest = eject.model_copy(update=keys | {"max_share": share})
            if nearest.most(count := self._given.servers.count) != eject.most(count):
                self._change("takes whole percentages", f"'health.eject.max_share: {share:g}'")
            eject = nearest
        return Health(eject=eject, check=self._check_in_ticks(health.check))

    def route(self) -> Keys:
        """The keys of the route's `route`, beside `cluster`."""
        system, policy = self.system, self.system.policy
        retry = system.retry or Retry()
        limit = system.patience if retry.attempts == 1 else retry.deadline or inf
        route: Keys = {"timeout": self._seconds(limit)} if limit < inf else {}
        if isinstance(policy, Hedge):
            route["hedge_policy"] = {"hedge_on_per_try_timeout": True}
            apart = self.balancer != "round-robin"
            route["retry_policy"] = self._retry_policy(policy.d, policy.delay, Retry(), apart)
        elif retry.attempts > 1:
            apart = bool(retry.elsewhere)
            route["retry_policy"] = self._retry_policy(retry.attempts, retry.timeout, retry, apart)
        return route

    def _retry_policy(self, tries: int, timeout: float | None, retry: Retry, apart: bool) -> Keys:
        policy: Keys = {
            "retry_on": _RETRY_ON,
            "retriable_status_codes": [429],
            "num_retries": tries - 1,
        }
        if timeout:
            policy["per_try_timeout"] = self._seconds(timeout)
        # A backoff is a whole number of milliseconds below the interval, so 1 ms gives none.
        policy["retry_back_off"] = {
            "base_interval": self._seconds(retry.backoff),
            "max_interval": self._seconds(retry.max_backoff or 0.0),
        }
        if apart:
            predicate = "retry.host.previous_hosts.v3.PreviousHostsPredicate"
            name = "retry_host_predicates.previous_hosts"
            policy["retry_host_predicate"] = [_typed(name, predicate)]
            policy["host_selection_retry_max_attempts"] = FURTHER_PICKS
        return policy

    def cluster(self) -> Keys:
        """The cluster's keys that aren't about its addresses."""
        word = self.balancers[self.balancer]
        cluster: Keys = {"lb_policy": word}
        if self.balancer == SHORTEST:
            name = "load_balancing_policies.least_request"
            scan = _typed(name, f"{name}.v3.LeastRequest", selection_method=word)
            cluster = {"load_balancing_policy": {"policies": [{"typed_extension_config": scan}]}}
        if limits := self._limits():
            cluster["circuit_breakers"] = {"thresholds": [limits]}
        return cluster | self._watching()

    def _watching(self) -> Keys:
        health, keys = self.system.health, Keys()
        if health or drains(self.system.servers.faults):
            # By default it ignores health once fewer than half of the servers are in, and tells its
            # threads of changes only once a second.
            panic = {"healthy_panic_threshold": {"value": 1}}
            keys["common_lb_config"] = panic | {"update_merge_window": "0s"}
        if health and (eject := health.eject):
            keys["outlier_detection"] = {
                "consecutive_5xx": eject.after,
                "interval": self._seconds(eject.duration / _SWEEPS),
                "base_ejection_time": self._seconds(eject.duration),
                "max_ejection_time": self._seconds(eject.duration),
                "max_ejection_percent": round(100 * eject.max_share),
                "enforcing_success_rate": 0,
                "successful_active_health_check_uneject_host": False,
            }
        if health and (check := health.check):
            keys["health_checks"] = [
                {
                    "http_health_check": {"path": "/healthz"},
                    "interval": self._seconds(check.every),
                    "no_traffic_interval": self._seconds(check.every),
                    "timeout": self._seconds(check.timeout or check.every),
                    "unhealthy_threshold": check.fall,
                    "healthy_threshold": check.rise,
                }
            ]
        return keys

    def pasted(self) -> dict[str, list[str]]:
        parts = {
            "In the route's `route:`, beside `cluster:`": self.route(),
            "In the cluster": self.cluster(),
        }
        return {place: as_yaml(keys).splitlines() for place, keys in parts.items() if keys}

    def steering(self, drained: Collection[int]) -> str:
        """The file of its endpoints."""
        kind = "type.googleapis.com/envoy.config.endpoint.v3.ClusterLoadAssignment"
        lines = ["resources:", f"- '@type': {kind}", "  cluster_name: testbed", "  endpoints:"]
        lines.append("  - lb_endpoints:")
        for number in range(self.system.servers.count):
            address = _ADDRESS.replace("WHO", "server").replace("t}}", f"t.{number}}}}}")
            status = "DRAINING" if number in drained else "UNKNOWN"
            lines.append(f"    - {{health_status: {status}, endpoint: {{address: {address} }} }}")
        return "\n".join(lines)

    def _limits(self) -> Keys:
        policy, retry = self.system.policy, self.system.retry
        budget = policy.budget if isinstance(policy, Hedge) else retry and retry.budget
        if isinstance(budget, Concurrency):
            percent = round(100 * budget.share, 9)
            value = int(percent) if percent % 1 == 0 else percent
            places = {"budget_percent": {"value": value}, "min_retry_concurrency": budget.minimum}
            return {"retry_budget": places}
        if isinstance(policy, Hedge):  # A request takes one place at most, so 100% refuses none.
            return {"retry_budget": {"budget_percent": {"value": 100}}}
        return {"max_retries": _UNLIMITED} if self.system.attempts > 1 else {}

    def template(self, steered: bool = False) -> str:
        route = {"cluster": "testbed", "timeout": "0s"} | self.route()
        host = {
            "name": "all",
            "domains": ["*"],
            "routes": [{"match": {"prefix": "/"}, "route": route}],
        }
        log = "access_loggers.file"
        manager = _typed(
            "filters.network.http_connection_manager",
            "filters.network.http_connection_manager.v3.HttpConnectionManager",
            stat_prefix="jobs",
            stream_idle_timeout="0s",
            access_log=[_typed(log, f"{log}.v3.FileAccessLog", path="{{access_log}}")],
            route_config={"virtual_hosts": [host]},
            http_filters=[_typed("filters.http.router", "filters.http.router.v3.Router")],
        )
        breakers = ("max_connections", "max_pending_requests", "max_requests")
        limits = dict.fromkeys(breakers, _UNLIMITED) | self._limits()
        endpoints = [{"lb_endpoints": [{"endpoint": _ENDPOINTS}]}]
        cluster = {"name": "testbed", "connect_timeout": "5s", **self.cluster()} | {
            "circuit_breakers": {"thresholds": [limits]},
            "load_assignment": {"cluster_name": "testbed", "endpoints": endpoints},
        }
        if steered:
            del cluster["load_assignment"]
            source = {"eds_config": {"path_config_source": {"path": f"./{ENDPOINTS_FILE}"}}}
            cluster |= {"type": "EDS", "eds_cluster_config": source}
        node = {"node": {"id": "testbed", "cluster": "testbed"}} if steered else {}
        listener = {"address": "LISTEN", "filter_chains": [{"filters": [manager]}]}
        text = as_yaml(
            {**node, "static_resources": {"listeners": [listener], "clusters": [cluster]}}
        )
        # A placeholder isn't YAML, and a server's must stand on one line, which is repeated.
        text = text.replace("LISTEN", _ADDRESS.replace("WHO", "listen"))
        return text.replace(_ENDPOINTS, f"{{address: {_ADDRESS.replace('WHO', 'server')}}}")

    def _seconds(self, time: float) -> str:
        return seconds(self._milliseconds(time) / 1000)
