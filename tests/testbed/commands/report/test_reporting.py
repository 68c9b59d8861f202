import re
import shutil
from xml.etree import ElementTree

import matplotlib
import pytest

from testbed.commands.report import report
from testbed.folder.recorder import exclusive
from testbed.folder.result import load
from workloads.errors import InputError


@pytest.fixture
def copy_of(tmp_path):
    return lambda folder: shutil.copytree(folder, tmp_path / "copy")


def test_plots_save_for_a_paper_whatever_the_users_settings(noisy_classes, awkward, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = matplotlib.rcParams.copy()
        written = report(noisy_classes, out=tmp_path / "paper.html", plots=["svg", "pdf"])
        assert dict.__eq__(matplotlib.rcParams, before)
    names = {"tails", "budget", "noise", "latency", "backlog", "work", "timeline", "classes"}
    assert set(written.plots) == {
        tmp_path / "paper-plots" / f"{name}.{kind}" for name in names for kind in ("svg", "pdf")
    }
    assert awkward in ElementTree.parse(tmp_path / "paper-plots/classes.svg").getroot().itertext()
    pdf = (tmp_path / "paper-plots/tails.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
    ids = re.findall(r' id="([^"]+)"', written.path.read_text())
    assert len(ids) == len(set(ids))


def test_a_finished_run_is_redrawn_without_its_trace_file(make_run, tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("at\n" + "\n".join(str(n + n % 3 / 4) for n in range(400)))
    arrivals = {"kind": "trace", "file": str(trace), "column": "at"}
    folder = make_run({"workload.arrivals": arrivals, "run.jobs": 400})
    trace.unlink()
    summary = (folder / "summary.json").read_bytes()
    assert 'id="timeline"' in report(folder).path.read_text()
    assert (folder / "summary.json").read_bytes() == summary


def test_a_killed_run_is_rebuilt(make_run):
    folder = make_run({"policy": {"kind": "random"}, "run.jobs": 900}, killed=True)
    with exclusive(folder), pytest.raises(InputError, match="still writing"):
        report(folder)
    written, run = report(folder), load(folder)
    assert written.summaries == [run.summary]
    assert run.summary["status"] == "interrupted"
    assert len(run.jobs) == run.summary["jobs"]["arrived"] == 900
    assert "interrupted" in (folder / "report.html").read_text()


@pytest.mark.parametrize(
    "changes",
    [
        {"run.jobs": 1},
        {"run.jobs": 50, "servers.faults": [{"kind": "crash", "servers": [*range(6)], "at": 0}]},
    ],
)
def test_a_run_with_next_to_nothing_in_it_has_a_report(make_run, changes):
    page = report(make_run(changes | {"run.warmup": 0})).path.read_text()
    assert 'id="answer"' in page
    assert not re.search(r"\b(nan|None)\b", page)


def test_the_same_jobs_are_compared_one_by_one(baseline, primaries, tmp_path):
    written = report(baseline, primaries, out=tmp_path)
    (difference,) = written.differences
    ours, theirs = load(primaries), load(baseline)
    gaps = (ours.jobs.response - theirs.jobs.response)[300:]
    assert (difference["paired"], difference["jobs"]) == (True, 3700)
    assert difference["mean"]["value"] == pytest.approx(gaps.mean())
    assert difference["mean"]["high"] < 0
    assert difference["mean_change"]["value"] == pytest.approx(
        ours.summary["response"]["mean"]["value"] / theirs.summary["response"]["mean"]["value"] - 1
    )
    assert "policy.kind" in (tmp_path / "comparison.html").read_text()


def test_a_shorter_run_is_paired_as_far_as_it_goes(make_run, primaries, tmp_path):
    written = report(primaries, make_run({"run.jobs": 1000}), out=tmp_path)
    assert written.differences[0]["jobs"] == 700
    assert "on the 700 jobs in common" in written.comparison.answer()


def test_other_jobs_are_not_paired(make_run, primaries, unstable, tmp_path):
    others = [
        make_run({"seed": 2}),
        make_run({"workload.arrivals.load": 0.3, "run.jobs": 600}),
        make_run(
            {"workload.size": {"kind": "erlang", "mean": 0.2128, "phases": 2}, "run.jobs": 600}
        ),
    ]
    written = report(primaries, *others, unstable, primaries, out=tmp_path)
    reasons = [each["reason"] for each in written.differences]
    assert reasons == ["another seed", "other arrivals", "other sizes", "no mean to compare", None]
    seeds, *_, overloaded, itself = (each["mean"] for each in written.differences)
    own = written.summaries[0]["response"]["mean"]
    assert seeds["high"] - seeds["low"] > own["high"] - own["low"]
    assert overloaded["value"] is None
    assert itself["low"] == itself["high"] == 0
    assert "is unstable" in written.comparison.answer()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"plots": "gif"}, "svg, pdf or png"), ({"out": "summary.json"}, r"end its name with \.html")],
)
def test_bad_options_are_refused(primaries, options, message):
    with pytest.raises(InputError, match=message):
        report(primaries, **options)


def test_only_run_folders_are_taken(primaries, copy_of, tmp_path):
    with pytest.raises(InputError, match="no run folder"):
        report(tmp_path / "absent")
    with pytest.raises(InputError, match="holds some; name one"):
        report(copy_of(primaries).parent)


@pytest.mark.parametrize("table", ["jobs", "copies"])
@pytest.mark.parametrize("harm", [lambda part: part.unlink(), lambda part: part.write_text("x")])
def test_damaged_tables_are_named(primaries, copy_of, table, harm):
    folder = copy_of(primaries)
    harm(folder / f"{table}.parquet/part-0000001.parquet")
    with pytest.raises(InputError, match="damaged"):
        report(folder)


def test_a_comparison_counts_the_jobs_that_one_run_rescues(make_run, tmp_path):
    workload = {
        "arrivals": {"kind": "poisson", "load": 0.1},
        "size": {"kind": "exponential", "mean": 1},
        "runtime": "independent",
    }
    failing = {"workload": workload, "servers.failure_rate": 1, "cancellation.delay": 0}
    folders = [
        make_run(failing | {"name": policy["kind"], "policy": policy, "run.jobs": 60_000})
        for policy in ({"kind": "random"}, {"kind": "hedge", "d": 3, "delay": 1})
    ]
    written = report(*folders, out=tmp_path)
    one, hedged = (load(folder).jobs.response[300:] for folder in folders)
    (difference,) = written.differences
    change = difference["p99_change"]
    assert change["value"] == pytest.approx(
        hedged.quantile(0.99) / one.quantile(0.99) - 1, abs=0.01
    )
    assert 0 < change["low"] < 0.139 < change["high"]
    assert difference["mean_change"]["value"] == pytest.approx(hedged.mean() / one.mean() - 1)
    assert re.search(
        r"8[78]\.\d% of its jobs succeed against (49|50)\.\d%", written.path.read_text()
    )


def test_a_page_shows_only_so_many_classes_and_says_so(make_run):
    classes = [{"name": f"kind-{n}", "share": 1 / 40, "servers": [n % 6]} for n in range(40)]
    folder = make_run({"workload.classes": classes, "policy": {"kind": "random"}, "run.jobs": 900})
    figures = report(folder).path.read_text().partition("<pre")[0]
    assert "the first 30 of 40 classes" in figures
    assert "kind-29" in figures and "kind-30" not in figures
