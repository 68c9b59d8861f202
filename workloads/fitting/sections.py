"""Choosing a form for measurements, and writing it as keys of a `workload` section."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from workloads.distributions import Branches, Distribution
from workloads.distributions.erlang import HyperErlang
from workloads.errors import InputError
from workloads.fitting.hyper_erlang import BranchFit, fill_in, fit_branches
from workloads.fitting.load_profile import fit_profile, steadied
from workloads.fitting.measurements import Measurements
from workloads.fitting.options import Form
from workloads.fitting.size_and_slowdown import separate
from workloads.fitting.tail import with_tails
from workloads.fitting.two_state_map import fit_map
from workloads.fitting.units import time_text
from workloads.streams import Floats, stream

MIN_VALUES = 20
_FEWEST_TICKS = 10
_RANGE = 1e-60, 1e60
"""A fit takes the fourth powers of times and of rates, which must stay within a float's range."""
_STRAY_SHARE = 0.01
"""So few may be smaller. They are as good as 0."""
_AGREEMENT = 0.05
_MEASURE_AGAIN = "measure with one copy per job, or with 'cancellation.when: never'"

Misfit = Callable[[Distribution], float]
"""How badly a distribution stands for some values. Up to 1 is good enough."""


@dataclass(frozen=True)
class Fitted:
    """Part of a `workload` section, and the values to hold it against."""

    form: str
    keys: dict[str, Any]
    values: Floats
    notes: list[str] = field(default_factory=list)


def fit_runtimes(
    data: Measurements,
    form: Form,
    phases: int,
    branches: int,
    judge: Callable[[Floats, Distribution], Misfit] | None = None,
    unit: str | None = None,
) -> Fitted:
    """The keys that describe the runtimes. `values` has censored ones filled in from the fit.

    `judge(values, likeliest)` decides whether a hyper-Erlang must give branches to the tail.
    """
    finished = np.count_nonzero(~data.censored)
    if finished < MIN_VALUES:
        raise InputError(f"a fit needs {MIN_VALUES} finished runtimes or more, not {finished}")
    _check_range(data.runtime, "runtimes")
    several = int(np.count_nonzero(np.bincount(data.job) > 1))
    if several < MIN_VALUES:
        if form not in (Form.AUTO, Form.HYPER_ERLANG):
            raise InputError(
                f"the {form} model needs {MIN_VALUES} or more jobs with several copies, not "
                f"{several}; give --column once for each copy, or name the jobs' column with --job"
            )
        form = Form.HYPER_ERLANG
    if form in (Form.MULTIPLICATIVE, Form.ADDITIVE):
        return _size_and_slowdown(data, form)

    views = {Form.HYPER_ERLANG: data.apart(), Form.CORRELATED: data}
    fits = {
        each: fit_branches(view, phases, branches)
        for each, view in views.items()
        if form in (each, Form.AUTO)
    }
    if form is Form.AUTO:
        if data.censored.any():
            _refuse_if_undecided(data, fits[Form.HYPER_ERLANG], fits[Form.CORRELATED], unit)
        # With one branch the two forms are the same distribution.
        shares = len(fits[Form.CORRELATED].branches.weights) > 1
        better = fits[Form.CORRELATED].bic < fits[Form.HYPER_ERLANG].bic
        form = Form.CORRELATED if shares and better else Form.HYPER_ERLANG
    data, found = views[form], fits[form].branches
    values = fill_in(data, found, stream(0, "fill in"))
    if judge:
        others = with_tails(Measurements.of(values, data.job), phases, branches)
        found = _first_good(chain([found], others), judge(values, _written(found)))
    return _hyper_erlang(data, form, found, values, phases, several >= MIN_VALUES)


def _check_range(values: Floats, what: str) -> None:
    least, most = _RANGE
    if not (largest := values.max()) <= most:
        problem = f"reach {largest:.3g}"
    elif np.mean((positive := values[values > 0]) < least) > _STRAY_SHARE:
        problem = f"go down to {positive.min():.3g}"
    else:
        return
    raise InputError(
        f"the {what} {problem}, and a fit takes times from {least:g} to {most:g}; drop the rows "
        "that are no measurements with --where, or write the times in another unit"
    )


def _first_good(candidates: Iterable[Branches], misfit: Misfit) -> Branches:
    """The first that is good enough, or else the least bad."""
    tried = []
    for each in candidates:
        tried.append((misfit(_written(each)), each))
        if tried[-1][0] <= 1:
            break
    return min(tried, key=lambda scored: scored[0])[1]


def _written(branches: Branches) -> Distribution:
    return HyperErlang.model_validate(_size(branches))


def _size(branches: Branches) -> dict[str, Any]:
    weights, phases, rates = branches
    keys = {"weights": _short(weights), "phases": phases.tolist(), "means": _short(phases / rates)}
    return {"kind": "hyper-erlang", **keys}


