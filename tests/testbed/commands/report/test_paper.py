"""A comparison's plots, as a paper needs them."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import testbed
from analysis.report.comparison_page import comparison_page
from analysis.report.style import WIDTH
from testbed.runs.summarise import summarise

POLICIES = ({"kind": "riq", "d": 3}, {"kind": "jsq", "d": 2}, {"kind": "random"})


@pytest.fixture(scope="module")
def folders(make_run):
    found = [make_run({"policy": policy, "run.jobs": 1500}) for policy in POLICIES]
    for folder in found:
        summarise(folder)
    return found


def drawn(report, name):
    axes = Figure(figsize=(WIDTH, 3)).add_subplot()
    comparison_page(report.comparison).plots[name].draw(axes)
    return {line.get_label(): line for line in axes.lines if line.get_label()[0] != "_"}


def test_the_baselines_tail_is_that_of_a_run_of_it(folders, tmp_path):
    two = drawn(testbed.report(*folders[:2], out=tmp_path, labels=["a", "b"]), "tails")
    three = drawn(testbed.report(*folders, out=tmp_path, labels=["a", "b", "c"]), "tails")
    assert list(three) == ["a", "b", "c"]
    baseline = two["baseline: one copy to a random server"]
    assert np.array_equal(baseline.get_xydata(), three["c"].get_xydata())
    assert len({line.get_marker() for line in (*three.values(), baseline)}) == 4


def test_a_run_lies_at_its_cost_and_latency(folders, tmp_path):
    report = testbed.report(*folders[:2], out=tmp_path, labels=["a", "b"])
    for line, run in zip(drawn(report, "p99-cost").values(), report.summaries, strict=True):
        assert list(line.get_xydata()[0]) == [run["cost"]["value"], run["response"]["p99"]["value"]]


def test_plots_fit_a_column_and_names_stay_text(folders, tmp_path, awkward):
    options = {"plots": "pdf", "size": "column", "labels": [awkward, "_b"]}
    report = testbed.report(*folders[:2], out=tmp_path, **options)
    assert {path.stem for path in report.plots} == {"means", "tails", "mean-cost", "p99-cost"}
    assert all(b"/MediaBox [ 0 0 237.6 " in path.read_bytes() for path in report.plots)
    page = report.path.read_text()
    assert "<b>" not in page
    assert page.count(r"a &lt;b&gt;&amp; $\x$ 100%</text>") == page.count(">_b</text>") == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": ["a"]}, "each of the 2 folders"),
        ({"labels": ["a", "a"]}, "each of the 2 folders"),
        ({"size": "a4", "plots": "pdf"}, "screen, column"),
        ({"size": "column"}, "add --plots"),
    ],
)
def test_bad_options_are_refused(folders, tmp_path, options, message):
    with pytest.raises(testbed.InputError, match=message):
        testbed.report(*folders[:2], out=tmp_path, **options)
