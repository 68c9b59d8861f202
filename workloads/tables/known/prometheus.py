"""Prometheus's histograms, from a scrape or from a query, with a row for each bucket."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from workloads.errors import InputError
from workloads.phrases import quoted, significant
from workloads.streams import Floats
from workloads.tables.known.description import Format, Recognised
from workloads.tables.known.lines import Lines
from workloads.tables.known.prometheus_counts import Histogram, Kind, kind_of, tally
from workloads.tables.known.prometheus_series import QUERY, Series, read_series
from workloads.tables.records import from_items
from workloads.tables.table import Table
from workloads.tables.units import unit_in_name
from workloads.tables.where import loose_numbers

_PART = re.compile(r"_(bucket|sum|count)(?=(?::\w+)?$)")
_CLIENT_TOPS = {0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10}
_ENVOY_TOPS = {0.5, 1, 5, 10, 25, 50, 100, 250, 500, 1e3, 2500, 5e3, 1e4, 3e4, 6e4, 3e5, 6e5}
_DEFAULT_TOPS = (
    (_CLIENT_TOPS, "s"),
    (_CLIENT_TOPS | {0.075, 0.75, 7.5}, "s"),
    (_ENVOY_TOPS | {1.8e6, 3.6e6}, "ms"),
)
_FEWEST = 100
"""Below this total, values that may be rates aren't taken for a number of measurements."""

_Key = tuple[str, tuple[tuple[str, str], ...]]
"""A metric, and its labels other than `le`."""


def prometheus(lines: Lines) -> Recognised | None:
    series = read_series(lines)
    if series is None:
        return None
    metrics = _histograms(series)
    if not metrics:
        raise InputError(_without_buckets(series))
    rows: list[dict[str, object]] = []
    kinds = {}
    for metric, histograms in metrics.items():
        kind = kind_of(metric, histograms)
        times = np.unique(np.concatenate([histogram.times for histogram in histograms]))
        for histogram in histograms:
            kinds[len(rows)] = kind
            total = tally(histogram, kind, times)
            own = {"metric": metric, "sum": total.sum, "rate": total.rate, "series": len(rows)}
            rows += [
                own | histogram.labels | own | {"le": _text(top), "count": _text(count)}
                for top, count in zip(histogram.tops, total.counts, strict=True)
            ]
    form = Format("Prometheus's buckets", runtime="le", histogram=True)
    return from_items(enumerate(rows, 1)), replace(form, adapt=partial(_by_metric, kinds))


def _text(value: float) -> str:
    return "+Inf" if value == math.inf else str(float(value)).removesuffix(".0")


def _without_buckets(series: list[Series]) -> str:
    if any("quantile" in each.labels for each in series):
        return (
            "holds Prometheus metrics, but no histogram, and a summary's few quantiles don't give "
            "a distribution; export a histogram, with its `_bucket` lines"
        )
    return (
        "holds Prometheus metrics, but no histogram; export one, with its `_bucket` lines. A query "
        f"must match some series and keep their `le`: {QUERY}"
    )


def _histograms(series: list[Series]) -> dict[str, list[Histogram]]:
    """By metric."""
    buckets: dict[_Key, dict[float, dict[float, float]]] = defaultdict(lambda: defaultdict(dict))
    others: dict[tuple[_Key, str], dict[float, float]] = defaultdict(dict)
    ranged = any(len(each.samples) > 1 for each in series) or _repeats(series)
    for labels, given in series:
        name = labels.get("__name__", "")
        rest = sorted(item for item in labels.items() if item[0] not in ("__name__", "le"))
        key = _PART.sub("", name), tuple(rest)
        samples = [(time * ranged, value) for time, value in given if not math.isnan(value)]
        if "le" not in labels:
            if part := _PART.search(name):
                others[key, part[1]].update(samples)
            continue
        top = _top(labels["le"])
        for time, value in samples:
            if not (0 <= value < 1e100 and abs(time) < 1e100):
                raise InputError(f"the bucket le={labels['le']} counts {value:g}; export it again")
            if buckets[key][time].setdefault(top, value) != value:
                raise InputError(
                    f"the bucket le={labels['le']} comes twice in one series at one time; keep one "
                    "scrape, or give each its timestamps"
                )
    metrics: dict[str, list[Histogram]] = defaultdict(list)
    for key, moments in buckets.items():
        for time, count in others[key, "count"].items():
            if time in moments and max(moments[time].values()) <= count < 1e100:
                moments[time].setdefault(math.inf, count)
        metrics[key[0]] += _by_tops(dict(key[1]), moments, others[key, "sum"])
    return metrics


