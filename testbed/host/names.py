"""Keeps a user's own `analysis.py`, `servers.py` and the like apart from our packages.

Inside `own_packages()` those names mean our packages, and outside they mean what they did before.
Every way in goes through it: the command, the API and the actors.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from threading import RLock
from types import ModuleType

NAMES = ("analysis", "dispatcher", "servers", "workloads", "configs")
HOME = Path(__file__).resolve().parents[2]

_lock = RLock()
_depth = 0
_clashes: set[str] = set()
_aside: dict[str, ModuleType] = {}  # the clashing modules of whichever side is not in sys.modules


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(HOME)]) if name in NAMES else None


def users_file(name: str) -> str | None:
    """The file that `import name` means outside `own_packages()`, unless that is ours."""
    module = (_aside if _depth and name in _clashes else sys.modules).get(name)
    spec = module.__spec__ if module else PathFinder.find_spec(name)
    if spec is None:
        return repr(module) if module else None
    where = spec.origin or next(iter(spec.submodule_search_locations or ()), name)
    return None if Path(where).resolve().parent == HOME / name else where


def _swap() -> None:
    if not _clashes:
        return
    leaving = [name for name in sys.modules if name.partition(".")[0] in _clashes]
    left = {name: sys.modules.pop(name) for name in leaving}
    sys.modules.update(_aside)
    _aside.clear()
    _aside.update(left)


@contextmanager
def own_packages() -> Iterator[None]:
    """Let the five names mean our packages for a while. It nests."""
    global _depth
    with _lock:
        if _depth == 0:
            _clashes.update(name for name in NAMES if name not in _clashes and users_file(name))
            _swap()
            sys.meta_path.insert(0, _Finder)
        _depth += 1
    try:
        yield
    finally:
        with _lock:
            _depth -= 1
            if _depth == 0:
                sys.meta_path.remove(_Finder)
                _swap()
