"""A sweep's points by what they cost: what each cut in latency takes in server time."""

from collections.abc import Callable, Mapping, Sequence
from math import isfinite

from analysis.measure.measurement import Key
from analysis.statistics import UNKNOWN, Estimate
from analysis.sweeps.chart import MOST_NOTES, Chart, Series
from analysis.sweeps.table import PointResult
from analysis.text.scale import Scale
from workloads.phrases import counted, share_text

_FEW = 3


def add_costs(
    chart: Chart,
    groups: Mapping[str, Sequence[PointResult]],
    key: Key,
    scale: Scale,
    name_of: Callable[[PointResult], str],
) -> None:
    """A series for each group. An unstable point has no place, so the title counts those."""
    notes, unstable = [], 0
    for group, results in groups.items():
        xs, ys = [], []
        for each in results:
            x, y = _place(each, key)
            xs.append(x.scaled(scale.factor))
            ys.append(y.scaled(chart.y_factor))
            words = filter(None, (name_of(each), successes(each, key)))
            notes.append((xs[-1].value, y.value, ", ".join(words)))
            unstable += each.pooled.status == "unstable"
        if any(isfinite(y.value) for y in ys):
            source = "emulator" if any(each.pooled.twin for each in results) else "twin"
            chart.series.append(Series(group, source, [x.value for x in xs], ys, xs))
    chart.annotate(notes)
    if unstable:
        chart.remark(f"without {counted(unstable, 'unstable point')}")


def signposts(groups: Mapping[str, Sequence[PointResult]], key: Key) -> list[PointResult]:
    """The points to name: all on a lone line, the ends of a few, or the ends of one of many."""
    placed = ([p for p in each if isfinite(_place(p, key)[0].value)] for each in groups.values())
    lines = list(filter(None, placed))
    if len(lines) == 1 and len(lines[0]) <= MOST_NOTES:
        return lines[0]
    return [line[end] for line in (lines if len(lines) <= _FEW else lines[-1:]) for end in (0, -1)]


def successes(result: PointResult, key: Key) -> str:
    """The share of the jobs that a response covers, unless that is all of them."""
    share = result.estimate(("reliability", key[1])).value
    return share_text(share) if share < 1 else ""


def _place(result: PointResult, key: Key) -> tuple[Estimate, Estimate]:
    """A doubt about the cost makes the marker hollow too."""
    x, y = result.estimate(("cost", None)), result.estimate(key)
    if result.pooled.status == "unstable" or not isfinite(x.value + y.value):
        return UNKNOWN, UNKNOWN
    return x, y.doubted(x.doubt) if x.doubt else y
