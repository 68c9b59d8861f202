"""A run with units is shown in ms, with the numbers of the same run written in bare ms."""

import re

import pytest
from matplotlib.figure import Figure

from analysis.report.comparison_page import comparison_page
from analysis.report.run_page import run_page
from analysis.results.summary import read_summary
from analysis.text.figures import amount
from analysis.text.scale import Scale
from testbed.commands.report import report
from workloads.errors import InputError


def service(ms):
    return {
        "workload.size": {"kind": "exponential", "mean": ms(20)},
        "cancellation.delay": ms(5),
        "retry": {"timeout": ms(70)},
        "run": {"jobs": 2000, "warmup": 100},
    }


@pytest.fixture(scope="module")
def runs(make_run):
    """Two policies with units, and the same two without."""
    return [
        [make_run(service(ms) | more) for more in ({}, {"name": "one", "policy": "random"})]
        for ms in ("{}ms".format, float)
    ]


def drawn(plot):
    axes = Figure().add_subplot()
    plot.draw(axes)
    return axes


def test_every_plot_is_in_ms_and_the_course_of_the_run_in_seconds(runs):
    timed, bare = (run_page(pair[0], read_summary(pair[0])).plots for pair in runs)
    for plots, pair in zip((timed, bare), runs, strict=True):
        page = comparison_page(report(*pair, out=pair[0] / "c.html").comparison)
        plots |= {f"compared {name}": plot for name, plot in page.plots.items()}
    assert timed.keys() >= {"tails", "flow", "latency", "work", "timeline", "compared means"}
    for name, plot in timed.items():
        ours, theirs = drawn(plot), drawn(bare[name])
        over_time = name in ("flow", "latency", "backlog")
        assert ours.get_xlabel().endswith("(s)" if over_time else ("(ms)", ", ms)"))
        assert "time unit" not in ours.get_ylabel()
        x, y = 0.001 if over_time else 1, 1000 if name == "flow" else 1
        assert ours.dataLim.x1 == pytest.approx(theirs.dataLim.x1 * x)
        assert ours.dataLim.y1 == pytest.approx(theirs.dataLim.y1 * y)


def test_tables_and_sentences_name_the_unit(runs, tmp_path):
    timed, bare = (report(*pair, out=tmp_path / "c.html").comparison for pair in runs)
    for table in ("figures_table", "differences_table"):
        ours, theirs = getattr(timed, table)(), getattr(bare, table)()
        for heading, a, b in zip(ours.headings, ours.rows[0], theirs.rows[0], strict=True):
            if heading == "goodput":
                assert a.text == f"{float(b.text) * 1000:.4g} jobs/s"
            else:
                is_time = re.fullmatch(r"mean|p[\d.]+|cost|difference", heading)
                assert (a.text, a.detail) == (b.text + " ms" * bool(is_time), b.detail)
    summary = timed.runs[0].summary
    mean = bare.runs[0].summary["response"]["mean"]["value"]
    assert summary["response"]["mean"]["value"] == pytest.approx(mean / 1000)
    assert f"is {mean:.4g} ms" in summary["answer"] and " jobs/s and" in summary["answer"]
    assert timed.answer().replace(" ms", "") == bare.answer() != timed.answer()
    for page in (report(runs[0][0]), report(*runs[0], out=tmp_path / "c.html")):
        assert "time unit" not in page.path.read_text()


def test_runs_with_and_without_units_are_not_compared(runs, tmp_path):
    for pair in ([runs[0][0], runs[1][0]], [runs[1][0], runs[0][0]]):
        with pytest.raises(InputError, match="can't be compared; give that scenario units"):
            report(*pair, out=tmp_path / "c.html")


def test_unless_their_sizes_show_that_both_count_seconds(runs, make_run, tmp_path):
    seconds = make_run(service(lambda ms: ms / 1000) | {"name": "bare"})
    comparison = report(seconds, runs[0][0], out=tmp_path / "c.html").comparison
    assert comparison.answer().count(" ms). Against that, primaries is the same") == 1
    assert "taken as seconds" in comparison.cautions()[-1]


@pytest.mark.parametrize(
    ("unit", "times", "text"),
    [
        ("s", [0.08], "12,350 ms"),
        ("s", [0.5, 2, 30], "12.35 s"),
        ("s", [None, float("inf")], "12.35 s"),
        (None, [0.08], "12.35"),
    ],
)
def test_the_typical_time_chooses_the_unit(unit, times, text):
    assert amount(12.3456, Scale.fitting(unit, times)) == text
