"""Figures and names as a reader sees them."""

from collections.abc import Callable
from unicodedata import category

from analysis.results.summary import Figure
from analysis.text.scale import Scale
from workloads.phrases import share_text, shown, significant

MISSING = "–"
DOUBTED = "?"
SOURCES = {
    "dispatch": "dispatch lateness",
    "transit_out": "transit out",
    "transit_back": "transit back",
    "timer": "timer overshoot",
    "cancel": "cancel latency",
    "stalls": "stalls",
}


def printable(text: str) -> str:
    """A user's text, less the control characters that would steer a terminal or break an SVG."""
    return "".join(" " if category(each) in ("Cc", "Cs") else each for each in text)


def shortened(text: str, length: int) -> str:
    """A user's text for a place with little room. Names often differ only at the end."""
    text, half = printable(text), length // 2
    return text if len(text) <= length else f"{text[: length - half - 1]}…{text[-half:]}"


def number(value: float | None, sign: str = "-") -> str:
    """Four significant digits at most."""
    return MISSING if value is None else significant(value, 4, sign)


def amount(value: float | None, scale: Scale, metric: str = "mean", *, bare: bool = False) -> str:
    """A figure of a metric with its unit, unless it is `bare`, as the ends of an interval are."""
    if value is None:
        return MISSING
    if metric == "reliability":
        return share_text(value)
    return number(value * scale.factor_of(metric)) + scale.suffix(metric) * (not bare)


def estimate_text(figure: Figure, scale: Scale, metric: str = "mean") -> str:
    """For a sentence, as in `1.057 (1.028 to 1.092)`. An interval in doubt is left out."""
    value, low, high = amount(figure["value"], scale, metric), figure["low"], figure["high"]
    if low is None or high is None or low == high or "doubt" in figure:
        return value
    return f"{value} ({amount(low, scale, metric, bare=True)} to {amount(high, scale, metric)})"


def tolerance_text(share: float) -> str:
    """A share that the user chose, with no more digits than it has."""
    return f"{significant(100 * share, 3)}%"


def change(share: float | None) -> str:
    """A relative difference, with its sign."""
    if share is None:
        return MISSING
    return f"{share:+z.1%}" if abs(share) < 1 else f"{share:+,.0%}"


def interval(figure: Figure, written: Callable[[float], str] = number) -> str:
    """A figure's interval, marked if it can't be trusted. Empty if there is none."""
    if figure["low"] is None or figure["high"] is None:
        return ""
    return f"{written(figure['low'])}–{written(figure['high'])}{_mark(figure)}"


def change_interval(figure: Figure, written: Callable[[float], str] = change) -> str:
    """The same for a difference, whose ends have signs."""
    if figure["low"] is None or figure["high"] is None:
        return ""
    return f"{written(figure['low'])} to {written(figure['high'])}{_mark(figure)}"


def with_successes(label: str, reliability: Figure, joint: str = ", ") -> str:
    """The label of a response figure, which says so if it leaves jobs out."""
    share = reliability["value"]
    return label if share in (None, 1) else f"{label}{joint}{share_text(share or 0)} succeed"


def wall_time(seconds: float | None) -> str:
    if seconds is None:
        return MISSING
    return shown(seconds, "s") if seconds >= 1e-3 else f"{significant(seconds * 1e6, 3)} µs"


def _mark(figure: Figure) -> str:
    return DOUBTED if "doubt" in figure else ""
