"""The text of the user's own code, laid out so that its imports work from a copy."""

import ast
import linecache
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import resolve_name
from pathlib import Path, PurePosixPath

from testbed.scenario.own_code import OwnCode


@dataclass(frozen=True)
class Source:
    text: bytes
    registers: bool
    """Whether it defines a class that a scenario names."""


def sources_of(code: OwnCode) -> dict[str, Source]:
    """By relative path: the files, all that they import of the user's own, and notebook cells."""
    found: dict[str, Source] = {}
    named = {kind.__module__ for kind in code.classes}
    waiting, met = sorted(code.modules), set(code.modules)
    for name in waiting:
        module = sys.modules.get(name)
        file = Path(getattr(module, "__file__", None) or "")
        if file.suffix in (".so", ".pyc") or not file.is_file():
            continue
        text = file.read_bytes()
        packages = name.split(".")[: None if file.stem == "__init__" else -1]
        _add(found, PurePosixPath(*packages, file.name), Source(text, name in named))
        for other in (*_with_parents(name), *_imports(text, getattr(module, "__package__", None))):
            if other not in met and other in sys.modules and code.is_own(other):
                met.add(other)
                waiting.append(other)
    cells = (f.__code__.co_filename for f in code.functions if "__file__" not in f.__globals__)
    for cell in dict.fromkeys(cells):
        if lines := linecache.getlines(cell):
            _add(found, PurePosixPath("cell.py"), Source("".join(lines).encode(), False))
    return found


def _add(found: dict[str, Source], path: PurePosixPath, source: Source) -> None:
    name, number = str(path), 1
    while name in found:
        number += 1
        name = str(path.with_stem(f"{path.stem}-{number}"))
    found[name] = source


def _imports(text: bytes, package: str | None) -> Iterator[str]:
    """Every name that may be a module which it imports."""
    with suppress(SyntaxError, ValueError, ImportError):  # It was edited after it was loaded.
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _with_parents(name: str) -> list[str]:
    steps = name.split(".")
    return [".".join(steps[:count]) for count in range(1, len(steps) + 1)]
