"""The names in a run folder, and how a file is replaced without being seen half written."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FORMAT = 1
SCENARIO = "scenario.yaml"
CODE = "code"
SUMMARY = "summary.json"
REPORT = "report.html"


def draft_of(path: Path) -> Path:
    """Where `replacing` writes first."""
    return path.with_name(f".{path.name}.tmp")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden file to write, which then takes the place of `path` in one step."""
    draft = draft_of(path)
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
