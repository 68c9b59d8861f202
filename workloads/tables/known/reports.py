"""The histograms in the reports of HdrHistogram, wrk, wrk2 and Fortio, as a table of buckets."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from workloads.errors import InputError
from workloads.tables.buckets import NOMINAL_COUNT
from workloads.tables.known.description import Format, Recognised
from workloads.tables.known.lines import Lines
from workloads.tables.records import documents, is_json
from workloads.tables.table import Table
from workloads.tables.units import unit_in_name
from workloads.units import SECONDS

_LONGEST = 2**22
_LARGEST = 1e100
_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_SPECTRUM = re.compile(r'(?im)^[ \t"#]*(Value[^\s,;"]*)[ \t,;"]+Percentile[ \t,;"]+Total ?Count.*$')
_WRK_TIMEOUT_MS = 2000
_WRK_TIME = r"(\d+\.\d+)(us|ms|s|m|h)\b"


def _buckets(
    name: str,
    unit: str | None,
    mean: float | None,
    rows: Sequence[tuple[float, float, float]],
    warnings: list[str],
    rate: float | None,
    percentiles: bool = False,
    unseen: float = 0,
) -> Recognised:
    """From each bucket's low end, high end and count."""
    if not rows:
        raise InputError(f"is {name}, but its histogram is empty; measure again")
    figures = np.append(rows, mean or 0)
    if (abs(figures[np.isfinite(figures)]) > _LARGEST).any():
        raise InputError(f"is {name}, but holds a figure above {_LARGEST:g}; export it again")
    rate = rate if rate and 0 < rate < np.inf else None
    columns = [pa.chunked_array([np.array(cells, float)]) for cells in zip(*rows, strict=True)]
    table = Table(["low", "high", "count"], columns, np.arange(1, len(rows) + 1))
    form = Format(name, runtime="high", unit=unit, histogram=True, mean=mean, rate=rate)
    return table, replace(form, warnings=tuple(warnings), percentiles=percentiles, unseen=unseen)


def _stated(text: str, label: str) -> float | None:
    found = re.search(rf"{label} *(?:[=:] *| )({_NUMBER})", text)
    return float(found[1]) if found else None


def _failures(count: float | None) -> list[str]:
    return [
        f"the report counts {count:,.0f} failed requests, which its histogram doesn't tell from "
        "the rest"
    ] if count else []  # fmt: skip


def _socket_errors(text: str) -> dict[str, int]:
    """wrk's counts by cause, without the zeros."""
    line = re.search(r"Socket errors:(.*)", text)
    counts = re.findall(r"(connect|read|write|timeout)\s+([1-9]\d{0,17})", line[1] if line else "")
    return {cause: int(count) for cause, count in counts}


def _broken(errors: dict[str, int]) -> list[str]:
    causes = ", ".join(f"{cause} {count:,}" for cause, count in errors.items())
    return [
        f"the report counts socket errors ({causes}), and its latencies leave out the requests "
        "that got no answer"
    ] * bool(errors)


def _timed_out(late: int, total: int, mean: float) -> list[str]:
    """wrk counts an answer that comes after its time-out, but doesn't record how long it took."""
    if not late:
        return []
    least = (mean * (total - late) + _WRK_TIMEOUT_MS * late) / total
    return [
        f"{late:,} of {total:,} requests timed out, and wrk leaves them out of its latencies. So "
        f"the file can't show the mean or the tail: with wrk's default time-out of 2 s, the mean "
        f"is at least {least:,.0f} ms, not {mean:.4g} ms. Run wrk again with a longer --timeout"
    ]


def _first_of(count: int) -> list[str]:
    return [f"the file has {count} histograms, and only the first was read"] * (count > 1)


def report(lines: Lines) -> Recognised | None:
    if len(lines.text) > _LONGEST:
        return None
    text = lines.text
    return _spectrum(text) or _wrk(text) or _fortio_json(text) or _fortio_text(text)


