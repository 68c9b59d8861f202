"""A scenario's `baseline`: the keys that may differ, while the jobs stay the same."""

from collections.abc import Iterator, Mapping
from typing import Any

SECTIONS = ("policy", "cancellation", "retry", "health", "network", "dispatchers", "servers")
OF_SERVERS = ("discipline", "queue_limit")
_KEYS = [*SECTIONS[:-1], *(f"servers.{key}" for key in OF_SERVERS)]


def as_changes(given: Any) -> dict[str, Any] | None:
    """Values by key path, from those or from a policy. Raises ValueError."""
    if isinstance(given, str) or (isinstance(given, Mapping) and "kind" in given):
        return {"policy": given}
    if not isinstance(given, Mapping | None):
        raise ValueError("give a policy, as in {kind: jsq, d: 2}, or keys, as in {policy.d: 1}")
    changes = dict(_paths(given or {}, ""))
    for path in changes:
        if not any(f"{path}.".startswith(f"{key}.") for key in _KEYS):
            raise ValueError(
                f"a baseline gets the same jobs on the same servers, so it can't set '{path}'; "
                f"give a policy, or keys of {', '.join(_KEYS)}"
            )
    return changes or None


def _paths(section: Mapping[Any, Any], above: str) -> Iterator[tuple[str, Any]]:
    """A section that names its `kind` replaces the scenario's. Any other adds to it."""
    for key, value in section.items():
        if isinstance(value, Mapping) and value and "kind" not in value:
            yield from _paths(value, f"{above}{key}.")
        else:
            yield f"{above}{key}", value
