"""Builds plain dicts and lists from YAML's events, within limits, refusing what is ambiguous."""

import re
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import yaml

from servers.secrets import is_private, withheld
from testbed.scenario.scalars import comma_error, meaning
from workloads.errors import InputError
from workloads.phrases import quoted

MAX_DEPTH = 32
MAX_VALUES = 300_000
"""Keys and values in all, counting what an alias stands for each time it is used."""
MAX_ALIASES = 10_000

WINDOWS_PATH = "put a Windows path in single quotes, or write it with /"
QUOTE_IT = 'write its text in quotes, with a space after the colon, as in Name: "${VARIABLE}"'

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STANDARD = "tag:yaml.org,2002:"
_TAGS = {None, "!", *(_STANDARD + t for t in ("str", "int", "float", "bool", "null", "seq", "map"))}

Event = Any
"""A PyYAML event. Its stubs leave the marks optional, though the parser always sets them."""


def build(text: str, key: str | None = None) -> object:
    """The one document in `text`, as the value of `key`. Raises InputError or yaml.YAMLError."""
    events = yaml.parse(text, _PARSER)
    builder = _Builder(events)
    found = None
    for event in events:
        if isinstance(event, yaml.DocumentStartEvent):
            value = builder.value(next(events), key, 0)
            if value is not None and found is not None:
                raise _at(event, "a second document starts here; keep one scenario in a file")
            found = found if value is None else value
    return found


def _at(event: Event, problem: object) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {problem}")


def _is_plain(event: Event) -> bool:
    return isinstance(event, yaml.ScalarEvent) and not event.style


def _digits_round_comma(left: Event, right: Event) -> int:
    """The width of the gap between two numbers on one line, or 0 if they are anything else."""
    if not (_is_plain(left) and _is_plain(right) and left.end_mark.line == right.start_mark.line):
        return 0
    digits = left.value[-1:].isdigit() and right.value[:1].isdigit()
    return int(right.start_mark.column - left.end_mark.column) if digits else 0


class _Builder:
    def __init__(self, events: Iterator[Event]) -> None:
        self.events = events
        self.anchors: dict[str, tuple[object, int, int]] = {}
        """For each finished anchor: its value, how many values that holds, and how deep it is."""
        self.values = self.aliases = self.deepest = 0

    def value(self, event: Event, key: str | None, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        before, outer, self.deepest = self.values, self.deepest, 0
        self._count(event, 1, depth)
        if event.tag not in _TAGS:
            raise _at(event, f"the tag {quoted(event.tag)} isn't supported; write plain values")
        value: object
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1, bool(event.flow_style))
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth + 1)
        else:
            value = self._scalar(event, key)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before, self.deepest - depth
        self.deepest = max(self.deepest, outer)
        return value

    def _count(self, event: Event, values: int, depth: int) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if self.values > MAX_VALUES:
            raise _at(event, f"more than the limit of {MAX_VALUES:,} values, with aliases expanded")
        if depth > MAX_DEPTH:
            raise _at(event, f"nested more than the limit of {MAX_DEPTH} levels deep")

    def _alias(self, event: Event, depth: int) -> object:
        if event.anchor not in self.anchors:
            raise _at(event, f"*{event.anchor} needs a finished &{event.anchor} above it")
        self.aliases += 1
        if self.aliases > MAX_ALIASES:
            raise _at(event, f"more than the limit of {MAX_ALIASES:,} aliases")
        value, size, height = self.anchors[event.anchor]
        self._count(event, size, depth + height)
        # A copy, so that an override of one place doesn't change the other.
        return deepcopy(value)

    def _scalar(self, event: Event, key: str | None) -> object:
        if key == "file" and event.style == '"' and re.search(r"[\0-\x1f]", event.value):
            raise _at(event, f"file: a backslash in double quotes is an escape; {WINDOWS_PATH}")
        if event.tag in ("!", _STANDARD + "str") or (event.style and not event.tag):
            return event.value
        try:
            return meaning(event.value, key)
        except InputError as error:
            raise _at(event, f"{key}: {error}" if key else error) from None

    def _sequence(self, depth: int) -> list[object]:
        items: list[object] = []
        previous: Event = None
        tight, spaced = None, False
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.value(event, None, depth))
            # [0,5, 1,5] is two numbers to its writer and four to YAML; [0,5,1,5] is four to both.
            gap = _digits_round_comma(previous, event)
            spaced |= gap > 1
            if gap == 1 and "." not in previous.value:
                tight = f"{previous.value},{event.value}"
            if tight and (spaced or (gap == 1 and re.fullmatch(r"0[0-9]+", event.value))):
                raise _at(event, comma_error(tight))
            previous = event
        return items

    def _mapping(self, depth: int, flow: bool) -> dict[str, object]:
        own: dict[str, object] = {}
        lines: dict[str, int] = {}
        merged: dict[str, object] = {}
        previous: Event = None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _at(event, "a key must be a word, not a list, a mapping or an alias")
            self._count(event, 1, depth)
            key, after = event.value, next(self.events)
            if flow and _is_plain(after) and not after.value:
                _refuse_stray(previous, event)
            if key in lines:
                raise _at(
                    event, f"the key {quoted(key)} is repeated from line {lines[key]}; keep one"
                )
            lines[key] = _line(event)
            try:
                value, previous = self.value(after, key, depth), after
            except InputError:
                if is_private(key):  # The error would quote what is there.
                    raise _at(after, f"{withheld(key)}: can't be read; {QUOTE_IT}") from None
                raise
            if key == "<<" and _is_plain(event):
                merged = _merged(event, value)
            else:
                own[key] = value
        return merged | own


def _line(event: Event) -> int:
    return int(event.start_mark.line) + 1


def _refuse_stray(previous: Event, key: Event) -> None:
    """Explains a key with no value inside braces, if it is the remains of a slip."""
    if _digits_round_comma(previous, key):
        raise _at(key, comma_error(f"{previous.value},{key.value}"))
    if _is_plain(key) and re.search("[:=]", key.value):
        shown = quoted(withheld(key.value))
        raise _at(key, f"{shown} needs a colon and a space between key and value")


def _merged(event: Event, value: object) -> dict[str, object]:
    """What a merge key brings in. Of several mappings, the earlier wins."""
    merged: dict[str, object] = {}
    for part in value if isinstance(value, list) else [value]:
        if not isinstance(part, dict):
            raise _at(event, "<< merges a mapping or a list of mappings, as in `<<: *name`")
        merged = part | merged
    return merged
