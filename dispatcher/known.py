"""Jobs and copies as a user's policy gets them: only what a real dispatcher knows by then.

The core's own objects hold every draw, and in the twin the servers write on those very copies. A
policy that read them would see the future, and would see more in the twin than in the emulator.
"""

from operator import attrgetter
from typing import Any, final

import dispatcher.job
import servers.messages

_STAMPS = ("received", "start", "end", "cancel_received", "released", "preemptions", "outcome")


class HiddenError(ValueError):
    """No AttributeError, which `getattr` with a default would swallow."""


def _passed_on(*names: str) -> Any:
    """A class decorator: these can be read at any time."""

    def decorate(cls: type) -> type:
        for name in names:
            setattr(cls, name, property(attrgetter(f"_whole.{name}")))
        return cls

    return decorate


class _Part:
    """Shows a part of one of the core's objects."""

    __slots__ = ("_whole",)

    def __init__(self, whole: Any) -> None:
        self._whole = whole

    def __getattr__(self, name: str) -> Any:
        word = type(self).__name__.lower()
        if name.startswith("_") or not hasattr(self._whole, name):
            raise AttributeError(f"a {word} has no '{name}'; docs/own-policy.md lists what it has")
        raise HiddenError(
            f"{word}.{name} is hidden from policies, which get only what a real dispatcher knows; "
            "docs/own-policy.md lists that"
        )


@final
@_passed_on("server", "job", "index", "priority", "sent", "cancel_sent", "status", "back")
class Copy(_Part):
    """What its server did with it is known once the server has said so."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name == "served":
            known, when = self._whole.counted, "it has ended; see copy.status"
        elif name == "runtime":
            known, when = self.status == "completed", "it has completed"
        elif name in _STAMPS:
            known, when = self.back, "it is back; see copy.back"
        elif name == "started":
            raise HiddenError("copy.started is hidden from policies; use on_copy_start(job, copy)")
        else:
            return super().__getattr__(name)
        if not known:
            hint = ", or hear of starts in on_copy_start(job, copy)" if name == "start" else ""
            raise HiddenError(f"a real dispatcher can't know copy.{name} until {when}{hint}")
        return getattr(self._whole, name)

    def __repr__(self) -> str:
        return f"<copy {self.index} of job {self.job}, at server {self.server}: {self.status}>"


@final
@_passed_on("number", "arrival", "size", "job_class", "pool", "candidates", "chance")
@_passed_on("sent", "pending", "held", "succeeded", "done", "decided", "completed", "timed_out")
@_passed_on("dispatcher", "dispatched", "attempt_index", "place")
class Job(_Part):
    """Public, as `testbed.Job`. `docs/own-policy.md` says what each name means."""

    __slots__ = ("_copies",)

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
        return f"<job {self.number}>"


@final
@_passed_on("due", "cancelled", "cancel")
class Timer(_Part):
    """Without the job that it is for."""

    __slots__ = ()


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


def behind(part: Any, kind: type) -> Any:
    """The core's object, for what a policy has handed back as a `kind`."""
    if not isinstance(part, kind):
        raise ValueError(f"expected a {kind.__name__.lower()}, not {part!r:.100}")
    return part._whole  # type: ignore[attr-defined]
