import hashlib
import json
import shutil
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest

import testbed
from analysis.text.answer.next_step import next_step
from dispatcher.policies import POLICIES
from testbed.engines.twin import Twin
from testbed.folder import keeping
from testbed.host.release import VERSION, commit
from testbed.runs.execute import execute
from testbed.scenario import load_scenario, plugins
from testbed.scenario.provenance import ChangedWarning

POLICY = """
import testbed
from knobs.places import PLACE

@testbed.register_policy
class Mine(testbed.Policy):
    kind: str = "mine"

    def place(self, job, lengths):
        return [job.candidates[PLACE]]
"""
SCENARIO = """
servers: {count: 4}
workload:
  arrivals: {kind: poisson, load: 0.5}
  size: {kind: trace, file: sizes.csv}
policy: {kind: mine, d: 2}
"""
SIZES = "size\n" + "".join(f"{1 + n % 7}\n" for n in range(200))


@pytest.fixture
def start_anew(monkeypatch):
    """As a new process would be, with these policy files."""
    monkeypatch.setattr(POLICIES, "classes", dict(POLICIES.classes))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    before = len(plugins.FROM_FILES)

    def start(*files):
        POLICIES.classes.pop("mine", None)
        while len(plugins.FROM_FILES) > before:
            del sys.modules[plugins.FROM_FILES.pop().__name__]
        for file in files:
            plugins.load_policy_file(file)

    yield start
    start()


@pytest.fixture
def work(tmp_path, start_anew):
    (folder := tmp_path / "work/knobs").mkdir(parents=True)
    files = {"mine.py": POLICY, "knobs/__init__.py": "", "knobs/places.py": "PLACE = 0\n"}
    for name, text in (files | {"shop.yaml": SCENARIO, "sizes.csv": SIZES}).items():
        (folder.parent / name).write_text(text)
    start_anew(folder.parent / "mine.py")
    return folder.parent


def test_a_folder_is_moved_checked_and_rerun(work, start_anew, tmp_path):
    first = testbed.simulate(work / "shop.yaml", out=work / "first")
    tables = first.jobs, first.copies
    moved = Path(shutil.move(first.folder, tmp_path / "artifact"))
    shutil.rmtree(work)
    start_anew()
    with warnings.catch_warnings():
        warnings.simplefilter("error", ChangedWarning)
        (summary,) = testbed.report(moved).summaries
        assert next_step(summary, moved).command.endswith("artifact/code/mine.py")
        with pytest.raises(testbed.InputError, match=r"--policy-file \S+artifact/code/mine.py"):
            testbed.simulate(moved)
        assert "mine" not in POLICIES.classes
        start_anew(moved / "code/mine.py")
        again = testbed.simulate(moved, out=moved, overwrite=True)
    pd.testing.assert_frame_equal(again.jobs, tables[0], check_exact=True)
    pd.testing.assert_frame_equal(again.copies, tables[1], check_exact=True)
    assert (moved / "inputs/sizes.csv").read_text() == SIZES
    (moved / "code/knobs/places.py").write_text("PLACE = 1\n")
    with pytest.warns(ChangedWarning, match="places.py has changed"):
        testbed.report(moved)


def test_a_file_that_loads_after_a_broken_one_is_recorded(work, start_anew):
    (work / "broken.py").write_text("1 / 0")
    with pytest.raises(testbed.InputError, match="ZeroDivisionError"):
        start_anew(work / "broken.py")
    start_anew(work / "mine.py")
    setup = testbed.simulate(work / "shop.yaml", out=work / "first").summary["setup"]
    assert setup["policy_source"] == "file" and str(work / "mine.py") in setup["policy_files"]


def run(source, out, **options):
    return execute(load_scenario(source), Twin(), out, **options)


def test_a_rerun_says_what_has_changed(work, start_anew):
    versions = run(work / "shop.yaml", work / "first", brief=True).summary["versions"]
    assert (versions["redundancy-testbed"], versions.get("commit")) == (VERSION, commit())
    (stored,) = json.loads((work / "first/provenance.json").read_text())["inputs"]
    assert stored["sha256"] == hashlib.sha256(SIZES.encode()).hexdigest()
    (work / "knobs/places.py").write_text("PLACE = 1\n")
    (work / "sizes.csv").write_text(SIZES + "3\n")
    start_anew(work / "mine.py")
    with pytest.warns(ChangedWarning) as heard:
        again = run(work / "first", work / "again", brief=True)
    for told in [str(each.message) for each in heard], again.summary["warnings"]:
        assert "sizes.csv has changed" in told[0] and "in PLACE" in told[1]


def test_a_large_input_is_found_where_it_moved_with_the_folder(work, tmp_path, monkeypatch):
    monkeypatch.setattr(keeping, "LARGEST_COPY", 10)
    run(work / "shop.yaml", work / "runs/first")
    assert not (work / "runs/first/inputs").exists()
    moved = work.rename(tmp_path / "moved")
    assert load_scenario(moved / "runs/first").workload.size.file == moved / "sizes.csv"


def test_overwriting_removes_our_copies_and_none_of_the_users(work, scenario):
    out = run(work / "shop.yaml", work / "out", brief=True).folder
    (out / "code/notes.txt").write_text("mine")
    execute(scenario({"run.jobs": 50}), Twin(), out, overwrite=True, brief=True)
    assert [path.name for path in (out / "code").iterdir()] == ["notes.txt"]
    assert not (out / "provenance.json").exists()
    (out / "code/mine.py").write_text("mine")
    with pytest.raises(testbed.InputError, match="would replace your"):
        run(work / "shop.yaml", out, overwrite=True)
    assert len(testbed.load(out).jobs) == 50


def test_a_record_names_no_file_outside_its_folder(work):
    record = run(work / "shop.yaml", work / "out", brief=True).folder / "provenance.json"
    record.write_text(record.read_text().replace("code/mine.py", "code/../../mine.py"))
    with pytest.raises(testbed.InputError, match="is damaged"):
        load_scenario(work / "out")
