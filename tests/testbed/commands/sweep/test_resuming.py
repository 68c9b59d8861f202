"""`releases/` has what those commits wrote for small.yaml, with second.py loaded."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import testbed
from dispatcher.policies import POLICIES
from testbed.commands.sweep.grid import load_grid
from testbed.commands.sweep.store import open_folder
from testbed.folder.facts import Facts
from testbed.host.release import VERSION
from testbed.scenario import plugins

RELEASES = Path(__file__).with_name("releases")
SMALL = RELEASES / "small.yaml"
KINDS = {"policy.kind": ["riq", "second"]}


@pytest.fixture
def connected(emulator, scenario):
    emulator.prepare(scenario({"run.time_unit": "1ms"}), Facts(engine="emulator"))


@pytest.fixture
def load_second(tmp_path, monkeypatch):
    monkeypatch.setattr(POLICIES, "classes", dict(POLICIES.classes))
    before = len(plugins.FROM_FILES)

    def load(old="", new=""):
        file = tmp_path / f"second{len(plugins.FROM_FILES)}.py"
        file.write_text((RELEASES / "second.py").read_text().replace(old, new))
        plugins.load_policy_file(file)

    yield load
    while len(plugins.FROM_FILES) > before:
        del sys.modules[plugins.FROM_FILES.pop().__name__]


def test_a_changed_constant_is_refused_by_name_and_a_comment_is_not(load_second, tmp_path):
    load_second()
    out = open_folder(load_grid(SMALL, KINDS), tmp_path / "out").folder
    assert [path.read_text() for path in (out / "code").iterdir()] == [
        (RELEASES / "second.py").read_text()
    ]
    load_second("PLACE = 1", "PLACE = 1  # the second")
    open_folder(load_grid(SMALL, KINDS, replications=2), out)
    load_second("PLACE = 1", "PLACE = 0")
    for vary in KINDS, {"policy.kind": ["jsq", "riq", "second"]}:
        with pytest.raises(testbed.InputError, match=r"other code .*\(PLACE\)"):
            testbed.sweep(SMALL, vary, replications=2, out=out)


def test_a_later_releases_sweep_is_refused(tmp_path):
    grid = load_grid(SMALL, {"policy.d": [1, 2]})
    file = open_folder(grid, tmp_path).folder / "sweep.json"
    file.write_text(file.read_text().replace(f'"{VERSION}"', '"10.0.0"'))
    with pytest.raises(testbed.InputError, match="later version"):
        open_folder(grid, tmp_path)


@pytest.mark.ray
@pytest.mark.usefixtures("connected")
class TestOnRay:
    @pytest.mark.parametrize("release", ["179fd1b", "762427a"])
    def test_an_earlier_releases_sweep_opens_and_goes_on(
        self, release, load_second, tmp_path, caplog
    ):
        out = shutil.copytree(RELEASES / release, tmp_path / "out")
        stored = {path: path.read_bytes() for path in (out / "points").iterdir()}
        testbed.sweep(out, plots=())
        assert "has runs by testbed 0.1.0" in caplog.text
        load_second("[PLACE]", "[0]")
        with pytest.raises(testbed.InputError, match="other code"):
            testbed.sweep(SMALL, KINDS, out=out)
        load_second()
        more = {"policy.kind": ["jsq", "riq", "second"]}
        result = testbed.sweep(SMALL, more, replications=2, out=out, plots=())
        assert "recorded only your policy's class" in caplog.text
        assert set(result.table["replications"]) == {2}
        assert all(path.read_bytes() == before for path, before in stored.items())
        identity = json.loads((out / "sweep.json").read_text())
        assert (identity["version"], identity["resumed_by"][0]["version"]) == ("0.1.0", VERSION)
        load_second("PLACE = 1", "PLACE = 0")
        with pytest.raises(testbed.InputError, match="PLACE"):
            testbed.sweep(SMALL, more, out=out)

    def test_extended_by_values_it_is_as_if_it_always_had_them(self, tmp_path):
        def sweep(name, ds, loads):
            heard, vary = [], {"policy.d": ds, "workload.arrivals.load": loads}
            result = testbed.sweep(
                SMALL, vary, out=tmp_path / name, plots=(), progress=heard.append
            )
            return result, len(heard) - 1

        sweep("grown", [1, 3], [0.4])
        assert sweep("grown", [1, 2, 3], [0.2, 0.4])[1] == 4
        whole, _ = sweep("whole", [1, 2, 3], [0.2, 0.4])
        for name in ("table.csv", "replications.csv"):
            assert (tmp_path / "grown" / name).read_bytes() == (whole.folder / name).read_bytes()
        assert testbed.sweep(tmp_path / "grown", plots=()).rows == whole.rows

    @pytest.mark.slow
    def test_kept_tables_are_those_of_simulate(self, tmp_path):
        options = {"replications": 2, "out": tmp_path / "out", "plots": ()}
        testbed.sweep(SMALL, {"policy.d": [3]}, **options)
        assert not (tmp_path / "out/runs").exists()
        testbed.sweep(SMALL, {"policy.d": [2, 3]}, keep_tables=True, **options)
        runs = pd.read_csv(tmp_path / "out/replications.csv").query("metric == 'mean'")
        assert list(runs["tables"]) == ["runs/0002-1", "runs/0002-2", "runs/0001-1", "runs/0001-2"]
        alone = testbed.simulate(SMALL, {"policy.d": 3, "seed": 2}, out=tmp_path / "alone")
        for name in ("jobs", "copies"):
            kept = pd.read_parquet(tmp_path / f"out/runs/0001-2/{name}.parquet")
            pd.testing.assert_frame_equal(kept, getattr(alone, name), check_exact=True)
