"""A chart reads in grey at one column's width, and hides nothing."""

from io import BytesIO
from itertools import combinations

import matplotlib
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from analysis.statistics import Estimate
from analysis.sweeps.chart import UNSTABLE, Chart
from analysis.sweeps.drawing.figure import draw
from analysis.sweeps.labels import axis_label, setting_name


def near(value):
    return Estimate(value, 0.95 * value, 1.05 * value)


def chart_of(xs, ys, **options):
    chart = Chart("mean", "d", "mean response", points_first=True, **options)
    chart.add("", "twin", xs, ys)
    return chart


def key_of(figure):
    return [text.get_text() for text in figure.legends[-1].get_texts()]


@pytest.mark.parametrize("source", ["upper bound", "model"])
@pytest.mark.parametrize(("value", "seen"), [(2.2, True), (19, False)])
def test_the_points_set_the_range_and_the_legend_owns_up(source, value, seen):
    chart = chart_of([1, 2], [near(1), near(2)])
    chart.add("", source, [1, 2], [value, value])
    figure = draw(chart)
    assert 2.1 < figure.axes[0].get_ylim()[1] < 2.5
    assert (source if seen else f"{source} (off scale)") in key_of(figure)


def test_ten_series_differ_in_marker_and_in_dash_and_only_models_are_thick():
    chart = Chart("mean", "load", "mean")
    for d in range(1, 11):
        chart.add(f"d = {d}", "model", [1, 2], [d, d])
        chart.add(f"d = {d}", "twin", [1, 2, 3], [near(d)] * 3)
    figure = draw(chart, "column")
    handles = figure.legends[0].legend_handles
    assert len({each.get_marker() for each in handles}) == 10
    assert len({str(each._unscaled_dash_pattern) for each in handles}) == 10
    model, join = figure.axes[0].lines[:2]
    assert list(join.get_xdata()[1:]) == [2, 3]
    assert model.get_linewidth() > 2 * join.get_linewidth()


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("xs", [range(1, 15), range(2, 5)])
def test_whole_numbers_have_whole_ticks(xs, log):
    axes = draw(chart_of(xs, map(near, xs), log_x=log)).axes[0]
    low, high = axes.get_xlim()
    ticks = [tick for tick in axes.get_xticks() if low <= tick <= high]
    assert len(ticks) > 2 and all(tick == int(tick) for tick in ticks)


@pytest.mark.parametrize("values", [[0, 0.1, 100], [-3, 0, 50], [0, 0, 0]])
def test_a_log_axis_keeps_zero_and_negative_values(values):
    axes = draw(chart_of(values, values, log_x=True, log_y=True)).axes[0]
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        assert low < min(values) <= max(values) < high
        assert 0 in axis.get_ticklocs()


def test_unstable_points_and_missing_intervals_are_marked():
    figure = draw(chart_of([1, 2, 3], [near(1), 2, UNSTABLE]))
    axes = figure.axes[0]
    points = {line.get_xdata()[0]: line for line in axes.lines if line.get_marker() == "o"}
    assert [points[x].get_markerfacecolor() == "white" for x in (1, 2)] == [False, True]
    assert "doubtful or no interval" in key_of(figure)
    assert points[3].get_transform().transform((3, 1))[1] > axes.bbox.y1
    assert axes.get_xlim()[1] > 3 and [text.get_text() for text in axes.texts] == ["unstable"]
    assert "no intervals" in key_of(draw(chart_of([1, 2], [1, 2])))


def test_long_names_stay_whole_and_on_a_column_in_small_type():
    names = [f"_{n} costs $5 or $\\x, which is a long name " + "W" * 40 for n in range(3)]
    ticks = {x: str(x) for x in (0, 0.01, 0.02, 2)}
    chart = Chart("mean", "a long key " * 8, "mean", "a long title " * 8, ticks=ticks)
    for name in names:
        chart.add(name, "twin", ticks, [near(1), near(2), near(3), UNSTABLE])
    figure = draw(chart, "column")
    FigureCanvasAgg(figure).draw()
    axes, legend = figure.axes[0], figure.legends[0].get_texts()
    assert ["".join(each.get_text().split()) for each in legend] == [
        "".join(name.split()) for name in names
    ]
    texts = [*legend, *figure.legends[1].get_texts(), *axes.get_xticklabels(), axes.xaxis.label]
    boxes = [text.get_window_extent() for text in [*texts, *axes.texts, axes._left_title]]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert figure.get_figwidth() == pytest.approx(3.3)
    assert {each.get_fontsize() for each in figure.findobj(Text) if each.get_text()} == {7, 8}


def test_a_figure_embeds_truetype_and_leaves_the_callers_settings_alone():
    with matplotlib.rc_context({"pdf.fonttype": 3, "font.size": 30}):
        before = dict(matplotlib.rcParams.copy())
        figure = draw(chart_of([1, 2], [near(1), near(2)]))
        figure.savefig(pdf := BytesIO(), format="pdf")
        assert dict(matplotlib.rcParams.copy()) == before
    assert b"/FontFile2" in pdf.getvalue() and b"/Type3" not in pdf.getvalue()
    assert figure.canvas.manager is None


@pytest.mark.parametrize(
    ("key", "unit", "label"),
    [
        ("workload.arrivals.load", None, "load"),
        ("retry.max_backoff", "ms", "retry max backoff (ms)"),
        ("workload.size.kind", None, "size"),
        ("workload.classes.1.share", None, "class 1 share"),
        ("policy.my_knob", None, "policy my knob"),
    ],
)
def test_every_key_has_a_label(key, unit, label):
    assert axis_label(key, unit) == label


def test_a_legend_respells_only_our_own_words():
    values = {"policy": {"kind": "riq", "d": 5}, "network.delay": "2ms", "name": "riq"}
    assert setting_name(values) == "RIQ d=5, network delay = 2 ms, name = riq"
