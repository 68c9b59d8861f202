import linecache
import sys
from types import ModuleType

import pytest

from dispatcher.policies import POLICIES
from testbed.scenario.own_code import OwnCode, changed_names
from testbed.scenario.sources import sources_of

MINE = {"kind": "mine", "d": 2}
CELL = '''
import functools, random, threading
import numpy as np
import testbed

LIMIT = 3
UNUSED = 0
WEIGHTS = np.array([1.0, 2.0])
NAMES = {"a", "b"}
CHANCE, LOCK = random.Random(), threading.Lock()

class Node:
    pass

RING = [Node() for _ in range(30)]
for node in RING:
    node.others, node.cost = RING[:], 7

@functools.cache
def cached(n):
    return n + 11

def scaled(by):
    return lambda n: n * by

double = scaled(2)

def deep(n, extra=13):
    return deep(n - 1) if n else cached(LIMIT) + extra

class Base(testbed.Policy):
    @property
    def first(self):
        return 17

@testbed.register_policy
class Mine(Base):
    """A policy."""
    kind: str = "mine"
    _bias: int = 19

    def copies_needed(self):
        return 1 + 0 * self.d

    def place(self, job, lengths):
        """Anywhere."""
        used = [deep(1), double(1), WEIGHTS, NAMES, CHANCE, LOCK, RING]  # all of them
        return job.candidates[:1]
'''


@pytest.fixture
def run_cell(scenario, monkeypatch):
    """As a notebook does it: in `__main__`, with the text only in linecache."""
    monkeypatch.setattr(POLICIES, "classes", dict(POLICIES.classes))

    def run(text, keys=None):
        monkeypatch.setitem(sys.modules, "__main__", main := ModuleType("__main__"))
        name = f"<cell {hash(text)}>"
        monkeypatch.setitem(linecache.cache, name, (len(text), None, text.splitlines(True), name))
        exec(compile(text, name, "exec"), vars(main))
        return OwnCode([scenario(keys or {"policy": MINE})])

    return run


@pytest.mark.parametrize(
    ("old", "new", "names"),
    [
        ("LIMIT = 3", "LIMIT = 4", ["LIMIT"]),
        ("2.0]", "2.5]", ["WEIGHTS"]),
        ('"b"}', '"c"}', ["NAMES"]),
        ("[:], 7", "[:], 8", ["RING"]),
        ("n + 11", "n - 11", ["cached"]),
        ("scaled(2)", "scaled(3)", ["double"]),
        ("extra=13", "extra=14", ["deep"]),
        ("return 17", "return 18", ["Base"]),
        ("= 19", "= 20", ["Mine"]),
        ("1 + 0 *", "1 - 0 *", ["Mine"]),
        ("[:1]", "[1:]", ["Mine"]),
        ("UNUSED = 0", "UNUSED = 1\n\n", []),
        ("Anywhere.", "Somewhere.", []),
        ("all of them", "each", []),
    ],
)
def test_an_edit_changes_the_digest_of_what_it_touches(run_cell, old, new, names):
    assert CELL.count(old) == 1
    before, after = run_cell(CELL).digests, run_cell(CELL.replace(old, new)).digests
    assert changed_names(before, after) == names


def test_a_baselines_policy_counts(run_cell):
    assert "LIMIT" in run_cell(CELL, {"baseline": {"policy": MINE}}).digests


def test_a_built_in_policy_has_no_code(scenario):
    assert OwnCode([scenario({"baseline": {"policy": {"kind": "jsq", "d": 2}}})]).digests == {}


def test_a_cell_is_kept(run_cell):
    assert {name: s.text.decode() for name, s in sources_of(run_cell(CELL)).items()} == {
        "cell.py": CELL
    }
