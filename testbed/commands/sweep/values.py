"""The values of one key, written as text: `1,2,4`, `1..8`, `0.1..0.9:0.2` or `1s..5s:2s`."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from servers.secrets import value_text
from testbed.scenario.text import parse_value
from workloads.errors import InputError
from workloads.units import quantity, starts_as_number

MOST_VALUES = 10_000

_NUMBER = r"\s*(-?\d+(?:\.\d+)?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?")
_PIECE = re.compile(r"""(?:^|(?<=[,:\[{\s]))(?:"(?:[^"\\]|\\.)*"|'[^']*')|.""", re.DOTALL)


def parse_values(text: str, key: str) -> list[Any]:
    """Each value is read as `--set` would read it."""
    values: list[Any] = []
    for item in _items(text):
        if not item.strip():
            shown = value_text(key, text)
            raise InputError(f"{shown} has an empty value; write them as in 1,2,4 or 1..8")
        span = _RANGE.fullmatch(item)
        if span:
            values += _steps(span[1], span[2], span[3])
        else:
            values += _steps_with_units(item) or [parse_value(item, key)]
    return values


def _items(text: str) -> Iterator[str]:
    """Split at the commas outside brackets and quotes."""
    depth, item = 0, ""
    for piece in _PIECE.findall(text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and depth == 0:
            yield item
            item = ""
        else:
            item += piece
    yield item


def _steps(first: str, last: str, step: str | None) -> list[float]:
    """Counted in decimals, so that 0.1..0.3:0.1 ends at exactly 0.3."""
    whole = "." not in f"{first}{last}{step}"
    if step is None and not whole:
        raise InputError(f"{first}..{last} needs a step, as in {first}..{last}:0.1")
    steps = _counted(Decimal(first), Decimal(last), Decimal(step or 1), f"{first}..{last}")
    return [(int if whole else float)(each) for each in steps]


def _steps_with_units(item: str) -> list[str] | None:
    """The values of a range such as 500ms..2s:500ms, in the unit of its step, if it is one."""
    first, dots, rest = item.strip().partition("..")
    texts = [first, *rest.split(":", 1)]
    parts = [quantity(text) for text in texts]
    given = [part for part in parts if part]
    if not (dots and given and all(map(starts_as_number, texts))):
        return None
    last = given[-1]
    if len(texts) == 2:
        raise InputError(f"{item} needs a step, as in {item}:{last._replace(number=Decimal(1))}")
    bare = [text.strip() for text, part in zip(texts, parts, strict=True) if not part]
    if set(bare) - {"0"} or len({part.dimension for part in given}) > 1:
        raise InputError(
            f"{item} needs units of one kind on both ends and the step, as in 10ms..50ms:10ms"
        )
    one = last._replace(number=Decimal(1)).exact
    # A rate per minute is no finite decimal per second, and the rounding mustn't lose the last.
    start, stop, stride = (Decimal(f"{part.exact / one:.20g}" if part else 0) for part in parts)
    return [str(last._replace(number=each)) for each in _counted(start, stop, stride, item)]


def _counted(start: Decimal, stop: Decimal, stride: Decimal, span: str) -> list[Decimal]:
    if not (stride > 0 and 0 <= stop - start < stride * MOST_VALUES):
        raise InputError(
            f"{span} must go upward, by a positive step, in at most {MOST_VALUES:,} values"
        )
    count = int((stop - start) / stride) + 1
    return [start + index * stride for index in range(count)]
