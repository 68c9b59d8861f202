"""Paths as users type them."""

import os
from collections.abc import Callable
from difflib import SequenceMatcher
from itertools import chain, count, islice
from os import PathLike
from pathlib import Path

from workloads.errors import InputError

SCENARIO_SUFFIXES = (".yaml", ".yml", ".json")
_NOT_DATA = (".yaml", ".yml", ".py", ".png", ".svg", ".pdf", ".html", ".md")
_MOST_NEIGHBOURS = 5000
_ALIKE = 0.75


def user_path(path: str | PathLike[str]) -> Path:
    """The path with a leading `~` expanded, if that names a home folder."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)


def unused(stem: Path, *suffixes: str) -> Path:
    """The first of STEM, STEM-2 and so on that has no file with any of the suffixes."""
    names = chain([str(stem)], (f"{stem}-{number}" for number in count(2)))
    free = (name for name in names if not any(os.path.lexists(name + each) for each in suffixes))
    return Path(next(free) + suffixes[0])


def writable(path: Path, overwrite: bool, example: str) -> Path:
    """Refuse now what would fail after a minute's work. `example` is a file's name."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file, such as {path / example}")
        if path.exists() and not overwrite:
            raise InputError(f"{path}: exists already; name another file, or add --overwrite")
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror}") from None
    return path


def is_data_file(path: Path) -> bool:
    """Whether it could hold measurements. A log may have any suffix, or none."""
    return path.suffix.lower() not in _NOT_DATA and path.is_file()


def is_scenario_file(path: Path) -> bool:
    """Whether it could hold a scenario or a sweep."""
    return path.suffix.lower() in SCENARIO_SUFFIXES and path.is_file()


def suggest_path(missing: Path, suits: Callable[[Path], bool] = is_data_file) -> str:
    """The end of a message about a missing file: `; did you mean 'shop.yaml'?`, or nothing."""
    try:
        meant = _nearest(missing, suits)
    except (OSError, ValueError):  # The last: a name that no file can have.
        return ""
    return f"; did you mean '{meant}'?" if meant else ""


def _nearest(path: Path, suits: Callable[[Path], bool]) -> Path | None:
    """The slip may be in a folder's name too."""
    if path.parent == path:
        return None
    folder = path.parent if path.parent.is_dir() else _nearest(path.parent, Path.is_dir)
    if folder is None:
        return None
    with os.scandir(folder) as entries:
        names = [entry.name for entry in islice(entries, _MOST_NEIGHBOURS)]
    ranked = sorted(((_likeness(path.name, name), name) for name in names), reverse=True)
    close = (folder / name for (stems, _), name in ranked if stems >= _ALIKE)
    return next(filter(suits, close), None)


def _likeness(typed: str, name: str) -> tuple[float, float]:
    """Of the stems first: a shared `.yaml` makes no two short names alike."""
    typed, name = typed.lower(), name.lower()
    stems = SequenceMatcher(None, typed.partition(".")[0], name.partition(".")[0]).ratio()
    return stems, SequenceMatcher(None, typed, name).ratio() if stems >= _ALIKE else 0.0
