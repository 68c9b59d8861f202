"""nginx and HAProxy: a balancer, a time-out and tries. Neither hedges, or can limit its retries.

The scenario's retries are the proxy's own here, as under `run --through`, whose translators give
both the nearest system and the config. `dispatchers.count` stands for the proxies.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

from analysis.advice.options import Option, built, distinct, retrying
from analysis.advice.targets.target import MILLISECOND, Remark, Target, to_paste
from analysis.advice.timeouts import MOST_ATTEMPTS, RetrySearch
from analysis.programs import haproxy, nginx
from analysis.programs.program import Program
from dispatcher.client_schema import Retry
from dispatcher.policies.queue_aware import JoinShortestQueue
from dispatcher.policies.split import Random
from dispatcher.system import System
from dispatcher.variants import without_pools
from workloads.phrases import counted


class Proxy(Target):
    """One copy of a request is out at a time."""

    program: ClassVar[type[Program]]
    elsewhere: ClassVar[bool | str]
    most_copies = 1
    picks: ClassVar = {}
    owns_retries = True

    def _nearest(self) -> System:
        given, policy = self.given, self.given.policy
        if not self._balances():
            policy = Random.model_validate({"pick": getattr(policy, "pick", "random")})
        self._translated = self.program(without_pools(given.model_copy(update={"policy": policy})))
        sections = dict(self._translated.sections)
        sections["policy"] = sections["policy"].model_copy(update={"groups": given.policy.groups})
        if self._fails_over():
            sections["retry"] = self._second_try()
        return given.model_copy(update=sections)

    def _balances(self) -> bool:
        return type(self.given.policy) in (Random, JoinShortestQueue)

    def _fails_over(self) -> bool:
        """Whether a second try after an error leaves the scenario's figures as they are."""
        given = self.given
        untimed = given.attempts == 1 and not (given.retry and given.retry.timeout)
        return untimed and given.widest > 1 and not given.servers.copies_may_fail

    def _second_try(self) -> Retry:
        deadline = self.given.retry and self.given.retry.deadline
        keys = {"attempts": 2, "deadline": deadline, "elsewhere": self.elsewhere}
        return Retry.model_validate(keys)

    def options(self, max_copies: int) -> list[Option]:
        """The scenario's balancer, and the one that compares all servers."""
        self._require_first_answer()
        tuned = self.given.retry is not None and not self._fails_over()
        own = Option(self.system, given=self._balances(), tuned=tuned)
        shortest = built(self.system, [{"kind": "jsq", "view": "local"}] * (self.given.widest > 1))
        return distinct([own, *(replace(option, tuned=tuned) for option in shortest)])

    def search(self, max_copies: int) -> None:
        return None

    def retry_search(self, max_copies: int, for_failures: bool) -> RetrySearch:
        bases = [option.system for option in self.options(max_copies)]
        most = min(max_copies, MOST_ATTEMPTS, self.given.widest)
        return RetrySearch(bases, most, self.elsewhere, MILLISECOND, for_failures=True)

    def without_storms(self) -> list[Option]:
        """One try within the scenario's time-out, or tries without it."""
        own = self.system.retry or Retry()
        once = {"timeout": own.timeout, "deadline": own.deadline}
        sections = [once, dict(own) | {"timeout": None}]
        return [each for base in self.options(1) for each in retrying(base.system, sections)]

    def changes(self) -> Iterator[str]:
        yield from self._translated.changes
        if not self._balances():
            yield f"The scenario's own {Option(self.given).name} is no option for {self.title}."
        if self._fails_over():
            yield (
                f"Every option lets {self.title} try a second server after an error, which gets "
                "requests past a dead replica. The scenario has no errors, so no figure changes."
            )

    def config(self, option: Option) -> str:
        return to_paste(self.program(without_pools(option.system)))

    def traps(self, option: Option) -> Iterator[str]:
        retry = option.system.retry or Retry()
        if retry.attempts == 1:
            yield "This turns retries off, so a request that goes to a dead replica fails."
        elif retry.timeout:
            yield (
                "Put it only on routes whose requests are safe to run twice. A POST or a PATCH "
                "gets the short time-out and no second try, so give those a route of their own."
            )
            yield from self._on_cancelling()
        else:
            yield "A GET, PUT or DELETE that gets a 500 or a 503 is sent again, so it must be safe."
        yield from self._own_traps(retry)
        if retry.deadline:
            yield f"The deadline is the caller's to keep. {self.title} gets none."
        if option.system.policy.reads_queues and not option.system.health:
            yield Remark("A replica that fails at once looks idle, and draws more than its share.")
        count = counted(self.system.dispatcher_count, "instance")
        yield Remark(f"The figures are for {count}. Give another number as dispatchers.count.")

    @abstractmethod
    def _own_traps(self, retry: Retry) -> Iterator[str]:
        """Those that the other proxy doesn't share."""


class Nginx(Proxy):
    key = "nginx"
    title = "nginx"
    language = "nginx"
    program = nginx.Nginx
    elsewhere = True

    def _own_traps(self, retry: Retry) -> Iterator[str]:
        if retry.timeout:
            yield (
                "proxy_read_timeout is the time between two reads, and nothing is retried once an "
                "answer has begun. It won't catch a server that sends its headers and then stalls."
            )
        elif retry.attempts > 1:
            yield (
                "Keep your own proxy_read_timeout, and keep `timeout` out of proxy_next_upstream, "
                "where it is by default: in a backlog it would repeat every request."
            )
        if retry.attempts > 1 and not self.system.health:
            yield (
                "Keep max_fails=0. By default one time-out or error takes a server out for 10 s, "
                "and a few take out all. A host that has vanished then costs each request that "
                "tries it proxy_connect_timeout, 60 s by default, so shorten that."
            )
        yield Remark("Each worker process balances by itself, unless the upstream has a `zone`.")


class Haproxy(Proxy):
    key = "haproxy"
    title = "HAProxy"
    language = "haproxy"
    program = haproxy.Haproxy
    elsewhere = "last"

    def _own_traps(self, retry: Retry) -> Iterator[str]:
        if retry.timeout:
            yield (
                "`timeout server` is the time between two reads, and nothing is retried once the "
                "headers have come. It won't catch a server that sends them and then stalls."
            )
        elif retry.attempts > 1:
            yield (
                "Keep your own `timeout server`, and keep response-timeout and "
                "all-retryable-errors out of retry-on: in a backlog they repeat every request."
            )
        if retry.attempts > 1:
            yield Remark("A request that is larger than tune.bufsize is not sent again.")
