"""Holds a user's policy to its contract during a run, and says where it went wrong."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from itertools import islice
from numbers import Real
from typing import Any

from dispatcher.context import Context
from dispatcher.job import Job
from dispatcher.known import copy_of, job_of
from dispatcher.mistakes import brief, failure, mistake
from dispatcher.policies import Policy
from servers.messages import Copy
from workloads.errors import InputError

HOOKS = ("place", "priority", "on_copy_start", "on_copy_end", "on_job_end", "on_queue_change")
"""What the dispatcher calls during a run."""
_PRIORITIES = 2**31 - 1


def warn_of_misspelt_hooks(kind: str, cls: type) -> None:
    """A method that the dispatcher never calls would otherwise fail in silence."""
    known = [*HOOKS, "on_start", "copies_needed", "most_copies"]
    for name in dir(cls):
        if name.startswith("_") or hasattr(Policy, name) or not callable(getattr(cls, name, None)):
            continue
        close = get_close_matches(name, known, 1, 0.8)
        if close or name.startswith("on_") or f"on_{name}" in known:
            hint = f"did you mean {close[0]}()?" if close else f"the hooks are {', '.join(known)}."
            warnings.warn(
                f"policy '{kind}': the dispatcher never calls {name}(); {hint} If you call it "
                "yourself, start its name with _",
                stacklevel=3,
            )


def _is_built_in(method: Any) -> bool:
    """A policy that derives from a built-in one inherits hooks that need the core's own jobs."""
    return type(getattr(method, "__self__", None)).__module__.startswith("dispatcher.policies.")


def _as_known(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """A job comes first if at all, and a copy after its job."""
    if not arguments or type(arguments[0]) is not Job:
        return arguments
    job = job_of(arguments[0])
    if len(arguments) == 1:
        return (job,)
    other = arguments[1]
    return job, copy_of(job, other) if type(other) is Copy else other


class Guard:
    """Wraps the methods of one run's policy. Every mistake becomes an InputError."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._fewest = 0 if policy.holds_back() else policy.copies_needed()

    def start(self, context: Context) -> object:
        """Call `on_start`, and refuse what it sets up too late to take effect."""
        policy = self._policy
        before = getattr(policy, "needed", None)
        delegate = self.call(policy.on_start, "on_start")(context)
        needed = whole(getattr(policy, "needed", None))
        if (
            needed not in (None, whole(before))
            and type(policy).copies_needed is Policy.copies_needed
        ):
            raise self._mistake(
                "on_start() sets 'needed', but the number of copies that must complete is fixed "
                "before a run; make it a field, as in needed: int = 2, or rename it"
            )
        if (
            delegate is not policy
            and hasattr(delegate, "on_copy_start")
            and not policy.hears_starts()
        ):
            raise self._mistake(
                "servers report starts only if the policy's own class has on_copy_start(); add "
                "one there, which may be empty"
            )
        warn_of_misspelt_hooks(policy.kind, type(delegate))
        return delegate

    def hook(self, name: str, method: Callable[..., Any], context: Context) -> Callable[..., Any]:
        """One of `HOOKS`."""
        if name == "place":
            return self._place(method, context)
        return self._priority(method) if name == "priority" else self.call(method, name)

    def call(self, method: Callable[..., Any], name: str = "") -> Callable[..., Any]:
        """A hook or a callback."""
        trusted = _is_built_in(method)

        def guarded(*arguments: Any) -> Any:
            try:
                return method(*(arguments if trusted else _as_known(arguments)))
            except BaseException as error:  # the user's code may raise anything, or exit
                raise self._raised(method, name, arguments, error) from error

        return guarded

    def _place(
        self, method: Callable[..., Any], context: Context
    ) -> Callable[[Job, Sequence[int]], list[int]]:
        """`place`, whose answer the dispatcher relies on."""
        trusted = _is_built_in(method)

        def guarded(job: Job, lengths: Sequence[int]) -> list[int]:
            try:
                answer = method(job if trusted else job_of(job), lengths)
                listed: list[Any] = [None]
                if isinstance(answer, Iterable):  # It may never end, and one too many tells.
                    listed = list(islice(answer, context.most_copies(job) + 1))
                numbers = [each if type(each) is int else whole(each) for each in listed]
            except BaseException as error:  # as above
                raise self._raised(method, "place", (job,), error) from error
            servers = [n for n in numbers if n is not None and context.may_use(job, n)]
            most = context.most_copies(job) - job.sent
            if not self._fewest <= len(set(servers)) == len(listed) <= most:
                shown = listed if isinstance(answer, Iterator) else answer
                raise self._mistake(
                    f"place() gave {brief(shown)} for job {job.number}; it must give a list of "
                    f"{self._fewest} to {most} different servers of the job's pool, such as "
                    f"job.candidates, {job.candidates!r:.200}"
                )
            return servers

        return guarded

    def _priority(self, method: Callable[..., Any]) -> Callable[[Job, int], int]:
        """`priority`, whose answer may be any kind of whole number."""
        called = self.call(method, "priority")

        def guarded(job: Job, index: int) -> int:
            answer = called(job, index)
            number = answer if type(answer) is int else whole(answer)
            if number is None or abs(number) >= _PRIORITIES:
                raise self._mistake(
                    f"priority() gave {brief(answer)} for job {job.number}; it must give a whole "
                    "number below 2 billion in size, so scale and round a fraction"
                )
            return number

        return guarded

    def _raised(
        self, method: Any, name: str, arguments: Sequence[Any], error: BaseException
    ) -> InputError:
        subject = arguments[0] if arguments else None
        about = f" for job {subject.number}" if isinstance(subject, Job) else ""
        about = f" for server {subject}" if isinstance(subject, int) else about
        name = name or getattr(method, "__name__", "a callback")
        return failure(self._policy.kind, f"{name}() failed{about}", method, error)

    def _mistake(self, text: str) -> InputError:
        return mistake(self._policy.kind, text)


def whole(value: Any) -> int | None:
    """numpy's integers and booleans, and floats without a fraction."""
    number = value.item() if getattr(value, "shape", None) == () else value
    return int(number) if isinstance(number, Real) and number % 1 == 0 else None  # type: ignore[call-overload]
