"""Which build of the testbed this is. `setup.py` runs this file, so it imports none of ours."""

import subprocess
from functools import cache
from pathlib import Path

VERSION = "0.2.0"
STAMP = Path(__file__).with_name("commit.txt")
"""Written into a wheel when it is built."""

_HOME = Path(__file__).resolve().parents[2]


@cache
def commit() -> str | None:
    """The checkout's, or the one that the wheel was built from. Edits since add `-dirty`."""
    if STAMP.is_file():
        return STAMP.read_text(encoding="utf-8").strip()
    if not ((_HOME / ".git").exists() and (_HOME / "setup.py").is_file()):
        return None
    try:
        return _git("rev-parse", "HEAD") + "-dirty" * bool(_git("status", "--porcelain", "-uno"))
    except (OSError, subprocess.SubprocessError):
        return None


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(_HOME), *arguments]
    done = subprocess.run(command, capture_output=True, check=True, timeout=5)
    return done.stdout.decode(errors="replace").strip()


def build_text(version: str, made_from: str | None) -> str:
    """As in `0.2.0 (commit 1a2b3c4)`."""
    if not made_from:
        return version
    return f"{version} (commit {made_from[:7]}{'-dirty' * made_from.endswith('-dirty')})"