def _repeats(series: list[Series]) -> bool:
    """Whether a series comes again, as in two answers that were joined."""
    return len({frozenset(each.labels.items()) for each in series}) < len(series)


def _top(label: str) -> float:
    if not re.fullmatch(r"(?i)[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|\+?inf(?:inity)?", label):
        raise InputError(f"a bucket's `le` is {quoted(label)}; it must be a number, or +Inf")
    return float(label)


def _by_tops(
    labels: dict[str, str], moments: dict[float, dict[float, float]], sums: dict[float, float]
) -> Iterator[Histogram]:
    """A deployment may change the buckets, and each set of them is a histogram."""
    layouts = defaultdict(list)
    for time in sorted(moments):
        layouts[tuple(sorted(moments[time]))].append(time)
    for tops, times in layouts.items():
        counts = np.array([[moments[time][top] for top in tops] for time in times])
        totals = np.array([sums.get(time, math.nan) for time in times])
        totals[~(abs(totals) < 1e100)] = math.nan
        yield Histogram(labels, np.array(tops), np.array(times), counts, totals)


def _cells(table: Table, name: str) -> Floats:
    return loose_numbers(table.find(name).text())


def _by_metric(kinds: Mapping[int, Kind], form: Format, table: Table) -> Format:
    """The mean, the rate and the unit of the chosen series. `kinds` is by series."""
    metric = table.find("metric").text()[0].as_py()
    series = _cells(table, "series").astype(int)
    kind = kinds[series[0]]
    endless = table.find("le").among(["+Inf"])
    total, count, rate = (
        float(_cells(table, name)[endless].sum()) for name in ("sum", "count", "rate")
    )
    mean = total / count if count > 0 and total >= 0 else None
    if endless.all():
        shown = f"only a mean of {mean:.4g}" if mean else "nothing of the values"
        raise InputError(
            f"has no bucket but +Inf, as in a native histogram's text, so it shows {shown}; give "
            "the histogram classic buckets, and scrape it again"
        )
    counting = series[_cells(table, "count") > 0]
    if endless.any() and not all(np.isin(counting, series[r]).all() for r in (endless, ~endless)):
        raise InputError(
            "has a series with no +Inf bucket, or with no other, so buckets are missing or differ "
            "in their labels; export it again, or pick whole series with `where`"
        )
    paced = kind not in (Kind.TOTALS, Kind.UNKNOWN) and rate > 0
    form = replace(
        form,
        mean=mean,
        rate=rate if paced else None,
        proportions=kind is Kind.RATES or (kind is Kind.UNKNOWN and count < _FEWEST),
        notes=_on_kind(kind, rate),
    )
    return _with_unit(form, metric, table)


def _on_kind(kind: Kind, rate: float) -> tuple[str, ...]:
    pace = f"{significant(rate, 4)} requests/s"
    told = {
        Kind.COUNTERS: f"took the counters' increase from the first sample to the last: {pace}",
        Kind.SUMMED_COUNTERS: (
            f"the values look like a sum of counters, so took their increase: {pace}. Steps in "
            "which the sum falls are left out, since it hides which counter was reset"
        ),
        Kind.RATES: (
            f"took the values as rate(), which makes {pace}; they don't show how many requests "
            "were measured"
        ),
        Kind.UNKNOWN: (
            "the values may be counts or rates, so the file gives no rate of requests. If the "
            f"query was rate(), that is {pace}, which `fit` takes as --rate. For a file that "
            f"shows it, {QUERY}"
        ),
    }
    return (told[kind],) if kind in told and rate > 0 else ()


def _with_unit(form: Format, metric: str, table: Table) -> Format:
    """The unit ends the metric's name. Without a name, only default buckets show it."""
    stated = table.get("__unit__")
    names = [*metric.split(":")[::-1], stated.text()[0].as_py() if stated else ""]
    unit = next(filter(None, map(unit_in_name, names)), None)
    if unit or metric:
        return replace(form, unit=unit)
    tops = _cells(table, "le")
    found = set(tops[np.isfinite(tops)].tolist())
    unit = next((unit for default, unit in _DEFAULT_TOPS if found == default), None)
    guess = f"; the buckets are a library's defaults, which are in {unit}" if unit else ""
    doubt = (
        f"the query dropped the metric's name, and its unit with it{guess}. Give the unit with "
        "`unit`, or --runtime-unit in fit"
    )
    return replace(form, unit=unit, doubt=doubt)
