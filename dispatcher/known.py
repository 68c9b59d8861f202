"""Jobs and copies as a user's policy gets them: only what a real dispatcher knows by then.

The core's own objects hold every draw, and in the twin the servers write on those very copies. A
policy that read them would see the future, and would see more in the twin than in the emulator.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, final

import dispatcher.job
import servers.messages


class HiddenError(ValueError):
    """No AttributeError, which `getattr` with a default would swallow."""


def _showing(whole: type, names: str) -> Any:
    """A class decorator. These names of `whole` can be read at any time, and its others never.

    As properties, since a `__getattr__` would slow every reading down.
    """

    def decorate(cls: type) -> type:
        for name in names.split():
            setattr(cls, name, property(attrgetter(f"_whole.{name}")))
        for name in dir(whole):
            if not (name.startswith("_") or hasattr(cls, name)):
                setattr(cls, name, _hidden(f"{cls.__name__.lower()}.{name}"))
        return cls

    return decorate


def _hidden(name: str) -> property:
    def read(_: object) -> None:
        raise HiddenError(
            f"{name} is hidden from policies, which get only what a real dispatcher knows; "
            "docs/own-policy.md lists that"
        )

    return property(read)


def _once(name: str, known: Callable[[Any], bool], when: str) -> property:
    def read(copy: "Copy") -> Any:
        if not known(copy._whole):
            raise HiddenError(f"a real dispatcher can't know copy.{name} until {when}")
        return getattr(copy._whole, name)

    return property(read)


def _stamp(name: str, hint: str = "") -> property:
    return _once(name, attrgetter("back"), f"it is back; see copy.back{hint}")


@final
@_showing(servers.messages.Copy, "server job index priority sent cancel_sent status back")
class Copy:
    """What its server did with it is known once the server has said so."""

    __slots__ = ("_whole",)

    served = _once("served", attrgetter("counted"), "it has ended; see copy.status")
    runtime = _once("runtime", lambda copy: copy.status == "completed", "it has completed")
    received = _stamp("received")
    start = _stamp("start", ", or hear of starts in on_copy_start(job, copy)")
    end = _stamp("end")
    cancel_received = _stamp("cancel_received")
    released = _stamp("released")
    preemptions = _stamp("preemptions")
    outcome = _stamp("outcome")

    def __init__(self, whole: servers.messages.Copy) -> None:
        self._whole = whole

    def __repr__(self) -> str:
        copy = self._whole
        return f"<copy {copy.index} of job {copy.job}, at server {copy.server}: {copy.status}>"


@final
@_showing(
    dispatcher.job.Job,
    "number arrival size job_class pool candidates chance sent pending held succeeded done decided "
    "completed timed_out dispatcher dispatched attempt_index place",
)
class Job:
    """Public, as `testbed.Job`. `docs/own-policy.md` says what each name means."""

    __slots__ = ("_copies", "_whole")

    def __init__(self, whole: dispatcher.job.Job) -> None:
        self._whole = whole
        self._copies: dict[int, Copy] = {}

    @property
    def state(self) -> Any:
        """The policy's own."""
        return self._whole.state

    @state.setter
    def state(self, state: Any) -> None:
        self._whole.state = state

    @property
    def copies(self) -> list[Copy]:
        """Every copy sent, oldest first."""
        return [copy_of(self, copy) for copy in self._whole.copies]

    def copy(self, index: int) -> Copy:
        """The one with this `index`."""
        return copy_of(self, self._whole.copy(index))

    def __repr__(self) -> str:
        return f"<job {self._whole.number}>"


@final
@_showing(object, "due cancelled cancel")
class Timer:
    """Without the job that it is for."""

    __slots__ = ("_whole",)

    def __init__(self, whole: object) -> None:
        self._whole = whole


def job_of(job: dispatcher.job.Job) -> Job:
    """Always the same object, so that a policy can use it as a key."""
    known: Job | None = job.known
    if known is None:
        known = Job(job)
        if not job.settled:  # Settling breaks this cycle.
            job.known = known
    return known


def copy_of(job: Job, copy: servers.messages.Copy) -> Copy:
    """Likewise."""
    known = job._copies.get(copy.index)
    if known is None:
        known = job._copies[copy.index] = Copy(copy)
    return known
