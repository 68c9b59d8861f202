"""What the name of a plain table's column says about it."""

import re

from workloads.tables.table import plain_name

_STATISTIC = (
    r"\b(?:avg|average|mean|median|percentile|quantile|[pq] ?(?:50|75|9[0589]\d*))\b"
    r"|\b\d\d+ ?(?:th|pct)\b|\d%"
)
_MOMENT = r"(?:time|timestamp|ts|at|date|datetime|utc|epoch|unix|nano|[nuµμm]?s|secs?|seconds)"
_STARTS = r"start|started|begin|began|sent|send"
_ENDS = r"end|ended|stop|stopped|finish|finished|complete|completed|completion|done|received|recv"
_ARRIVALS = r"arrival|arrived|submit|submitted|submission|enqueued?|queued|created"


def words(name: str) -> str:
    """The name in lower case with spaces between its words: `avgLatency_ms` is `avg latency ms`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+%?", spaced.lower()))


def names_a_latency(name: str) -> bool:
    known = r"latency|duration|elapsed|took|(?:response|request|service|run)time"
    return re.search(known, plain_name(name)) is not None


def names_a_statistic(name: str) -> bool:
    return re.search(_STATISTIC, words(name)) is not None


def names_a_moment(name: str) -> bool:
    """As `timestamp`, `start_ms` and `finishedAt` do."""
    clock = re.fullmatch(r"(?:time ?stamp|time|ts|date|date ?time|t)(?: \w{1,3})?", words(name))
    return bool(clock) or _subject(name, f"{_STARTS}|{_ENDS}|{_ARRIVALS}") is not None


def names_an_arrival(name: str) -> bool:
    return _subject(name, _ARRIVALS) is not None


def starts_and_ends(names: list[str]) -> list[tuple[str, str]]:
    """The pairs such as `job_start` and `job_end`, where each is the only match for the other."""
    found: dict[str, tuple[list[str], list[str]]] = {}
    for name in names:
        for side, verbs in enumerate((_STARTS, _ENDS)):
            if (subject := _subject(name, verbs)) is not None:
                found.setdefault(subject, ([], []))[side].append(name)
    return [
        (starts[0], ends[0]) for starts, ends in found.values() if len(starts) == len(ends) == 1
    ]


def _subject(name: str, verbs: str) -> str | None:
    """The word before one of the verbs, or "", if the name says no more than when that happened."""
    found = re.fullmatch(rf"(?:(\w+) )??(?:{verbs})(?: ?{_MOMENT}){{0,4}}", words(name))
    if found is None or re.fullmatch("bytes|tokens|packets|requests", found[1] or ""):
        return None
    return found[1] or ""
