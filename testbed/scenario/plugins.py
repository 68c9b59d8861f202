"""Policies that users bring."""

import sys
from importlib.machinery import SourceFileLoader
from importlib.metadata import entry_points
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from dispatcher.guard import warn_of_misspelt_hooks
from dispatcher.mistakes import cause, lines_in
from dispatcher.policies import POLICIES, Policy
from dispatcher.questions import guard_questions
from testbed.host.names import NAMES
from workloads.errors import InputError
from workloads.paths import suggest_path, user_path
from workloads.schema import keyword

ENTRY_POINTS = "redundancy_testbed.policies"

FROM_FILES: list[ModuleType] = []
"""The modules of policy files, and those that they import from their own folders."""

P = TypeVar("P", bound=Policy)


def register_policy(cls: type[P]) -> type[P]:
    """A class decorator that lets scenarios name a `Policy` subclass by its `kind`."""
    if not (isinstance(cls, type) and issubclass(cls, Policy)):
        raise InputError(f"{cls!r} is no policy; derive it from testbed.Policy")
    kind = cls.model_fields["kind"].default
    if not isinstance(kind, str):
        raise InputError(f'{cls.__name__} needs a name: add the line kind: str = "my-policy"')
    taken = POLICIES.classes.get(kind)
    if taken is not None and issubclass(taken, Policy) and taken.built_in():
        raise InputError(f"{cls.__name__}: '{kind}' is a built-in policy; choose another kind")
    warn_of_misspelt_hooks(kind, cls)
    if cls.place is Policy.place and cls.on_start is Policy.on_start:
        raise InputError(f"{cls.__name__} needs a method place(self, job, lengths)")
    guard_questions(cls)
    return POLICIES.register(cls)


def load_entry_points(kind: str) -> None:
    """Register the installed policies, unless `kind` is known without them."""
    if kind in POLICIES.classes or keyword(kind) in POLICIES.classes:
        return
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            register_policy(entry.load())
        except BaseException as error:  # another package's code can raise anything, or exit
            why = cause(error)
            if keyword(entry.name) == keyword(kind):
                raise InputError(f"policy '{kind}' from {entry.value} won't load: {why}") from None


def load_policy_file(path: Path) -> None:
    """Run a Python file for its policies. Only the user's own command line may ask for that."""
    file = user_path(path).resolve()
    if not file.is_file():
        hint = suggest_path(user_path(path), lambda other: other.suffix == ".py")
        raise InputError(f"--policy-file: there is no file {file}{hint}")
    name = f"policy_file_{len(FROM_FILES)}"
    loader = SourceFileLoader(name, str(file))
    spec = spec_from_loader(name, loader)
    assert spec is not None
    # A file that failed to load has left its name behind.
    before, known = set(sys.modules) - {name}, dict(POLICIES.classes)
    module = sys.modules[name] = module_from_spec(spec)
    sys.path.append(str(file.parent))
    try:
        loader.exec_module(module)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except BaseException as error:  # the user's code may raise anything, or exit
        where = "".join(f", line {line}" for line in lines_in(str(file), error)[-1:])
        raise InputError(f"{path}{where}: {cause(error)}") from None
    finally:
        sys.path.remove(str(file.parent))
    FROM_FILES.extend(sys.modules[new] for new in set(sys.modules) - before if _beside(file, new))
    if POLICIES.classes == known:
        raise InputError(
            f"{path} registers no policy; put @testbed.register_policy above a class that derives "
            "from testbed.Policy"
        )


def _beside(file: Path, module: str) -> bool:
    where = Path(getattr(sys.modules[module], "__file__", None) or "/")
    top = file.parent / module.partition(".")[0]
    return module.partition(".")[0] not in ("testbed", *NAMES) and (
        where.parent == file.parent or where.is_relative_to(top)
    )
