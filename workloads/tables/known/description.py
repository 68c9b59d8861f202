"""What a known format says about its table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from workloads.tables.table import Table

UNSERVED = r"5\d\d|408|429|444|46[03]|499|0+|-1"
"""In a server's log, the requests that failed, were shed or were given up. A 404 was served."""
HTTP_ERROR = r"[45]\d\d|0"
"""Statuses that load generators count as failures."""
NO_UPGRADES = (("!=101",),)
"""A WebSocket is logged once, with the length of its whole connection."""
HEALTH_PATH = (
    r"(?i)/[_-]?(?:health(?:z|y|[-_]?checks?)?|readyz?|readiness|livez|liveness|ping|heartbeat)"
    r"(?:/(?:live|ready|liveness|readiness))?/?(?:$|[ ?])|grpc\.health\.v1"
)
"""What the path of a health check contains."""

Only = Mapping[str, tuple[tuple[str, ...], ...]]


@dataclass(frozen=True)
class Format:
    """Rules that name a column which the file lacks don't apply."""

    name: str
    """With its article, to follow "read as"."""
    runtime: str | None = None
    """The column of runtimes."""
    since: str | None = None
    """The column of starts, if `runtime` holds ends. Both are in `time_unit`."""
    unit: str | None = None
    """The unit of `runtime`, and of `timers`."""
    timers: tuple[str, ...] = ()
    """Other columns of durations."""
    time: str | None = None
    """The column that says when."""
    time_unit: str | None = None
    """The unit of `time`, if it is a number whose size may not show it."""
    at_end: bool = False
    """Whether `time` marks the end of a request."""
    before: tuple[str, ...] = ()
    """The timers that pass between `time` and the server's getting the request."""
    server: str | None = None
    """The column that names the server that answered. nginx lists one for each try."""
    tries: str | None = None
    """The column that lists the time of each try, in `unit`: `0.800, 0.153`."""
    try_statuses: str | None = None
    """The column that lists the status of each try: `504, 200`."""
    retries: str | None = None
    """The column that counts the tries after the first. HAProxy may put a `+` in front."""
    attempts: str | None = None
    """The column that counts all tries."""
    only: Only = field(default_factory=dict)
    """For a column, conditions that pick the requests. The first that any row meets is used."""
    choose: Callable[[Table], Only] | None = None
    """Gives `only`, if that depends on the rows that `where` has left."""
    failed: Mapping[str, str] = field(default_factory=dict)
    """For a column, a pattern that its cell matches if the request failed."""
    missing: tuple[str, ...] = ()
    """The cells that stand for no value."""
    kinds: str | None = None
    """The column that tells kinds of request apart."""
    service: str | None = None
    """The column that tells services apart."""
    queueing: bool = True
    """Whether a runtime includes the wait for a server."""
    histogram: bool = False
    """Whether each row is a bucket."""
    mean: float | None = None
    """The mean that a histogram's file states."""
    rate: float | None = None
    """The requests per second that a histogram's file shows."""
    proportions: bool = False
    """Whether a histogram's counts are only in proportion to the numbers of measurements."""
    percentiles: bool = False
    """Whether the top of each bucket is a measured percentile."""
    unseen: float = 0
    """The share of the requests that a histogram leaves out, for being slower than all the rest."""
    notes: tuple[str, ...] = ()
    """What to know about the runtimes, or how a histogram's counts were worked out."""
    lacks: str = ""
    """Why there is no `runtime`, or no `unit`, and the remedy."""
    doubt: str = ""
    """Why `unit` may be wrong."""
    warnings: tuple[str, ...] = ()
    adapt: Callable[["Format", Table], "Format"] | None = None
    """Settles what depends on the rows that were picked."""


Recognised = tuple[Table, Format]
