"""A user's own names for the values of a sweep's keys."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from analysis.sweeps.table import cell
from analysis.text.figures import printable
from workloads.errors import InputError, suggest
from workloads.phrases import counted

Labels = Mapping[str, str | Sequence[str]]
"""As a user gives them: for a key, a name for each of its values in turn."""
Names = Mapping[str, Mapping[str, str]]
"""By key and by the text of the value, so that they hold when a sweep gains other values."""
NO_NAMES: Names = {}


def given_name(names: Names, key: str, value: Any) -> str:
    """Empty if it has none."""
    return names.get(key, {}).get(str(cell(value)), "")


def named(labels: Labels | None, vary: Mapping[str, Sequence[Any]]) -> Names:
    """Pair each name with its value. Raises InputError."""
    if not isinstance(labels, Mapping | None):
        raise InputError("labels: give a key and its values' names, as in policy.d: [one, two]")
    names = {}
    for key, given in (labels or {}).items():
        if key not in vary:
            raise InputError(f"labels: '{key}' doesn't vary; {suggest(str(key), list(vary))}")
        words = _words(given)
        if len(words) != len(vary[key]):
            raise InputError(
                f"labels: {key} has {counted(len(vary[key]), 'value')}, but got "
                f"{counted(len(words), 'name')}; give one for each, in order, with double quotes "
                "around any that has a comma"
            )
        for twice in (word for word in words if word and words.count(word) > 1):
            raise InputError(f"labels: '{twice}' names two values of {key}; give each its own")
        names[key] = {str(cell(value)): word for value, word in zip(vary[key], words, strict=True)}
    return names


def merged(earlier: Names, later: Names) -> Names:
    return {key: {**earlier.get(key, {}), **later.get(key, {})} for key in {**earlier, **later}}


def _words(given: object) -> list[str]:
    """From a list, or from text with commas."""
    if isinstance(given, Mapping):
        raise InputError("labels: list a key's names in the order of its values, as in [one, two]")
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = next(csv.reader([printable(str(given))], skipinitialspace=True))
    return ["" if word is None else printable(str(word)).strip() for word in given]
