"""What a user asks to see of a sweep, and how. None of it changes the jobs that are run."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from analysis.results.metrics import CHANGE, EXAMPLES, USUAL, metric_of
from analysis.results.summary import DELIVERY
from analysis.results.sweep import LIMITS
from analysis.sweeps.chart import checked_formats
from analysis.sweeps.names import Names, merged
from analysis.sweeps.table import NOISE
from workloads.errors import InputError, suggest

OPTIONS = ("metric", "plots", "size", "log")
_OTHERS = ("cost", "utilisation", *DELIVERY, NOISE, *LIMITS)
_SPELLINGS = dict.fromkeys(("limit", "capacity"), "max_load")
SIZES = ("screen", "column")
LOGS = ("auto", "x", "y", "xy", "none")


@dataclass(frozen=True)
class View:
    metrics: tuple[str, ...] = ("mean",)
    """To print. Each has a chart, beside the usual ones."""
    formats: tuple[str, ...] = ("svg",)
    size: str = "screen"
    log: str = "auto"
    """The logarithmic axes. `auto` takes those whose values span far."""
    own: tuple[str, ...] = ()
    """The names of the user's own metrics."""
    names: Names = field(default_factory=dict)

    @property
    def to_measure(self) -> list[str]:
        """The metrics that a run has only if it is asked for them."""
        names = (name.removesuffix(CHANGE) for name in self.metrics if name not in self.own)
        return [name for name in dict.fromkeys(names) if metric_of(name) and name not in USUAL]

    @property
    def limits(self) -> list[str]:
        """The metrics that take a search."""
        return [name for name in self.metrics if name in LIMITS and name not in self.own]

    def with_changes(self) -> "View":
        """With each figure's change against a baseline, after the figure."""
        pairs = ((name, name + CHANGE if _has_change(name) else name) for name in self.metrics)
        return replace(self, metrics=tuple(dict.fromkeys(name for pair in pairs for name in pair)))

    def changed(self, options: Mapping[str, Any]) -> "View":
        """With those of `OPTIONS` that are given and not None. Raises InputError."""
        metric, plots, size, log = map(options.get, OPTIONS)
        return View(
            tuple(dict.fromkeys(n if n in self.own else _metric(n) for n in _names(metric)))
            or self.metrics,
            self.formats if plots is None else tuple(checked_formats(_names(plots))),
            self.size if size is None else _choice("size", size, SIZES),
            self.log if log is None else _choice("log", log, LOGS),
            self.own,
            self.names,
        )

    def with_names(self, names: Names) -> "View":
        return replace(self, names=merged(self.names, names))


def _names(given: object) -> list[str]:
    """From a list, or from text with commas."""
    if given is None:
        return []
    items = given if isinstance(given, Collection) and not isinstance(given, str) else [given]
    return [name.strip() for item in items for name in str(item).split(",")]


def known_metric(name: str) -> str | None:
    """A built-in metric's one name, from any spelling."""
    word = "_".join(name.lower().replace("-", " ").split()).replace("utilization", "utilisation")
    stem = word.removesuffix(CHANGE)
    found = metric.name if (metric := metric_of(stem)) else stem if stem in _OTHERS else None
    if found is None or stem == word:
        return found
    return found + CHANGE if _has_change(found) else None


def _has_change(name: str) -> bool:
    return name == "cost" or metric_of(name) is not None


def _metric(name: str) -> str:
    if found := known_metric(name) or _SPELLINGS.get(name.lower()):
        return found
    hint = suggest(name.lower(), (*USUAL, "wait", "response_over_size", *_OTHERS))
    known = f"the metrics are {EXAMPLES}; {', '.join(_OTHERS)}; and changes such as p99{CHANGE}"
    told = f"{hint} {known.capitalize()}" if hint.endswith("?") else known
    raise InputError(f"metric: there is no '{name}'; {told}")


def _choice(option: str, given: object, choices: tuple[str, ...]) -> str:
    if (word := str(given).lower()) not in choices:
        raise InputError(f"{option}: got {given!r}; choose from {', '.join(choices)}")
    return word
