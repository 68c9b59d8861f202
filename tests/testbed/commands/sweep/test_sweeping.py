import json
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import testbed
from dispatcher.policies import POLICIES
from testbed.cli.app import build
from testbed.folder.facts import Facts
from testbed.runs.replication import simulated

ODD = "a <b>& $\\x$ 100%"
POLICY = """
import testbed

@testbed.register_policy
class Picky(testbed.Policy):
    kind: str = "picky"
    copies: int = 1

    def place(self, job, lengths):
        return job.candidates[: 2 // self.copies]
"""


@pytest.fixture
def connected(emulator, scenario):
    emulator.prepare(scenario({"run.time_unit": "1ms"}), Facts(engine="emulator"))


def means(result):
    return result.table.query("metric == 'mean' and `class`.isna()")


@pytest.mark.parametrize("warmup", [None, 0.3, 50])
def test_a_point_has_the_figures_of_simulate(scenario, tmp_path, warmup):
    one = scenario({"run.jobs": 1000, "run.warmup": warmup})
    assert (
        simulated(one)["figures"]["response"]
        == (testbed.simulate(one, out=tmp_path).summary["response"])
    )


@pytest.mark.ray
@pytest.mark.usefixtures("connected")
class TestOnRay:
    def test_it_meets_mm1_and_goes_on_past_an_unstable_point(self, scenario, tmp_path):
        vary = {"workload.arrivals.load": [1.2, 0.2, 0.5]}
        base = scenario({"run.jobs": 6000})
        result = testbed.sweep(base, vary, replications=3, out=tmp_path, plots=())
        found = means(result)
        assert list(found["status"]) == ["unstable", "complete", "complete"]
        for row, exact in zip(found[1:].itertuples(), (1.25, 2), strict=True):
            assert row.predicted == pytest.approx(exact)
            assert abs(row.value - exact) < row.high - row.low < 0.25 * exact
        single = pd.read_csv(tmp_path / "replications.csv").query("metric == 'mean'")
        assert list(single["seed"]) == [1, 2, 3] * 3
        assert single["value"][-3:].mean() == pytest.approx(found["value"].iloc[-1])

    def test_stopped_halfway_and_resumed_gives_the_same_table(self, scenario, tmp_path):
        def sweep(name, progress=None):
            base = scenario({"run.jobs": 500, "policy.kind": "riq", "policy.d": 1})
            options = {"replications": 2, "plots": (), "progress": progress}
            testbed.sweep(base, {"policy.d": "1..3"}, out=tmp_path / name, **options)

        def stop(line):
            if line.startswith("[3/6]"):
                raise KeyboardInterrupt

        sweep("through")
        with pytest.raises(KeyboardInterrupt):
            sweep("stopped", stop)
        assert "partial" in (tmp_path / "stopped/table.csv").read_text()
        heard = []
        sweep("stopped", heard.append)
        assert [line[:5] for line in heard[1:]] == ["[4/6]", "[5/6]", "[6/6]"]
        for name in ("table.csv", "replications.csv"):
            through, stopped = (tmp_path / folder / name for folder in ("through", "stopped"))
            assert through.read_bytes() == stopped.read_bytes()

    def test_workers_need_neither_the_trace_nor_the_policy(
        self, scenario, tmp_path, monkeypatch, request
    ):
        (tmp_path / "picky_policy.py").write_text(POLICY)
        monkeypatch.syspath_prepend(tmp_path)
        import_module("picky_policy")
        request.addfinalizer(
            lambda: (POLICIES.classes.pop("picky"), sys.modules.pop("picky_policy"))
        )
        trace = tmp_path / "trace.csv"
        trace.write_text("at,size\n" + "".join(f"{10 * n},{1 + n % 3}\n" for n in range(300)))
        base = scenario(
            {
                "workload.arrivals": {"kind": "trace", "file": str(trace), "column": "at"},
                "workload.size": {"kind": "trace", "file": str(trace), "column": "size"},
                "policy": {"kind": "picky", "d": 2},
            }
        )
        result = testbed.sweep(
            base,
            {"policy.copies": [0, 2]},
            out=tmp_path / "out",
            plots=(),
            progress=lambda _: trace.unlink(missing_ok=True),
        )
        broken, sound = means(result).itertuples()
        assert broken.status == "failed" and "ZeroDivisionError" in broken.reason
        assert sound.value == pytest.approx(2)  # No job ever waits.

    def test_emulated_points_keep_their_run_folders(self, scenario, tmp_path):
        vary, base = {"run.time_unit": "1ms,2ms"}, scenario({"run.jobs": 200, "run.warmup": 0})
        result = testbed.sweep(base, vary, engine="emulator", out=tmp_path, plots=())
        found = means(result)
        assert list(found["seconds_per_unit"]) == [0.001, 0.002]
        assert found["twin"].nunique() == 1 and (found["value"] > found["twin"]).all()
        noise = result.table.query("metric == 'noise'")["value"]
        assert list(noise) == pytest.approx(list(found["value"] / found["twin"] - 1))
        assert len(testbed.load(tmp_path / "runs/0002-1").jobs) == 200

    def test_the_command_keeps_names_as_text(self, tmp_path):
        settings = ("run.jobs=300", "workload.classes.0.name==A1", f"workload.classes.1.name={ODD}")
        arguments = [
            "sweep",
            "w-model",
            "--vary",
            "name=@x,'[b]'",
            "--out",
            str(tmp_path),
            "--json",
        ]
        answer = CliRunner().invoke(build(), [*arguments, *(f"--set={s}" for s in settings)])
        assert answer.exit_code == 0
        assert {row["class"] for row in json.loads(answer.stdout)["rows"]} == {
            None,
            "=A1",
            ODD,
            "R",
        }
        table = pd.read_csv(tmp_path / "table.csv")
        assert set(table["name"]) == {"'@x", "[b]"}
        assert set(table["class"].dropna()) == {"'=A1", ODD, "R"}
        assert "a &lt;b&gt;&amp; $\\x$ 100%" in (tmp_path / "plots/mean-class2.svg").read_text()


def test_a_sweep_goes_on_although_its_release_lacked_some_keys(scenario, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("released"), tmp_path / "sweep")
    stored = {path: path.read_bytes() for path in (folder / "points").iterdir()}
    changes = {"name": "hs", "workload.arrivals.load": 0.3, "run.jobs": 200}
    hedge = scenario(changes | {"policy": {"kind": "hedge", "delay": 2}})
    testbed.sweep(hedge, vary={"policy.delay": [1, 2]}, replications=2, out=folder)
    assert len(stored) == 2 and len(list((folder / "points").iterdir())) == 4
    assert all(path.read_bytes() == before for path, before in stored.items())
