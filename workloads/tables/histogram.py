"""Tables whose rows are buckets, counts or percentiles. They are distributions, not samples."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from workloads.errors import InputError
from workloads.phrases import counted, quoted
from workloads.streams import Floats
from workloads.tables.bucket_reading import bucket_reading
from workloads.tables.buckets import NOMINAL_COUNT, Buckets
from workloads.tables.log import Log
from workloads.tables.numbers import numbers
from workloads.tables.reading import Reading
from workloads.tables.table import Column, Table, matching, plain_name
from workloads.tables.units import unit_in_name

_UNIT = r"(?:[(\[]?(?:[nuµμm]?s|\w*seconds)[)\]]?)?"
_COUNT = r"(?:bucket|total|cum|cumulative)?(?:counts?|freq|frequency)|occurrences"
_VAGUE_COUNT = r"n|requests|samples|weight|probability|value"
_SHARE = r"percentiles?|quantiles?|pctl?|percentageserved"
_TOP = rf"(?:le|lt|(?:bucket|bin)?(?:upper|high|top|end|upto|to)(?:bound|edge|limit)?){_UNIT}"
_BOTTOM = rf"(?:ge|gt|(?:bucket|bin)?(?:lower|low|bottom|start|from)(?:bound|edge|limit)?){_UNIT}"
_ENDLESS = r"(?i)\+?inf(?:inity)?"


def read_histogram(log: Log, wanted: str | int | None) -> Reading | None:
    """The distribution, if the table is a histogram of the wanted column."""
    form, kind = log.format, log.source.histogram
    if form.histogram is False if form else kind == "none":
        return None
    values, shares, counts = _columns(log, wanted)
    used = [column for column in (values, shares, counts) if column]
    if values and (absent := np.any([c.among(log.missing) for c in used], axis=0)).any():
        rest = log.table.keep(~absent)
        reading = None if absent.all() else read_histogram(replace(log, table=rest), wanted)
        skipped = f"skipped {counted(int(absent.sum()), 'row')} with no value"
        return reading and reading.told([skipped], [])
    if values and shares and kind in (None, "percentiles"):
        found = _percentiles(log, values, shares)
    else:
        found = _counted(log, values, counts) if values and counts else None
    if not (found and values):
        if kind:
            raise InputError(
                "`histogram` needs a column of values, which `column` names, and beside it one "
                "called `count`, or one called `percentile` that rises with the values"
            )
        return None
    buckets, notes, warnings = found
    unit = form.unit if form else _finite(log, values).unit or values.unit
    return bucket_reading(buckets, log, unit).told(notes, warnings)


def unused_weights(log: Log, wanted: str | int | None) -> list[str]:
    """A warning for a plain table that may be several histograms, and was read as samples."""
    if log.format or log.source.histogram:
        return []
    values, shares, counts = _columns(log, wanted)
    other = shares or counts
    if values is None or other is None or other.among(["1"]).all():
        return []
    return [
        f"each row counts once, although there is a column {quoted(other.name)}. If the rows are "
        "buckets or percentiles, set `histogram`, or pick one series with `where`"
    ]


def _columns(
    log: Log, wanted: str | int | None
) -> tuple[Column | None, Column | None, Column | None]:
    """The columns of values, of percentiles and of counts."""
    table = log.table
    shares = None if log.format else _called(table, _SHARE)
    counts = table.get("count") if log.format else _counts(table, log.source.histogram is not None)
    return _values(log, wanted, [c.name for c in (shares, counts) if c]), shares, counts


Found = tuple[Buckets, list[str], list[str]]
"""With notes and warnings."""


def _called(table: Table, pattern: str) -> Column | None:
    names = [plain_name(name) for name in table.names]
    return next((table.at(i) for i, n in enumerate(names) if re.fullmatch(pattern, n)), None)


def _counts(table: Table, asked: bool) -> Column | None:
    """Names that may mean other things count only beside `le`, or where the user says so."""
    sure = asked or _called(table, f"le{_UNIT}") is not None
    found = _called(table, _COUNT) or (_called(table, _VAGUE_COUNT) if sure else None)
    return table.at(1) if asked and len(table.names) == 2 and not found else found


def _values(log: Log, wanted: str | int | None, taken: list[str]) -> Column | None:
    table = log.table
    if not taken:
        return None
    if log.format or wanted is not None:
        column = table.find(log.format.runtime if log.format else wanted)
        return None if column.name in taken else column
    others = [name for name in table.names if name not in taken]
    others = [name for name in others if unit_in_name(name)] or others
    return _called(table, _TOP) or (table.find(others[0]) if len(others) == 1 else None)


def _finite(log: Log, column: Column) -> Reading:
    return numbers(column.keep(~matching(column.text(), _ENDLESS)), log.source)


def _edges(log: Log, column: Column) -> Floats:
    edges = np.full(len(column.cells), np.inf)
    edges[~matching(column.text(), _ENDLESS)] = _finite(log, column).values
    return edges


def _percentiles(log: Log, values: Column, shares: Column) -> Found | None:
    labels = pc.utf8_lower(shares.text())
    bare = pc.replace_substring_regex(labels, r"^p|\s*(?:%|th)$", "")
    for word, level in (("min", "0"), ("median", "50"), ("max", "100")):
        bare = pc.if_else(pc.equal(bare, word), level, bare)
    try:
        levels = numbers(replace(shares, cells=bare), log.source).values
    except InputError:
        if len(log.table.names) == 2:
            raise
        return None
    order = levels.argsort(kind="stable")
    percent = levels.max() > 1 or not bare.equals(labels)
    levels, tops = levels[order] / (100 if percent else 1), _edges(log, values)[order]
    if len(levels) < 2 or levels[-1] > 1 or (tops[1:] < tops[:-1]).any():
        return None
    counts = np.diff(levels, prepend=0, append=1) * NOMINAL_COUNT
    notes = [f"read {quoted(values.name)} as percentiles; `histogram: none` reads it as samples"]
    unseen = f"the table starts at p{100 * levels[0]:g}, so the values below it are a guess"
    buckets = replace(Buckets.under(np.append(tops, np.inf), counts), percentiles=True)
    return buckets, notes, [unseen] * bool(levels[0] > 0.2)


def _counted(log: Log, values: Column, counts: Column) -> Found | None:
    table, kind = log.table, log.source.histogram
    name = plain_name(values.name)
    bottom, top = _called(table, _BOTTOM), _called(table, _TOP)
    edge = re.fullmatch(f"{_TOP}|{_BOTTOM}", name) is not None
    bucketed = re.fullmatch(f"le{_UNIT}", name) is not None
    try:
        edges, weights = _edges(log, values), numbers(counts, log.source).values
    except InputError:
        if kind or log.format or bucketed or len(table.names) == 2:
            raise
        return None
    if 0 < weights.sum() < 1.01 and weights.max() < 1:
        weights = weights * NOMINAL_COUNT
    read = f"read {quoted(values.name)} and {quoted(counts.name)} as a histogram"
    if bucketed and kind in (None, "cumulative"):
        return _series(log, values, edges, counts, weights)
    rising = bool((edges[1:] > edges[:-1]).all())
    paired = len(table.names) == 2 and len(np.unique(edges)) == len(edges)
    if not (kind or log.format or ((rising or paired) and len(edges) > 2)):
        return None
    if bottom and top and edge and kind is None:
        buckets = Buckets(_edges(log, bottom), _edges(log, top), weights)
        return buckets, [] if log.format else [read], []

    order = edges.argsort(kind="stable")
    edges, weights = edges[order], weights[order]
    exact, warnings = Buckets(edges, edges, weights), []
    if kind is None:
        if re.match("cum|total", plain_name(counts.name)) and (np.diff(weights) >= 0).all():
            kind = "cumulative"
        elif edge:
            kind = "upper" if re.fullmatch(_TOP, name) else "lower"
        elif np.isinf(edges[-1]):
            kind = "upper"
        elif _is_ladder(edges) and weights.any():
            kind = "upper"
            warnings.append(
                f"the values of {quoted(values.name)} grow by a steady factor, so they were taken "
                "as the tops of buckets. If they are exact, set `histogram: values`, for a mean "
                f"of {np.average(edges, weights=weights):.4g}"
            )
    if kind == "cumulative":
        counts.refuse(
            (np.diff(weights, prepend=0) < 0)[order.argsort()],
            "is below the count before it, so the counts aren't cumulative; set `histogram: upper`",
        )
        weights = np.diff(weights, prepend=0)
    if kind in ("upper", "cumulative"):
        buckets, what = Buckets.under(edges, weights), "the tops of buckets"
    elif kind == "lower":
        buckets, what = (
            Buckets(edges, np.append(edges[1:], np.inf), weights),
            "their buckets' starts",
        )
    else:
        buckets, what = exact, "exact"
    return buckets, [f"{read}, whose values are {what}; `histogram` says otherwise"], warnings


def _is_ladder(edges: Floats) -> bool:
    """Whether values grow like 1, 2, 5, 10 or by one factor, as only chosen edges do."""
    steps = np.diff(np.log(edges[edges > 0]))
    return len(steps) >= 6 and steps.sum() > np.log(30) and steps.max() < 2 * steps.min()


def _series(log: Log, tops: Column, edges: Floats, counts: Column, weights: Floats) -> Found:
    """Prometheus's `le` buckets. Rows that differ in a label are series, which are added up."""
    table = log.table
    labels = [
        table.at(position).text()
        for position, name in enumerate(table.names)
        if name not in (tops.name, counts.name)
    ]
    keys = pc.binary_join_element_wise(*labels, pa.array([""] * len(edges)), "\x1f")
    series = np.asarray(keys.dictionary_encode().indices)
    if series.max() + 1 > len(series) / 2:
        # The other columns are figures of each bucket, not labels.
        series = np.zeros_like(series)
    order = np.lexsort((edges, series))
    edges, weights = edges[order], weights[order]
    first = np.diff(series[order], prepend=-1) > 0
    tops.refuse(
        (~first & (edges == np.roll(edges, 1)))[order.argsort()],
        "comes twice in one series; keep one scrape",
    )
    steps = np.where(first, weights, np.diff(weights, prepend=0))
    # Rates that a query has worked out may fall by a rounding error.
    cumulative = bool((steps >= -1e-6 * weights.max()).all())
    if log.format or log.source.histogram or np.isinf(edges).any():
        counts.refuse(
            (steps < -1e-6 * weights.max())[order.argsort()],
            "is below the count of the bucket before it; correct it, or set `histogram: upper`",
        )
    low = np.where(first, 0.0, np.roll(edges, 1))
    what = "cumulative counts" if cumulative else "counts"
    notes = [f"read {quoted(counts.name)} as the {what} of buckets that end at {quoted(tops.name)}"]
    if first.sum() > 1:
        notes.append(f"added up {counted(int(first.sum()), 'histogram')}; `where` can pick some")
    return Buckets(low, edges, np.maximum(steps, 0) if cumulative else weights), notes, []
