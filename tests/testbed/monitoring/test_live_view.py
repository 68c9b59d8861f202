"""The live figures against the tables of the same run, and how they are drawn."""

import io
import pickle
import re
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from rich.console import Console

from analysis.models import Forecast, Prediction
from testbed.engines.control import RunControl
from testbed.engines.twin import Noise
from testbed.engines.twin.engine import run_twin
from testbed.folder.facts import Facts
from testbed.folder.recorder import Recorder
from testbed.monitoring import live_view
from testbed.monitoring.histogram import Histogram
from testbed.monitoring.metrics import Metrics
from testbed.monitoring.progress import Tallying
from testbed.monitoring.readings import Readings
from testbed.monitoring.timings import Timings
from testbed.runs import launch
from testbed.scenario import load_scenario

UNIT = 0.02
BASE = {
    "servers": {"count": 10},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.4},
        "size": {"kind": "exponential", "mean": 1},
    },
    "policy": {"kind": "random"},
    "run": {"jobs": 2000},
}
SERVICE = {"workload.size.mean": "50ms", "servers.queue_limit": 1}


class Late(Noise):
    def dispatch(self, now):
        return 0.01

    def outbound(self, server, now):
        return 0.02

    def inbound(self, server, now):
        return 0.04

    def timer(self, server, due):
        return 0.08


class Watched:
    """A twin run that is read as if it were emulated, with each piece of news a second apart."""

    def __init__(self, folder, overrides, noise=None):
        self.scenario = scenario = load_scenario(BASE, overrides)
        self.news, self.forecast = [], Forecast()
        recorder = Recorder(folder, scenario, Facts(engine="twin"))
        run_twin(scenario, RunControl(scenario, scenario.jobs, recorder, [self.news.append]), noise)
        recorder.close()
        self.jobs, self.copies = (
            pd.read_parquet(folder / f"{n}.parquet") for n in ("jobs", "copies")
        )

    def readings(self, news=None, forecast=None, exact=False):
        timings = Timings(self.scenario, UNIT, exact=exact)
        readings = Readings(self.scenario, timings, lambda: forecast or Forecast(), exact)
        for second, each in enumerate(self.news if news is None else news, 1):
            timings(each)
            readings.mark(each, second)
        return readings

    def rows(self, *arguments, **keywords):
        return {row.name: row for row in self.readings(*arguments, **keywords).rows()}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return Watched(tmp_path_factory.mktemp("plain"), {})


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    return Watched(tmp_path_factory.mktemp("service"), SERVICE)


def numbers(row):
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,.]*", row.value)]


def test_in_mid_run_the_figures_are_those_of_the_jobs_so_far(plain):
    news = plain.news[:12]
    rows, jobs, before, now = plain.rows(news), plain.jobs, news[-6].now, news[-1].now
    end = jobs.arrival + jobs.response
    done = jobs.response[end <= now]
    assert rows["mean"].value == f"{done.mean():.3g}"
    assert rows["p99"].value.startswith("about ")
    # A bucket is 9% wide, and the second digit is worth at most 5% more.
    assert numbers(rows["p99"]) == [approx(done.quantile(0.99, "higher"), rel=0.15)]
    assert numbers(rows["backlog"]) == [((jobs.arrival <= now) & (end > now)).sum()]
    recent = [times.between(before, now, "right").sum() for times in (jobs.arrival, end)]
    assert numbers(rows["rate"]) == approx(np.array(recent) / (now - before) / UNIT, rel=0.005)
    assert rows["rate"].value.endswith("per second") and "failed" not in rows


def test_with_units_and_failures(service):
    rows, jobs = service.rows(), service.jobs
    failed = (jobs.outcome == "failed").sum()
    assert rows["failed"].value == f"{failed} jobs, {failed / 2000:.1%} of those that ended"
    assert rows["mean"].value == f"{jobs.response.mean() * 1000:.3g} ms"
    assert rows["rate"].value.endswith("per simulated second")


def test_noise_is_the_measured_delay_of_a_job_and_a_twin_has_none(tmp_path, plain):
    run = Watched(tmp_path, {"run.jobs": 300}, Late())
    jobs, copies = run.jobs, run.copies
    trips = (copies.received - copies.sent).mean() + (copies.heard - copies.released).mean()
    delay = (jobs.dispatched - jobs.arrival).mean() + trips + (copies.end - copies.due).mean()
    noise = run.rows()["noise"]
    share = delay / jobs.response.mean()
    assert noise.value == f"{delay * UNIT * 1000:.2g} ms of delay a job, {share:.1%} of the mean"
    assert noise.alarming and not plain.rows()["noise"].alarming
    assert "noise" not in plain.rows(exact=True)