def _spectrum(text: str) -> Recognised | None:
    before, *parts = _SPECTRUM.split(text)
    if not parts:
        return None
    heading, body = parts[:2]
    rows = []
    for line in body.split("\n"):
        cells = re.split(r"[;\s]+" if re.search(r"[;\s]\d", line.strip()) else ",", line.strip())
        cells = [cell.strip('",').replace(",", ".") for cell in cells[:3]]
        if len(cells) == 3 and all(re.fullmatch(_NUMBER, cell, re.I) for cell in cells):
            rows.append([float(cell) for cell in cells])
    values, shares, counts = np.array(rows).reshape(-1, 3).T
    total = _stated(body, "Total count") or (counts[-1] / (shares[-1] or 1) if rows else 0)
    buckets = list(zip([*values[:1], *values], values, np.diff(counts, prepend=0), strict=False))
    if rows and total > counts[-1]:
        most = _stated(body, r"\[Max")
        buckets.append((values[-1], max(most, values[-1]) if most else np.inf, total - counts[-1]))
    wrk2 = "Detailed Percentile spectrum" in before
    # With -U, wrk2 adds a histogram that leaves out the delays which it corrects for.
    warnings = _first_of(len(parts) // 2 - text.count("Uncorrected Latency"))
    warnings += _failures(_stated(text, "Non-2xx or 3xx responses"))
    warnings += _broken(_socket_errors(text))
    name = "wrk2's percentiles" if wrk2 else "HdrHistogram's percentiles"
    unit = "ms" if wrk2 else unit_in_name(heading)
    mean, rate = _stated(body, r"\[Mean"), _stated(text, "Requests/sec")
    return _buckets(name, unit, mean, buckets, warnings, rate, percentiles=True)


def _wrk(text: str) -> Recognised | None:
    summary = re.search(rf"Latency +{_WRK_TIME} +\S+ +{_WRK_TIME}", text)
    if summary is None or "Thread Stats" not in text:
        return None

    def ms(value: str, unit: str) -> float:
        return float(value) * SECONDS[{"m": "min"}.get(unit, unit)] * 1000

    first = text[summary.end() :].partition("Thread Stats")[0]
    points = re.findall(rf"(?m)^ *(\d+(?:\.\d+)?)% +{_WRK_TIME}", first)
    if not points:
        raise InputError("is wrk's report without its percentiles; run it with --latency")
    edges = [0.0, *(ms(value, unit) for _, value, unit in points), ms(summary[3], summary[4])]
    errors = _socket_errors(first)
    late = errors.pop("timeout", 0)
    stated = re.search(r"(\d{1,18}) requests in", first)
    total = int(stated[1]) if stated else late + round(NOMINAL_COUNT)
    if late >= total or not edges[-1]:
        raise InputError(
            "is wrk's report of a run in which no request was answered in time; check the "
            "service, or run wrk again with a longer --timeout"
        )
    counts = np.diff([0, *(float(p[0]) / 100 for p in points), 1]) * (total - late)
    mean, rate = ms(summary[1], summary[2]), _stated(first, "Requests/sec")
    warnings = _timed_out(late, total, mean) + _broken(errors)
    warnings += [f"wrk gives only {len(points)} percentiles, so the shape between them is a guess"]
    warnings += _first_of(text.count("Thread Stats"))
    warnings += _failures(_stated(first, "Non-2xx or 3xx responses"))
    buckets = list(zip(edges, np.maximum.accumulate(edges[1:]), counts, strict=False))
    return _buckets(
        "wrk's percentiles", "ms", mean, buckets, warnings, rate, True, unseen=late / total
    )


def _is_success(code: str) -> bool:
    return re.fullmatch(r"[23]\d\d|OK|SERVING", code) is not None


def _fortio_json(text: str) -> Recognised | None:
    if '"DurationHistogram"' not in text or not is_json(text):
        return None
    runs = [run for _, run in documents(text)]
    try:
        histogram = runs[0]["DurationHistogram"]
        buckets = [
            (float(b["Start"]), float(b["End"]), float(b["Count"])) for b in histogram["Data"]
        ]
        codes = runs[0].get("RetCodes") or {}
        failed = sum(float(count) for code, count in codes.items() if not _is_success(code))
        mean = float(histogram.get("Avg", 0)) or None
        rate = float(runs[0].get("ActualQPS") or 0)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            "looks like Fortio's result, but has no buckets in DurationHistogram.Data; "
            "give the file that `fortio load -json` wrote"
        ) from None
    warnings = _first_of(len(runs)) + _failures(failed)
    return _buckets("Fortio's histogram", "s", mean, buckets, warnings, rate)


def _fortio_text(text: str) -> Recognised | None:
    before, *runs = text.split("Aggregated Function Time")
    if not runs:
        return None
    heading, _, body = runs[0].partition("\n")
    least, most = _stated(heading, "min") or 0.0, _stated(heading, "max") or np.inf
    buckets = []
    for line in body.split("\n")[1:]:
        found = re.fullmatch(
            rf"(?:>=? ({_NUMBER}) )?(?:<=? ({_NUMBER}) )?, \S+ , [\d.]+, (\d+)", line.strip()
        )
        if found is None:
            break
        buckets.append((float(found[1] or least), float(found[2] or most), float(found[3])))
    codes = re.findall(r"Code +(-?\d+) : (\d+)", body)
    failed = sum(int(count) for code, count in codes if not _is_success(code))
    warnings = _first_of(len(runs)) + _failures(failed)
    done = re.search(rf"All done .* ({_NUMBER}) qps", body)
    rate = _stated(before, r"calls\. qps") or (float(done[1]) if done else None)
    return _buckets("Fortio's histogram", "s", _stated(heading, "avg"), buckets, warnings, rate)
