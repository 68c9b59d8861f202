"""Warnings about rows that aren't one service's own requests, with the `where` that drops them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow.compute as pc

from workloads.tables.known.description import HEALTH_PATH
from workloads.tables.log import Log
from workloads.tables.names import words
from workloads.tables.table import Column, Mask, as_mask, matching
from workloads.tables.where import commonest

_MOST_NAMED = 4


@dataclass(frozen=True)
class _Sign:
    what: str
    """What the rows are."""
    columns: str
    """The pattern of a column's name, in words."""
    cells: str
    """The pattern of what such a row's cell contains."""
    others: str = ""
    """The pattern of what some other cell must contain."""


_SIGNS = (
    _Sign(
        "health checks",
        r"(?:\w+ )*(?:request|ur[il]|uri stem|path|route|endpoint|target|operation)|name|label",
        HEALTH_PATH,
    ),
    _Sign(
        "health checks",
        r"(?:\w+ )*user agent",
        r"kube-probe|ELB-HealthChecker|GoogleHC|Envoy/HC|Consul Health|Route53-Health",
    ),
    _Sign(
        "answers from a cache",
        r".*cache.*|u?cs|field \d+|x edge result type",
        r"(?i)^(?:tcp_|tcp_mem_|refresh)?hit\b|^(?:stale|updating)$",
    ),
    _Sign("answers from a cache", r"(?:is |from )?cached?(?: hit)?", r"(?i)^(?:true|yes|1)$"),
    _Sign(
        "calls to other services",
        r"(?:\w+ )*(?:direction|kind|cluster|type)|dir|side|role",
        r"(?i)^(?:span_kind_)?(?:out|outbound|outgoing|egress|client|dependency)\b",
        r"(?i)^(?:span_kind_)?(?:in|inbound|incoming|ingress|server|request)\b",
    ),
)
_SERVICE = r"(?:\w+ )?service(?: name)?|app|application"
_PARENT = r"parent(?: span| request)?(?: ?id)?"
_NONE = r"(?i)|-|0+|null|none|nan"


def signs_of_strangers(log: Log, kept: Mask) -> list[str]:
    """`kept` are the rows with a runtime. A column that `where` names needs no warning."""
    found: dict[str, str] = {}
    for sign in _SIGNS:
        for column in _columns(log, sign.columns, kept):
            if sign.what not in found and (warning := _marked(column, sign)):
                found[sign.what] = warning
    warnings = [*found.values(), *_services(log, kept)]
    if log.format is None:
        return warnings + _children(log, kept)
    return warnings if "answers from a cache" in found else warnings + _unsent(log, kept)


def _columns(log: Log, pattern: str, kept: Mask) -> Iterator[Column]:
    names = (name for name in log.table.names if re.fullmatch(pattern, words(name)))
    return filter(None, (_unasked(log, name, kept) for name in names))


def _unasked(log: Log, name: str | None, kept: Mask) -> Column | None:
    column = log.table.get(name) if name else None
    if column is None or column.name in log.asked:
        return None
    return Column(column.name, column.text().filter(kept), column.table)


def _remedy(column: Column, *tests: str) -> str:
    """The same conditions for a scenario and for `fit`."""
    listed = ", ".join(f'"{test}"' for test in tests)
    options = (f"--where '{column.name}{'' if t[:2] == '!=' else '='}{t}'" for t in tests)
    value = f"[{listed}]" if len(tests) > 1 else listed
    return f"`where: {{{column.name}: {value}}}`, or {' '.join(options)} in fit"


def _told(rows: Mask, what: str, column: Column, *tests: str) -> str:
    return (
        f"{rows.sum():,} of {len(rows):,} rows seem to be {what}, yet are read as this service's "
        f"requests. Drop them with {_remedy(column, *tests)}"
    )


def _marked(column: Column, sign: _Sign) -> str | None:
    distinct = column.cells.unique()
    marked = as_mask(pc.match_substring_regex(distinct, sign.cells))
    others = ~marked & as_mask(pc.match_substring_regex(distinct, sign.others))
    if not (marked.any() and others.any()):
        return None
    cells = distinct.filter(marked)
    tests = dict.fromkeys(_without(cell, sign) for cell in cells[:100].to_pylist())
    rows = as_mask(pc.is_in(column.cells, cells))
    return _told(rows, sign.what, column, *list(tests)[:_MOST_NAMED])


def _without(cell: str, sign: _Sign) -> str:
    """The condition that drops this cell, and others with the same mark."""
    found = re.search(sign.cells, cell, re.ASCII)
    if found is None:
        return f"!={cell}"
    return f"!={'*' * (found.start() > 0)}{found[0]}{'*' * (found.end() < len(cell))}"


def _services(log: Log, kept: Mask) -> list[str]:
    if log.format:
        column = _unasked(log, log.format.service, kept)
    else:
        column = next(_columns(log, _SERVICE, kept), None)
    if column is None:
        return []
    # In a plain table, a column `service` of numbers holds service times.
    named = column.cells.filter(matching(column.cells, r"[\pL_].*"))
    if len(named.unique()) < 2:
        return []
    first = commonest(named, 1).removesuffix(", ...")[1:-1].replace("...", "*")
    return [
        f"the requests are to several services ({commonest(named, 3)}), and are taken together. "
        f"Pick one with {_remedy(column, first)}"
    ]


def _children(log: Log, kept: Mask) -> list[str]:
    """Rows that name another row as their parent."""
    ids = next(_columns(log, r"(?:span |request )?id|spanid", kept), None)
    for parents in _columns(log, _PARENT, kept):
        roots = matching(parents.cells, _NONE)
        inner = ~roots & (as_mask(pc.is_in(parents.cells, ids.cells)) if ids else True)
        if inner.any() and roots.any():
            blank = parents.cells[int(roots.argmax())].as_py()
            return [_told(inner, "parts of other rows", parents, blank)]
    return []


def _unsent(log: Log, kept: Mask) -> list[str]:
    """Rows with no upstream, in a log whose other rows have one."""
    form = log.format
    column = _unasked(log, form.server or form.tries, kept) if form else None
    if column is None:
        return []
    blank = column.cells.filter(column.among(["-", ""]))
    if not 0 < len(blank) < len(column.cells):
        return []
    tests = (f"!={cell}" for cell in blank.unique().to_pylist())
    return [_told(column.among(["-", ""]), "the proxy's own answers", column, *tests)]