def test_nothing_is_made_of_too_few_jobs(plain):
    assert plain.rows([])["mean"].value == plain.rows([])["rate"].value == "none yet"
    assert plain.rows(plain.news[:1])["p99"].value == "too few jobs"


@pytest.mark.parametrize(
    ("offered", "shown"),
    [
        ({}, ""),
        ({"exact": 2, "approximation": 3, "upper-bound": 4}, "2 (exact)"),
        ({"exact": np.inf}, "infinite (exact)"),
        ({"approximation": 3, "upper-bound": 4}, "3 (approx.)"),
        ({"upper-bound": 4, "rough": 3}, "at most 4 (bound)"),
        ({"lower-bound": 1, "upper-bound": np.inf}, "at least 1 (bound)"),
        ({"lower-bound": 1, "upper-bound": 4}, "1 to 4 (bounds)"),
        ({"rough": 3}, "3 (rough)"),
    ],
)
def test_a_prediction_says_what_kind_it_is(plain, offered, shown):
    predictions = [
        Prediction(model, model.replace("rough", "approximation"), "mean", None, value)
        for model, value in offered.items()
    ]
    of_one_class = Prediction("classes", "exact", "p99", "A", 9)
    rows = plain.rows([], Forecast([*predictions, of_one_class], rough={"rough"}))
    assert (rows["mean"].predicted, rows["p99"].predicted) == (shown, "")


def test_a_system_proven_unstable_is_called_so(plain):
    assert plain.rows([], Forecast(overload="by M/G/1"))["theory"].value.startswith("unstable")


def test_a_quantile_comes_with_its_bucket():
    histogram = Histogram("name", "", np.array([1.0, 2.0]))
    histogram.add(np.array([0.5, 1.2, 1.8, 7.0]))
    assert histogram.quantile(0.25) == (0, 1, 1)
    assert histogram.quantile(0.5) == (1, 1.5, 2)
    assert histogram.quantile(0.99) == (2, 2, np.inf)


@pytest.mark.parametrize("kind", [Timings, Metrics])
def test_the_tallies_of_two_feeders_give_the_figures_of_their_rows(service, kind):
    own = kind(service.scenario, UNIT)
    timings = getattr(own, "timings", own)
    readings = Readings(service.scenario, timings, Forecast, False)
    with ExitStack() as stack:
        view = live_view.LiveView(own, readings, stack)
        assert isinstance(view, Tallying)
        feeder = pickle.loads(pickle.dumps(view.recipe))()
        for news in service.news:
            feeder(news)
        empty = {name: getattr(news, name)[:0] for name in ("arrivals", "decisions", "copies")}
        view(replace(news, **empty, tallies=2 * feeder.tallies()))
    assert timings.response.count == 2 * service.jobs.response.count()
    shown, from_rows = {row.name: row for row in readings.rows()}, service.rows()
    assert all(shown[name] == from_rows[name] for name in ("mean", "p99", "noise"))


@pytest.mark.parametrize("width", [40, 60, 80, 120])
def test_the_panel_fits_and_breaks_no_word(service, width):
    bounds = [Prediction("M", kind, "p99", None, 0.123) for kind in ("lower-bound", "upper-bound")]
    readings = service.readings(service.news[:12], Forecast(bounds))
    narrow, wide = (live_view.panel(readings, each, True).plain for each in (width, 500))
    assert max(map(len, narrow.splitlines())) <= width and narrow.isascii()
    assert narrow.strip("\n#- ").split() == wide.strip("\n#- ").split()


@pytest.mark.parametrize("terminal", [False, True])
def test_a_watched_run_draws_in_a_terminal_and_logs_elsewhere(plain, monkeypatch, terminal):
    screen = Console(file=io.StringIO(), force_interactive=terminal, force_terminal=terminal)
    screen.soft_wrap, screen.width, screen._environ = True, 100, {}
    monkeypatch.setattr(live_view, "errors", screen)
    monkeypatch.setattr(live_view, "monotonic", count().__next__)
    with ExitStack() as stack:
        view = launch._watch(None, plain.scenario, Facts(engine="twin"), Path("here"), stack)
        for news in plain.news:
            view(news)
    text = screen.file.getvalue()
    assert "warm-up" in text and ("\x1b" in text) == terminal
    times = len(plain.news) if terminal else len(plain.news) // live_view.LOG_SECONDS
    assert text.count("predicted 1.67 (exact)") >= times > 0  # M/M/1 at load 0.4
    assert terminal or len(text.splitlines()) == times + 1
