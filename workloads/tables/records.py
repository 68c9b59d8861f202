"""JSON Lines, or a JSON array, as a table. A nested field is the column `outer.inner`."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from workloads.errors import InputError
from workloads.phrases import counted, quoted
from workloads.tables.even_lines import fields, read_evenly
from workloads.tables.table import Table, check_size

MAX_KEYS = 200_000

_COMMENTS = r"(?:\s*+(?://|#).*+)*+\s*+"
_START = re.compile(
    _COMMENTS + r"""(?:\{\s*["'}]|\[\s*(?:\{|[-\d][-+\d\s.,eE]*+\]\s*$|"[^\]]*+\]\s*$))"""
)
_COMMENT_LINE = r"(?m)^[ \t]*(//|#).*"
_NEXT = re.compile(r"[^\s,]")
_MANY_CELLS = 20_000_000
_SPARSE = 20
_RARE = 0.01
_SAME_KEYS = "give the rows the same keys, and make an id a value"

_Field = tuple[list[int], list[bytes]]
"""The indices of the rows that have it, and its cells there."""


def is_json(text: str) -> bool:
    """Whether the text opens with an object, or is an array of objects or of values."""
    return _START.match(text) is not None


def read_records(text: str) -> Table:
    if re.match(_COMMENTS + r"\[", text):
        return from_items(enumerate(_parsed(re.sub(_COMMENT_LINE, "", text), 1), 1))
    opening = re.match(_COMMENTS + "(.*)", text)
    if opening and opening[1].rstrip(", \t").endswith("}") and text[opening.end() :].strip():
        return read_evenly(text) or from_items(_lines(text))
    objects = list(documents(text))
    lists = [v for _, v in fields(objects[0][1]) if isinstance(v, list) and len(v) > 1]
    tables = [items for items in lists if isinstance(items[0], dict)]
    return from_items(enumerate(tables[0], 1) if len(objects) == len(tables) == 1 else objects)


def documents(text: str) -> Iterator[tuple[int, Any]]:
    """JSON values that follow each other, however they are laid out, each with its first line."""
    text, end, line = re.sub(_COMMENT_LINE, "", text), 0, 1
    while found := _NEXT.search(text, end):
        line += text.count("\n", end, found.start())
        with _explaining(line, counted_from=1):
            value, end = _DECODER.raw_decode(text, found.start())
        yield line, value
        line += text.count("\n", found.start(), end)


def _pairs(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        keys = [key for key, _ in pairs]
        repeated = next(
            key for key, kept in zip(keys, [*record, None], strict=False) if key != kept
        )
        raise InputError(f"the key {quoted(repeated)} is repeated; keep one")
    return record


# Numbers stay as they were written, so that no digit of an epoch time is lost.
_DECODER = json.JSONDecoder(
    object_pairs_hook=_pairs, parse_float=str, parse_int=str, parse_constant=str
)


def _parsed(text: str, line: int) -> Any:
    with _explaining(line, counted_from=line):
        return _DECODER.decode(text)


@contextmanager
def _explaining(line: int, counted_from: int) -> Iterator[None]:
    """For a value that starts at `line`, in a text that starts at `counted_from`."""
    try:
        yield
    except json.JSONDecodeError as error:
        raise InputError(
            f"row {counted_from + error.lineno - 1} isn't valid JSON ({error.msg}); "
            "correct it, or remove the last record if the file was cut short"
        ) from None
    except RecursionError:
        raise InputError(f"row {line} is nested too deeply; write flat objects") from None
    except InputError as error:
        raise InputError(f"row {line}: {error}") from None


def _lines(text: str) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.lstrip().startswith(("//", "#")):
            yield number, _parsed(line.rstrip(", \t"), number)


def from_items(items: Iterable[tuple[int, Any]]) -> Table:
    """Keeps every value as text, so a field may change its type from row to row."""
    found: dict[str, _Field] = {}
    rows: list[int] = []
    for index, (number, item) in enumerate(items):
        for name, value in fields(item):
            if name not in found:
                if len(found) == MAX_KEYS:
                    raise InputError(
                        f"has more than the limit of {MAX_KEYS:,} different keys; {_SAME_KEYS}"
                    )
                found[name] = [], []
            indices, cells = found[name]
            if indices and indices[-1] == index:
                raise InputError(f"row {number}: the key {quoted(name)} is repeated; keep one")
            text = "[...]" if isinstance(value, list) else "" if value is None else str(value)
            indices.append(index)
            cells.append(text.encode(errors="replace"))
        rows.append(number)
        if index % MAX_KEYS == 0:
            check_size(index, 1)
    kept = _common(found, len(rows))
    check_size(len(rows), len(kept))
    columns = []
    for indices, cells in kept.values():
        places = np.zeros(len(rows), dtype=np.int64)
        places[indices] = np.arange(1, len(cells) + 1)
        columns.append(pa.chunked_array([[b"", *cells]], pa.string()).take(places))
    names = [name.encode(errors="replace").decode() for name in kept]
    table = Table(names, columns, np.array(rows, dtype=np.int64))
    if len(kept) == len(found):
        return table
    rare = f"{counted(len(found) - len(kept), 'key')} that under {_RARE:.0%} of the rows have"
    return replace(table, notes=[f"left out {rare}"], advice=f". It also has {rare}, unread")


def _common(found: dict[str, _Field], rows: int) -> dict[str, _Field]:
    """Without the rare fields, if they would make a large table that is nearly all empty."""
    filled = sum(len(cells) for _, cells in found.values())
    if rows * len(found) <= max(_MANY_CELLS, _SPARSE * filled):
        return found
    kept = {name: field for name, field in found.items() if len(field[0]) >= _RARE * rows}
    if not kept:
        raise InputError(
            f"has {len(found):,} keys, but none in {_RARE:.0%} of its rows; {_SAME_KEYS}"
        )
    return kept
