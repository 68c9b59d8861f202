"""A user's script, checked by mypy against what pip installed."""

import subprocess
import sys

import pytest

SCRIPT = """
import testbed

result = testbed.simulate("riq", {"run.jobs": 500})
mean: float | None = result.summary["response"]["mean"]["value"]
bare: float | None = testbed.simulate("riq", bare=True).summary["cost"]["high"]
winner: str | None = testbed.advise("riq")["winner"]
rough: bool = testbed.predict("riq")["predictions"][0]["rough"]
late: float = testbed.doctor(quick=True)["timer_overshoot"]["p99"]
verdict: str = testbed.reproduce()["claims"][0]["verdict"]
metric: str = testbed.sweep("load").rows[0]["metric"]
paired: bool = testbed.report("a", "b").differences[0]["paired"]
"""
KEYS = ["mean", "high", "winner", "rough", "p99", "verdict", "metric", "paired"]


@pytest.fixture
def errors_in(tmp_path):
    def check(text):
        (tmp_path / "script.py").write_text(text)
        line = [sys.executable, "-m", "mypy", "--strict", "script.py"]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode in (0, 1) and "source file" in done.stdout, done.stderr
        return [each for each in done.stdout.splitlines() if ": error:" in each]

    return check


def test_right_keys_pass_and_each_misspelt_one_fails(errors_in):
    assert errors_in(SCRIPT) == []
    misspelt = SCRIPT
    for key in KEYS:
        misspelt = misspelt.replace(f'["{key}"]', f'["{key}x"]')
    errors = errors_in(misspelt)
    assert [key for key in KEYS if not any(f'no key "{key}x"' in e for e in errors)] == []
