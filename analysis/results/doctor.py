"""What `doctor` returns. Times are in seconds."""

from typing import Any, TypedDict


class Spread(TypedDict):
    p50: float
    p99: float
    mean: float
    max: float


class Stalls(TypedDict):
    per_second: int
    longest: float


class ShortestUnit(TypedDict):
    """At which lateness is that share of a response of one unit."""

    tolerance: float
    seconds: float


class TriedRate(TypedDict):
    jobs_per_second: int
    noise: float | None
    """Null if the emulator fell behind."""
    holds: bool


class Diagnosis(TypedDict):
    machine: dict[str, Any]
    compiled: bool
    timer_overshoot: Spread
    round_trip: Spread
    stalls: Stalls
    lateness: float
    time_units: list[ShortestUnit]
    rates: list[TriedRate]
    highest_rate: int | None
