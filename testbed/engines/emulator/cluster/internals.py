"""Ray's private modules, which any release may change. No other file imports one.

What keeps Ray to loopback is `required`, and without it nothing starts. The rest only makes Ray
quicker or quieter, so it is `optional`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from testbed.errors import RunError

KNOWN_RAY = "2.61."


def optional(module: str, *names: str) -> Any:
    """One of Ray's private modules, or None unless it has all these names, such as `Node.kill`."""
    try:
        found = import_module(f"ray.{module}")
        for name in names:
            part = found
            for step in name.split("."):
                part = getattr(part, step)
    except (ImportError, AttributeError):
        return None
    return found


def required(module: str, *names: str) -> Any:
    """The same, but raises RunError in place of None."""
    if (found := optional(module, *names)) is None:
        import ray

        raise RunError(
            f"Ray {ray.__version__} lacks {' or '.join(names)} in ray.{module}. Without that it "
            "could reach beyond this machine, so it was not started; install the version that "
            f"the testbed knows, with: pip install 'ray=={KNOWN_RAY}*'"
        )
    return found


@contextmanager
def replaced(owner: object, name: str, value: object) -> Iterator[None]:
    """Give an attribute another value. An `owner` of None is an optional one that is missing."""
    if owner is None:
        yield
        return
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)
