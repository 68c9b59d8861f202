"""Setting keys of a scenario by their paths."""

import re
from collections.abc import Mapping
from typing import Any

from servers.secrets import is_private, value_text, withheld
from workloads.errors import InputError
from workloads.units import starts_as_number

ALTERNATIVES = {
    "workload.arrivals.load": "rate",
    "workload.arrivals.rate": "load",
    "policy.delay": "quantile",
    "policy.quantile": "delay",
}
"""Setting one of these replaces the sibling that says the same thing another way."""


def plain(value: Any) -> Any:
    """A deep copy in dicts and lists, with numpy's values as Python's."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def apply_overrides(data: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Set each `key.path` in `data`. A number in a path indexes a list, and None removes a key."""
    for path, value in overrides.items():
        keys = re.sub(r"\[(\d+)\]", r".\1", str(path)).split(".")
        node: Any = data
        for depth, key in enumerate(keys):
            slot = _slot(node, key, ".".join(keys[:depth]), path)
            if depth < len(keys) - 1:
                if isinstance(node, dict) and node.get(slot) is None:
                    node[slot] = {}
                elif isinstance(node[slot], str) and not starts_as_number(node[slot]):
                    # The short form of {kind: ...}.
                    node[slot] = {"kind": node[slot]}
                node = node[slot]
            elif value is None and isinstance(node, dict):
                node.pop(slot, None)
            else:
                node[slot] = plain(value)
                if path in ALTERNATIVES:
                    sibling = ALTERNATIVES[path]
                    if ".".join([*keys[:-1], sibling]) not in overrides:
                        node.pop(sibling, None)


def _slot(node: Any, key: str, parent: str, path: str) -> Any:
    if isinstance(node, dict) and key:
        return key
    if isinstance(node, list):
        if key.isdecimal() and int(key) < len(node):
            return int(key)
        problem = f"{parent} is a list of {len(node)}, numbered from 0"
    elif key:
        what = "a single value" if is_private(parent) else value_text(parent, node)
        problem = f"{parent} is {what} and has no keys; set {parent} as a whole"
    else:
        problem = "write keys with single dots between them, as in policy.d"
    shown = withheld(str(path))
    problem = problem if shown == str(path) else "write it as KEY=VALUE, as in policy.d=3"
    raise InputError(f"can't set '{shown}': {problem}")
