"""The command's side of each kind of work: what to check and settle before a run."""

import os
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import islice
from statistics import median
from typing import Any

from servers.request_file import read_requests
from servers.requests import Request
from servers.server import Server
from servers.work import Cpu, Work
from servers.work_http import Http
from testbed.engines.emulator.cluster.placement import Placement
from testbed.engines.emulator.work.cpu import Hashing, calibrate
from testbed.engines.emulator.work.executor import Executor
from testbed.engines.emulator.work.http.tls import Credentials
from testbed.scenario import Scenario
from workloads.errors import InputError
from workloads.paths import suggest_path

Ask = Callable[[Callable[[range], Callable[[], Any]]], list[Any]]
"""Has each server actor call the function made for its share, and gathers the answers."""
Recipe = Callable[[list[Server]], Executor]


class Plan:
    """For timers, which need nothing. A subclass refuses what it can before Ray starts."""

    alone = False
    """Whether each server needs an actor of its own."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def check(self, placement: Placement, notes: list[str]) -> None:
        """Refuse seats that won't do, before any actor starts."""

    def settle(self, ask: Ask, notes: list[str]) -> Work:
        """The work with nothing left open."""
        return self._scenario.servers.work

    def recipe(self, share: range, unit: float) -> Recipe | None:
        """What builds an actor's executor, once the work is settled. It can be pickled."""
        return None


class _CpuPlan(Plan):
    alone = True

    def __init__(self, scenario: Scenario) -> None:
        assert isinstance(scenario.servers.work, Cpu)
        self._work = scenario.servers.work
        if scenario.run.actors not in ("auto", "per-server", scenario.servers.count):
            raise InputError(
                "run.actors: with 'work: cpu' each server needs a process of its own; drop the key"
            )

    def check(self, placement: Placement, notes: list[str]) -> None:
        servers = Counter(seat.node for seat in placement.server_seats)
        for node, count in servers.items():
            crowded = f"{count} servers share {node.cpus:g} cores on node {node.address}"
            if count > node.cpus and not self._work.oversubscribe:
                raise InputError(
                    f"servers.count: with 'work: cpu' each server needs a core, but {crowded}; use "
                    "fewer servers or more nodes, or set servers.work.oversubscribe=true"
                )
            if count > node.cpus:
                notes.append(f"{crowded}, so they slow each other down")
        first = placement.seats[0].node
        if servers[first] + 1 > first.cpus:
            notes.append("no core is left for the dispatcher, so it takes time from the servers")

    def settle(self, ask: Ask, notes: list[str]) -> Work:
        if self._work.megabytes_per_second is not None:
            return self._work
        rates = ask(lambda _: calibrate)
        rate = float(f"{median(rates):.4g}")
        notes.append(
            f"a second of runtime is {rate:g} MB of SHA-256; the servers' cores calibrated at "
            f"{min(rates):.0f} to {max(rates):.0f} MB per second of CPU time"
        )
        return self._work.model_copy(update={"megabytes_per_second": rate})

    def recipe(self, share: range, unit: float) -> Recipe:
        assert self._work.megabytes_per_second is not None
        return partial(Hashing, self._work.megabytes_per_second * 1e6 * unit)


class _HttpPlan(Plan):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        work = scenario.servers.work
        assert isinstance(work, Http)
        if scenario.run.time_unit == "auto":
            raise InputError(
                "run.time_unit: a request takes the time that it takes, so 'auto' has nothing to "
                "scale; say which unit the scenario's rate and size are in, such as 1s or 1ms"
            )
        self._work = work
        self._backends = [work.backend(n, os.environ) for n in range(scenario.servers.count)]
        self._credentials = Credentials.read(work.tls, os.environ)
        request = work.request(os.environ)
        try:
            self._requests = self._from_file(request) if work.requests else [request]
        except InputError as error:
            raise InputError(f"servers.work.requests: {work.requests}: {error}") from None

    def _from_file(self, default: Request) -> list[Request]:
        """As many as the jobs need. They go to the actors through Ray, so no disk is shared."""
        scenario, path = self._scenario, self._work.requests
        assert path is not None
        if not path.is_file():
            hint = suggest_path(path) or "; paths are relative to the scenario file"
            raise InputError(f"there is no such file{hint}")
        copies = max(scenario.policy.most_copies(len(pool)) for pool in scenario.pools)
        copies *= scenario.attempts
        lines, requests = read_requests(path, default, self._work.idempotent), []
        for line, request in islice(lines, scenario.jobs):
            if copies > 1 and not request.repeatable:
                raise InputError(
                    f"this policy may send the {request.method} request of line {line} more than "
                    "once; if that is harmless set 'idempotent' to true, on the line or for the "
                    "work, or else use a policy with one copy"
                )
            requests.append(request)
        if not requests:
            raise InputError("has no requests; write one a line, as in /page")
        return requests

    def check(self, placement: Placement, notes: list[str]) -> None:
        requests, jobs = self._requests, self._scenario.jobs
        if self._work.requests and len(requests) < jobs:
            notes.append(
                f"{jobs:,} jobs go round the file's {len(requests):,} requests, so a cache may "
                "answer the later ones"
            )
        if any(request.from_root for request in requests):
            notes.append("the file's URLs gave their paths and queries; the hosts are from 'urls'")
        if guesses := {request.guessed_type or "" for request in requests} - {""}:
            notes.append(
                f"a body with no Content-Type header went as {' or '.join(sorted(guesses))}, "
                "which it looks like"
            )

    def settle(self, ask: Ask, notes: list[str]) -> Work:
        from testbed.engines.emulator.work.http.reach import unreachable

        backends, credentials = self._backends, self._credentials
        answers = ask(lambda share: partial(unreachable, [backends[n] for n in share], credentials))
        causes = [cause for answer in answers for cause in answer]
        if all(causes):
            raise InputError(
                "servers.work.urls: no server can connect to its URL: "
                + ". ".join(dict.fromkeys(causes))
            )
        notes += [
            f"server {server} could not connect to its URL before the run: {cause}"
            for server, cause in enumerate(causes)
            if cause
        ]
        return self._work

    def recipe(self, share: range, unit: float) -> Recipe:
        from testbed.engines.emulator.work.http.fetching import Fetching

        backends, timeout = [self._backends[n] for n in share], self._work.timeout_seconds
        return partial(Fetching, backends, self._requests, self._credentials, timeout)


_PLANS: dict[str, type[Plan]] = {"timer": Plan, "cpu": _CpuPlan, "http": _HttpPlan}


def plan_work(scenario: Scenario) -> Plan:
    """The plan for a scenario's kind of work. Raises InputError if the emulator can't do it."""
    return _PLANS[scenario.servers.work.kind](scenario)
