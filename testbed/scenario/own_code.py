"""The user's own code behind a scenario: a digest of what it does, and where it was written.

The digests are of the live objects, since a notebook's class has no file. They follow a class to
its bases and methods, and a function to its defaults, its closure and the globals that it names,
up to the edge of the user's code. Comments, docstrings, line numbers and paths don't count.
"""

import dis
import hashlib
import random
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from testbed.host.names import NAMES
from testbed.scenario.inputs import file_digest, parts_of
from testbed.scenario.schema import Scenario

BYTECODE = str(sys.implementation.cache_tag)
"""Digests can be compared only where this is the same."""

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_CHANCE = (random.Random, np.random.Generator, np.random.RandomState)
_DEEPEST = 100
_BOOKKEEPING = ("_abc_impl", "model_config", "model_fields", "model_computed_fields")


class OwnCode:
    """What the scenarios' policies and models of the user's own are made of."""

    def __init__(self, scenarios: Iterable[Scenario]) -> None:
        kinds = {type(part) for scenario in scenarios for part in parts_of(scenario)}
        self.classes = sorted(
            (
                kind
                for kind in kinds
                if issubclass(kind, BaseModel) and not _is_ours(kind.__module__)
            ),
            key=lambda kind: (kind.__qualname__, kind.__module__),
        )
        self.functions: list[FunctionType] = []
        """The user's, as they were reached."""
        self.modules: set[str] = set()
        self._packages = {kind.__module__.partition(".")[0] for kind in self.classes}
        self._found: dict[str, set[str]] = {}
        self._described: dict[int, tuple[object, str]] = {}
        self._depth = 0
        self._named: set[tuple[int, str]] = set()
        self._waiting: list[tuple[str, object]] = []
        self._met: dict[int, object] = {}
        self._waiting += [(kind.__qualname__, kind) for kind in self.classes]
        for name, value in self._waiting:
            self._described = {}  # so that no digest depends on what was described before it
            self._note(name, self._describe(value))

    @property
    def kinds(self) -> list[str]:
        """What scenarios call the classes."""
        fields = (each.model_fields.get("kind") for each in self.classes)
        return [str(field.default) for field in fields if field]

    @property
    def digests(self) -> dict[str, str]:
        """By the name of each class, function and global."""
        return {name: _digest(sorted(found)) for name, found in sorted(self._found.items())}

    def is_own(self, module: str) -> bool:
        """Not the testbed, Python or an installed library, unless a policy came from that one."""
        if _is_ours(module):
            return False
        if module == "__main__" or module.partition(".")[0] in self._packages:
            return True
        if file := getattr(sys.modules.get(module), "__file__", None):
            return not _is_installed(file)
        return module.partition(".")[0] not in sys.stdlib_module_names

    def _note(self, name: str, description: object) -> None:
        self._found.setdefault(name, set()).add(_digest(description))

    def _first_sight(self, thing: object) -> bool:
        first = id(thing) not in self._met
        self._met[id(thing)] = thing
        return first

    def _describe(self, value: Any) -> object:
        """Plain data whose repr is the same in any process."""
        if type(value) in _PLAIN:
            return value
        if id(value) not in self._described and self._depth < _DEEPEST:
            # The value is held, so that no other takes its id.
            self._described[id(value)] = value, "cycle"
            self._depth += 1
            self._described[id(value)] = value, _digest(self._contents(value))
            self._depth -= 1
        return [self._described.get(id(value), (None, "too deep"))[1]]

    def _contents(self, value: Any) -> object:
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, CodeType):
            steps = [(step.opname, self._describe(step.argval)) for step in _steps(value)]
            return value.co_varnames, value.co_argcount, value.co_exceptiontable, steps
        if isinstance(value, Path):
            return file_digest(value) or "path"
        if isinstance(value, set | frozenset):
            return sorted(repr(self._describe(each)) for each in value)
        if type(value) in (list, tuple):
            return [self._describe(each) for each in value]
        return [self._describe(each) for each in _state(value)]

    def _class(self, kind: type) -> str:
        if self.is_own(kind.__module__) and self._first_sight(kind):
            self.modules.add(kind.__module__)
            members = {
                name: member
                for name, member in sorted(vars(kind).items())
                if name not in _BOOKKEEPING
                and (not name.startswith("__") or isinstance(member, FunctionType))
            }
            if issubclass(kind, BaseModel):
                for name, field in (kind.model_fields | kind.__private_attributes__).items():
                    members[name] = field.default, field.default_factory
            self._waiting.append((kind.__qualname__, [kind.__bases__, members]))
        return kind.__qualname__

    def _function(self, function: FunctionType) -> object:
        module = str(function.__globals__.get("__name__"))
        if not self.is_own(module):
            wrapped = self._describe(getattr(function, "__wrapped__", None))
            return wrapped or (module, function.__qualname__)
        if self._first_sight(function):
            self.functions.append(function)
            self.modules.add(module)
            self._follow(function.__code__, function.__globals__)
        cells = [_held(cell) for cell in function.__closure__ or ()]
        given = function.__defaults__, function.__kwdefaults__, vars(function)
        return self._describe([function.__code__, given, cells])

    def _follow(self, code: CodeType, namespace: Mapping[str, Any]) -> None:
        """Note the globals that it reads, and the modules that it imports only once it runs."""
        for step in _steps(code):
            name = step.argval
            if isinstance(name, CodeType):
                self._follow(name, namespace)
            elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not name.startswith("__"):
                if name in namespace and (id(namespace), name) not in self._named:
                    self._named.add((id(namespace), name))
                    self._waiting.append((name, namespace[name]))
            elif step.opname == "IMPORT_NAME" and (file := _own_file(name)):
                self._note(f"import {name}", file_digest(file))

    def _module(self, module: ModuleType) -> str:
        if self.is_own(module.__name__) and self._first_sight(module):
            self.modules.add(module.__name__)
            for name, member in list(vars(module).items()):
                if not name.startswith("__"):
                    self._waiting.append((f"{module.__name__}.{name}", member))
        return module.__name__


def changed_names(stored: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """Between two sets of digests."""
    return sorted(name for name in {*stored, *now} if stored.get(name) != now.get(name))


def _state(value: Any) -> list[Any]:
    """What any other object is made of, as pickle would have it."""
    if type(value) is dict:
        return list(value.items())
    if isinstance(value, staticmethod | classmethod):
        return [type(value), value.__func__]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, _CHANCE):  # Its state moves with each draw.
        return [type(value)]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
    try:
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):  # It goes by name, as a cached function does.
            return [reduced, getattr(value, "__wrapped__", None)]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]
    except Exception:  # An open file, a lock, or whatever the user's __reduce__ raises.
        return [type(value), list(value.items()) if isinstance(value, Mapping) else None]


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "NOP"]


def _held(cell: Any) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _own_file(module: str) -> Path | None:
    """Found without importing it, so the answer is the same before and after a run."""
    if not module or _is_ours(module):
        return None
    places: Any = None
    for name in module.split("."):
        spec = PathFinder.find_spec(name, places)
        places = list(spec.submodule_search_locations or ()) if spec else []
    file = spec.origin if spec else getattr(sys.modules.get(module), "__file__", None)
    return Path(file) if file and not _is_installed(file) else None


def _is_ours(module: str) -> bool:
    package, dot, _ = module.partition(".")
    return package == "testbed" or (package in NAMES and bool(dot))


@cache
def _is_installed(file: str) -> bool:
    places = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(
        path.is_relative_to(Path(place).resolve()) for place in places
    )


def _digest(description: object) -> str:
    return hashlib.sha256(ascii(description).encode()).hexdigest()
