"""The picture of a fit: a row of panels each for the runtimes, the arrivals' gaps and the twin."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.fit.quality import Comparison
from analysis.fit.service.check import Check
from workloads.streams import Floats
from workloads.units import SECONDS

_DATA: dict[str, Any] = {"color": "#444444", "label": "data", "linewidth": 2.5, "alpha": 0.6}
_LOG: dict[str, Any] = _DATA | {"label": "log"}
_FIT: dict[str, Any] = {"color": "#d55e00", "label": "fit", "linewidth": 1.3}
_TWIN: dict[str, Any] = _FIT | {"label": "twin"}


def plot_fit(
    comparisons: Mapping[str, Comparison], title: str, path: Path, check: Check | None = None
) -> None:
    """Write the plot in the format of the path's suffix."""
    count = len(comparisons) + (check is not None)
    figure = Figure(figsize=(12, 3.6 * count), layout="constrained")
    # The name of a file may hold bytes that are no text in this locale.
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    rows = figure.subplots(count, 3, squeeze=False)
    for (name, comparison), (body, tail, last) in zip(comparisons.items(), rows, strict=False):
        _distribution(body, tail, comparison, "gap" if name == "arrivals" else "runtime")
        if comparison.autocorrelations:
            for series, style in zip(comparison.autocorrelations, (_DATA, _FIT), strict=True):
                last.plot(np.arange(1, len(series) + 1), series, **style)
            last.set(xlabel="lag", ylabel="autocorrelation of gaps")
        else:
            _quantiles(last, comparison)
        body.legend()
    if check:
        _twin_and_log(check, *rows[-1])
    figure.savefig(path, dpi=120)


def _twin_and_log(check: Check, body: Axes, tail: Axes, last: Axes) -> None:
    factor = SECONDS[check.unit or "s"] * check.scale.factor
    unit = f" ({check.scale.unit})" if check.unit else ""
    tails = _tails(len(check.logged), 400)
    logged, simulated = (
        np.quantile(each, 1 - tails) * factor for each in (check.logged, check.simulated)
    )
    for values, style in (
        (logged, _LOG),
        (simulated, _TWIN),
    ):
        body.plot(values[tails > 0.02], 1 - tails[tails > 0.02], **style)
        tail.plot(values, tails, **style)
    body.set(xlabel=f"response{unit}", ylabel="share at or below", title="the scenario's twin")
    body.legend()
    tail.set(xlabel=f"response{unit}", ylabel="share above", yscale="log")
    last.loglog(logged, logged, **_DATA)
    last.loglog(logged[::7], simulated[::7], ".", **_FIT)
    last.set(xlabel=f"quantile of the log{unit}", ylabel=f"quantile of the twin{unit}")


def _tails(count: int, points: int) -> Floats:
    """Shares from nearly all to nearly none of so many values, closer together at both ends."""
    reach = np.log(count / 2)
    return np.asarray(1 / (1 + np.exp(np.linspace(-reach, reach, points))))


def _distribution(body: Axes, tail: Axes, comparison: Comparison, label: str) -> None:
    values, n = comparison.values, len(comparison.values)
    label += _unit(comparison)
    low, high = np.quantile(values, [0.002, 0.98])
    for axes, x in (
        (body, np.linspace(0.95 * low, 1.05 * high, 600)),
        (tail, np.linspace(0.95 * low, 1.05 * values[-1], 600)),
    ):
        curves = 1 - values.searchsorted(x, "right") / n, comparison.fitted.survival(x)
        for curve, style in zip(curves, (_DATA, _FIT), strict=True):
            axes.plot(x * comparison.factor, 1 - curve if axes is body else curve, **style)
    body.set(
        xlabel=label, ylabel="share at or below", title=f"distance {comparison.distance():.3f}"
    )
    tail.set(xlabel=label, ylabel="share above", yscale="log", ylim=(0.5 / n, 1.2))


def _quantiles(axes: Axes, comparison: Comparison) -> None:
    tails = _tails(len(comparison.values), 60)
    measured = np.quantile(comparison.values, 1 - tails) * comparison.factor
    axes.loglog(measured, measured, **_DATA)
    axes.loglog(measured, comparison.fitted.exceeded(tails) * comparison.factor, ".", **_FIT)
    unit = _unit(comparison)
    axes.set(xlabel=f"quantile of the data{unit}", ylabel=f"quantile of the fit{unit}")


def _unit(comparison: Comparison) -> str:
    return f" ({comparison.scale.unit})" if comparison.unit else ""