def _refuse_if_undecided(
    data: Measurements, apart: BranchFit, together: BranchFit, unit: str | None
) -> None:
    """Where the first copy to finish stops the rest, data can't show how copies are related."""
    means = [f.branches.weights @ (f.branches.phases / f.branches.rates) for f in (apart, together)]
    unseen = len(data.pairs()[0]) < np.count_nonzero(data.censored)
    if unseen and max(means) > (1 + _AGREEMENT) * min(means):
        independent, shared = (time_text(float(mean), unit) for mean in means)
        raise InputError(
            f"{data.censored.mean():.0%} of the copies were stopped early, and too few jobs show "
            f"how their copies are related. The mean runtime is {independent} if they are "
            f"independent and {shared} if they share a branch. To settle it, "
            f"{_MEASURE_AGAIN}; or assume one with --model hyper-erlang or --model correlated"
        )


def _hyper_erlang(
    data: Measurements, form: Form, branches: Branches, values: Floats, cap: int, copies: bool
) -> Fitted:
    keys: dict[str, Any] = {"size": _size(branches), "runtime": "independent"}
    notes = []
    if form is Form.CORRELATED:
        keys["correlation"] = "branch"
    elif not copies:
        notes.append(
            "one copy of each job can't show how copies are related; the section assumes that they "
            "are independent, which flatters replication if they are not"
        )
    if branches.phases.sum() >= 0.99 * cap:
        notes.append(f"the fit uses up its {cap:,} phases; with more it could be narrower")
    if data.censored.any():
        notes.append(
            f"{data.censored.mean():.1%} of the copies were stopped early and count as lower "
            "bounds. The data's figures fill them in from the fit, so they flatter it"
        )
    return Fitted(form.value, keys, values, notes)


def _size_and_slowdown(data: Measurements, form: Form) -> Fitted:
    if data.censored.any():
        raise InputError(
            f"{np.count_nonzero(data.censored):,} copies were stopped early, and those are the "
            "slow ones, whose slowdown is then unknown; to separate S from X, measure two or more "
            "copies per job with 'cancellation.when: never'"
        )
    found = separate(data, additive=form is Form.ADDITIVE)
    size, slowdown = (
        {"kind": "discrete", "values": _short(values), "weights": _short(weights, 4)}
        for values, weights in (found.sizes, found.slowdowns)
    )
    return Fitted(
        form.value, {"size": size, "slowdown": slowdown, "runtime": form.value}, data.runtime
    )


def fit_arrivals(times: Floats, unit: str | None = None, timed: bool = True) -> Fitted:
    """The `arrivals` key for arrival times in any order. `values` are the gaps, at a steady rate.

    Without `timed`, the section won't be on the arrivals' clock, and so can't have their profile.
    """
    # Two equal starts may differ in their last digits, if each is an end less a runtime.
    times = times.round(9) if unit and np.ptp(times) > 1e-3 else times
    gaps, notes = np.diff(np.sort(times)), []
    distinct = np.count_nonzero(gaps)
    if len(gaps) < MIN_VALUES or distinct < _FEWEST_TICKS:
        raise InputError(
            f"a fit needs over {MIN_VALUES} arrivals at over {_FEWEST_TICKS} different times, not "
            f"{len(times)} at {distinct + 1}; measure for longer, or fit a --column alone"
        )
    _check_range(gaps, "gaps between arrivals")
    if distinct < len(gaps):
        tick = gaps[gaps > 0].min()
        notes.append(
            f"{len(gaps) - distinct:,} arrivals share their time with another, so all were spread "
            f"at random over the clock's resolution, {time_text(tick, unit, 3)}"
        )
        times = times + stream(0, "ties").uniform(0, tick, len(times))
    changes: dict[str, Any] = {}
    if profile := fit_profile(times):
        corners, factors = profile
        times = steadied(times, corners, factors)
        told = f"the rate moves between {factors.min():.2g} and {factors.max():.2g} times its mean"
        if timed:
            corners = _short(corners)
            changes = {"profile": [*map(list, zip(corners, _short(factors, 4), strict=True))]}
            changes["period"] = corners[-1]
        does = "`profile` follows that, and repeats" if timed else "--load makes it steady"
        notes.append(f"{told}; {does}")
    gaps = np.diff(np.sort(times))
    process = fit_map(gaps)
    if process is None:
        poisson = {"kind": "poisson", "rate": _short(1 / gaps.mean())}
        return Fitted("poisson", {"arrivals": poisson | changes}, gaps, notes)
    matrices = {"kind": "map", "D0": _short(process.D0, 8), "D1": _short(process.D1, 8)}
    return Fitted("map", {"arrivals": matrices | changes}, gaps, notes)


def _short(numbers: ArrayLike, digits: int = 6) -> Any:
    """Plain floats, or lists of them, with few enough digits to read."""
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"))(numbers).tolist()
