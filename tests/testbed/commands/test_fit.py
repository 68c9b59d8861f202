import json

import numpy as np
import pandas as pd
import pytest
import typer
from scipy import stats
from typer.testing import CliRunner

from testbed.cli.fit import command
from testbed.commands.fit import fit
from testbed.engines.twin import Twin
from testbed.runs.execute import execute
from testbed.scenario import load_scenario
from workloads.errors import InputError
from workloads.workload import Workload

REST = {"servers.count": 4, "policy.kind": "random"}


@pytest.fixture
def table(tmp_path):
    def write(**columns):
        pd.DataFrame(columns).to_csv(tmp_path / "measured.csv", index=False)
        return tmp_path / "measured.csv"

    return write


@pytest.fixture
def runtimes():
    return np.random.default_rng(1).gamma(4, 0.5, 2000)


def test_the_command_writes_a_section_that_loads_and_a_plot(table, runtimes, tmp_path):
    app = typer.Typer()
    app.command()(command)
    out = tmp_path / "fitted.yaml"
    arguments = [str(table(ms=runtimes)), "--scale", "0.001", "--out", str(out)]
    text = CliRunner().invoke(app, arguments)
    assert text.stdout == out.read_text()
    assert "distance" in text.stderr
    size = load_scenario(out, REST).workload.size
    assert (size.phases, size.moment(1)) == ((4,), pytest.approx(runtimes.mean() / 1000, rel=1e-5))
    assert out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")

    assert "--overwrite" in str(CliRunner().invoke(app, arguments).exception)
    printed = json.loads(CliRunner().invoke(app, [*arguments, "--overwrite", "--json"]).stdout)
    expected = stats.kstest(runtimes / 1000, stats.gamma(4, scale=size.moment(1) / 4).cdf).statistic
    assert printed["quality"]["runtimes"]["distance"] == pytest.approx(expected)


def test_copies_may_be_columns_or_rows(table):
    rng = np.random.default_rng(1)
    work = rng.gamma(8, 1, (2, 1000)) * rng.choice([1, 10], 1000)
    wide = fit(table(a=work[0], b=work[1]), ["a", "b"])
    # Ids this long would collide as floats.
    long = fit(table(job_id=np.tile(2**62 + np.arange(1000), 2), took=work.ravel()))
    assert wide.workload == long.workload
    assert wide.workload["correlation"] == "branch"
    figure = wide.quality["runtimes"]["figures"]["correlation of copies"]
    assert figure["fit"] == pytest.approx(figure["data"], abs=0.04)


def test_a_column_of_outcomes_is_not_overlooked(table, runtimes):
    outcome = np.where(runtimes > 2.5, "Cancelled", "completed")
    found = fit(table(took=np.minimum(runtimes, 2.5), outcome=outcome), "took")
    assert Workload(**found.workload).size.moment(1) == pytest.approx(2, rel=0.05)


def test_a_load_replaces_the_measured_rate(table):
    found = fit(table(gap=np.random.default_rng(1).exponential(2, 500)), gaps=True, load=0.3)
    assert found.workload["arrivals"] == {"kind": "poisson", "load": 0.3}
    assert any("'size' is a stand-in" in note for note in found.notes)


def test_too_few_phases_are_pointed_out(table, runtimes):
    notes = " ".join(fit(table(took=runtimes + 20), phases=5).notes)
    assert "uses up its 5 phases" in notes
    assert "fit poorly" in notes


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"a": [2, 1] * 20, "b": [1, 3] * 20}, {}, "say what to fit.*'a', 'b'"),
        ({"a": range(40)}, {}, "say what to fit"),
        ({"a": [2, 1, 3]}, {}, "20 finished runtimes or more, not 3"),
        ({"a": [2, -1] * 20}, {}, "row 3"),
        ({"a": [0] * 40}, {}, "nothing to fit"),
        ({"a": [2, 1] * 20}, {"column": "b"}, "no column"),
        ({"a": [2, 1] * 20}, {"model": "correlated"}, "several copies"),
        ({"a": [2, 1] * 20}, {"model": "corelated"}, "did you mean 'correlated'"),
        ({"a": [2, 1] * 20}, {"phases": 0}, "from 1 to"),
        ({"a": [2, 1] * 20}, {"delimeter": ";"}, "did you mean 'delimiter'"),
        ({"a": [2, 1] * 20, "cancelled": ["maybe"] * 40}, {}, "row 2.*true or false"),
    ],
)
def test_bad_input_is_refused_with_the_reason(table, columns, options, message):
    with pytest.raises(InputError, match=message):
        fit(table(**columns), **options)


