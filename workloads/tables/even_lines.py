"""JSON Lines by pyarrow, which is fast, if the lines share their keys and keep their types.

pyarrow gives every row a cell for each key that it meets, and can't be given a limit. So it is
told the keys, and fails at any other. They are learnt from a sample, and from blocks that fail.
"""

import io
import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from workloads.tables.table import MAX_CELLS, MAX_COLUMNS, Table

_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
_BLOCK = 2**22
_FEW_CELLS = 2_000_000


def fields(item: Any) -> Iterator[tuple[str, Any]]:
    """An object's values, outermost first, with a nested one's name as `outer.inner`."""
    pending = list(item.items()) if isinstance(item, dict) else [("1", item)]
    for name, value in pending:
        if isinstance(value, dict):
            pending += [(f"{name}.{key}", inner) for key, inner in value.items()]
        else:
            yield name, value


def read_evenly(text: str) -> Table | None:
    """None if the lines must be read one by one."""
    data = text.rstrip().encode(errors="replace")
    lines = data.count(b"\n") + 1
    try:
        cells = _cells(data, lines)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, pa.ArrowException):
        return None
    # A float's shortest text is the file's own up to 17 digits. Epoch times may have more.
    large = [c.type == pa.float64() and (pc.max(c).as_py() or 0) > 1e8 for c in cells.columns]
    if cells.num_rows != lines or (
        any(large) and pc.match_substring_regex(pa.scalar(data), r"[1-9][\d.]{18}").as_py()
    ):
        return None
    columns = [
        column.cast(pa.string()) if exact else column
        for column, exact in zip(cells.columns, large, strict=True)
    ]
    return Table(cells.column_names, columns, np.arange(1, lines + 1))


def _cells(data: bytes, lines: int) -> pa.Table:
    # A list's objects have cells too. A file with more cells than bytes is mostly empty ones.
    objects = max(data.count(b"{"), 1)
    most_keys = min(max(len(data), _FEW_CELLS) // objects, MAX_CELLS // lines, MAX_COLUMNS)
    kinds: dict[str, Any] = {}

    def options(records: Iterable[Any]) -> Any:
        for record in records:
            _merged(kinds, dict(record))
        if _count(kinds) > most_keys:
            raise ValueError("too many keys")
        return pyarrow.json.ParseOptions(
            pa.schema(list(_type(kinds))), unexpected_field_behavior="error"
        )

    sample = list(map(json.loads, _sample(data)))
    known, parts, start = options(sample), [], 0
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK) + 1 or len(data)
        block, start = data[start:end], end
        try:
            part = pyarrow.json.read_json(pa.BufferReader(block), parse_options=known)
        except pa.ArrowInvalid:
            known = options(map(json.loads, io.BytesIO(block)))
            part = pyarrow.json.read_json(pa.BufferReader(block), parse_options=known)
        while any(pa.types.is_struct(kind) for kind in part.schema.types):
            part = part.flatten()
        parts.append(part)
    cells = pa.concat_tables(parts, promote_options="permissive")
    order = dict.fromkeys(name for record in sample for name, _ in fields(record))
    cells = cells.select(list(order | dict.fromkeys(cells.column_names)))
    cells.validate(full=True)
    return cells


def _sample(data: bytes) -> list[bytes]:
    """Lines from all over the file."""
    stream = io.BytesIO(data)
    sample = list(islice(stream, 100))
    for start in range(stream.tell(), len(data), max(len(data) // 1000, 1)):
        stream.seek(start)
        sample += list(islice(stream, 1, 2))
    return sample


def _merged(kind: Any, value: Any) -> Any:
    """The kind that holds `value` too: None, a type, a list of one kind, or a dict of kinds."""
    if isinstance(value, dict):
        kind = {} if kind is None else kind
        for name, inner in value.items():
            kind[name] = _merged(kind.get(name), inner)
    elif isinstance(value, list):
        kind = [None] if kind is None else kind
        for inner in value:
            kind[0] = _merged(kind[0], inner)
    elif value is not None and kind is not float:
        kind = type(value)
    return kind


def _count(kind: Any) -> int:
    inner = kind.values() if isinstance(kind, dict) else kind if isinstance(kind, list) else ()
    return 1 + sum(map(_count, inner))


def _type(kind: Any) -> pa.DataType:
    if isinstance(kind, dict):
        return pa.struct([(name, _type(inner)) for name, inner in kind.items()])
    return pa.list_(_type(kind[0])) if isinstance(kind, list) else _TYPES.get(kind, pa.null())
