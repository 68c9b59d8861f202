"""The names that a user gave a sweep's values. They are kept apart from what the sweep is."""

import json
from pathlib import Path

from analysis.sweeps.names import Names
from analysis.traces.files import replacing

LABELS = "labels.json"


def read_names(folder: Path) -> Names:
    """A damaged file counts as none: it mustn't cost a sweep its tables."""
    try:
        stored = json.loads((folder / LABELS).read_bytes())
        return {key: {v: str(name) for v, name in each.items()} for key, each in stored.items()}
    except (OSError, ValueError, AttributeError):
        return {}


def keep_names(folder: Path, names: Names) -> None:
    if names != read_names(folder):
        with replacing(folder / LABELS) as draft:
            draft.write_text(json.dumps(names, indent=1) + "\n", encoding="utf-8")