@pytest.mark.parametrize("when", ["complete", "never"])
def test_a_run_folder_gives_back_its_workload(tmp_path, when):
    scenario = {
        "servers": {"count": 4, "speeds": [1, 1, 2, 4]},
        "workload": {
            "arrivals": {"kind": "poisson", "rate": 0.5},
            "size": {"kind": "erlang", "mean": 2, "phases": 3},
            "runtime": "independent",
        },
        "policy": {"kind": "redundancy-d", "d": 2},
        "cancellation": {"when": when},
        "run": {"jobs": 5000},
    }
    execute(load_scenario(scenario), Twin(), tmp_path / "run", brief=True)
    workload = fit(tmp_path / "run").workload
    assert workload["size"]["phases"] == [3]
    assert workload["size"]["means"] == pytest.approx([2], rel=0.04)
    assert workload["arrivals"] == {"kind": "poisson", "rate": pytest.approx(0.5, rel=0.06)}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("azure-llm-conversation.csv", {"column": "GeneratedTokens", "arrivals": "TIMESTAMP"}),
        ("azure-vm-postgres-latency.csv", {"column": "value"}),
    ],
)
def test_real_traces_fit_closely(shared, name, options):
    found = fit(shared / "traces" / name, **options)
    quality = found.quality
    assert found.warnings == []
    assert max(part["distance"] for part in quality.values()) < 0.05
    tail = quality["runtimes"]["figures"]["p99"]
    assert tail["fit"] == pytest.approx(tail["data"], rel=0.05)


def test_rows_of_one_job_are_one_arrival_even_without_runtimes(tmp_path):
    times = np.random.default_rng(1).exponential(0.5, 2000).cumsum()
    rows = [f"{job},{time}" for job, time in enumerate(times) for _ in range(3)]
    (file := tmp_path / "copies.csv").write_text("\n".join(["id,t", *rows]))
    assert fit(file, arrivals="t", job="id").workload["arrivals"]["rate"] == pytest.approx(
        2, rel=0.1
    )


def test_the_command_keeps_the_rows_that_where_names(table, runtimes, tmp_path):
    app = typer.Typer()
    app.command()(command)
    file = table(
        took=runtimes, status=np.tile([200, 404, 500, 200], 500), path=["/a=1", "/b"] * 1000
    )
    arguments = [str(file), "--json", "--plot", str(tmp_path / "fit.png"), "--branches", "1"]
    arguments += ["--where", "status<500", "--where", "path=/a=1"]
    figures = json.loads(CliRunner().invoke(app, arguments).stdout)["quality"]["runtimes"][
        "figures"
    ]
    assert figures["mean"]["data"] == pytest.approx(runtimes[::4].mean())


@pytest.mark.parametrize("scale", [1e300, 1e-300])
@pytest.mark.parametrize("share", [1, 0.3])
@pytest.mark.parametrize("role", [{"column": "x"}, {"arrivals": "x", "gaps": True}])
def test_times_beyond_a_floats_reach_are_refused(table, scale, share, role):
    values = np.random.default_rng(1).exponential(size=100)
    values[: int(100 * share)] *= scale
    with pytest.raises(InputError, match="a fit takes times from 1e-60 to 1e"):
        fit(table(x=values), **role)


@pytest.mark.parametrize("scale", [1e57, 1e-57])
def test_times_at_the_ends_of_the_range_fit_as_any_do(table, scale):
    values = np.random.default_rng(1).exponential(size=100)
    plain, scaled = (fit(table(x=values * by), "x").quality["runtimes"] for by in (1, scale))
    assert scaled["distance"] == pytest.approx(plain["distance"], abs=0.001)
