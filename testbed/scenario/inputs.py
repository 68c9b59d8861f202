"""The files that a scenario reads, and their hashes."""

import hashlib
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from pydantic import BaseModel

from testbed.scenario.schema import Scenario


def parts_of(scenario: Scenario) -> Iterator[BaseModel | Path]:
    """Its sections and paths at any depth, and its baseline's."""
    return _parts([scenario, scenario.as_baseline()] if scenario.baseline else scenario)


def _parts(part: object) -> Iterator[BaseModel | Path]:
    if isinstance(part, Path | BaseModel):
        yield part
    if isinstance(part, BaseModel):
        yield from _parts([getattr(part, key) for key in type(part).model_fields])
    elif isinstance(part, tuple | list | dict):
        for item in part.values() if isinstance(part, dict) else part:
            if not isinstance(item, int | float | str | None):
                yield from _parts(item)


def input_files(scenarios: Iterable[Scenario]) -> list[Path]:
    return sorted({part for each in scenarios for part in parts_of(each) if isinstance(part, Path)})


def file_digest(path: Path) -> str | None:
    """Its SHA-256, or None if it is no file that can be read."""
    try:
        status = path.stat()
        stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        return _digest(path, stamp) if path.is_file() else None
    except (OSError, ValueError):
        return None


@lru_cache(maxsize=64)
def _digest(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
