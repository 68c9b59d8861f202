"""What a user asks to see of a sweep, and how. None of it changes what is run."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from analysis.results.summary import DELIVERY, QUANTILES
from analysis.sweeps.chart import checked_formats
from analysis.sweeps.table import NOISE
from workloads.errors import InputError, suggest

OPTIONS = ("metric", "plots", "size", "log")
METRICS = ("mean", *QUANTILES, "cost", "utilisation", *DELIVERY, NOISE)
SIZES = ("screen", "column")
LOGS = ("auto", "x", "y", "xy", "none")
_SPELLINGS = {"p99.9": "p999", "median": "p50", "utilization": "utilisation"}


@dataclass(frozen=True)
class View:
    metrics: tuple[str, ...] = ("mean",)
    """To print. Each has a chart, beside the usual ones."""
    formats: tuple[str, ...] = ("svg",)
    size: str = "screen"
    log: str = "auto"
    """The logarithmic axes. `auto` takes those whose values span far."""

    def changed(self, options: Mapping[str, Any]) -> "View":
        """With those of `OPTIONS` that are given and not None. Raises InputError."""
        metric, plots, size, log = map(options.get, OPTIONS)
        return View(
            tuple(dict.fromkeys(map(_metric, _names(metric)))) or self.metrics,
            self.formats if plots is None else tuple(checked_formats(_names(plots))),
            self.size if size is None else _choice("size", size, SIZES),
            self.log if log is None else _choice("log", log, LOGS),
        )


def _names(given: object) -> list[str]:
    """From a list, or from text with commas."""
    if given is None:
        return []
    items = given if isinstance(given, Collection) and not isinstance(given, str) else [given]
    return [name.strip() for item in items for name in str(item).split(",")]


def _metric(name: str) -> str:
    word = "_".join(name.lower().replace("-", " ").split())
    word = _SPELLINGS.get(word, word)
    if word not in METRICS:
        hint, known = suggest(word, METRICS), f"the metrics are {', '.join(METRICS)}"
        told = f"{hint} {known.capitalize()}" if hint.endswith("?") else known
        raise InputError(f"metric: there is no '{name}'; {told}")
    return word


def _choice(option: str, given: object, choices: tuple[str, ...]) -> str:
    if (word := str(given).lower()) not in choices:
        raise InputError(f"{option}: got {given!r}; choose from {', '.join(choices)}")
    return word
