"""What a run was made from, and how a rerun of its folder differs. No stored code is run."""

import hashlib
import shlex
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ValidationError

from analysis.traces.files import CODE
from testbed.scenario.inputs import file_digest, input_files
from testbed.scenario.own_code import BYTECODE, OwnCode, changed_names
from testbed.scenario.schema import Scenario
from testbed.scenario.sources import sources_of
from workloads.errors import InputError
from workloads.schema import Kinds

PROVENANCE = "provenance.json"
INPUTS = "inputs"
_MOST_NAMES = 5


class ChangedWarning(UserWarning):
    """A run folder's code or input is no longer what the run had."""


def _inside(name: str) -> str:
    steps = PurePosixPath(name).parts
    if len(steps) < 2 or steps[0] not in (CODE, INPUTS) or ".." in steps:
        raise ValueError(f"a copy must lie in {CODE}/ or {INPUTS}/")
    return name


Place = Annotated[str, AfterValidator(_inside)]


class Input(BaseModel):
    path: str
    """As the scenario names it."""
    from_folder: str
    """The same, from where the run folder was."""
    sha256: str
    kept: Place | None = None


class CodeFile(BaseModel):
    kept: Place
    sha256: str
    registers: bool


class Provenance(BaseModel):
    """The contents of provenance.json."""

    inputs: list[Input] = []
    code: list[CodeFile] = []
    kinds: list[str] = []
    """Those that the code registered, and that the scenario names."""
    digests: dict[str, str] = {}
    """Those of `OwnCode`."""
    bytecode: str = BYTECODE

    @property
    def copies(self) -> dict[str, str]:
        """The hash of each file that the folder keeps."""
        files: list[Input | CodeFile] = [*self.inputs, *self.code]
        return {each.kept: each.sha256 for each in files if each.kept}

    def altered_copies(self, folder: Path) -> list[str]:
        return [
            f"{folder / name} has changed since the run"
            for name, digest in self.copies.items()
            if file_digest(folder / name) not in (digest, None)
        ]

    def moved_inputs(self, folder: Path) -> dict[str, str]:
        """For each input that is gone: its copy, or where it has moved with the folder."""
        moved = {}
        for each in (each for each in self.inputs if not file_digest(Path(each.path))):
            places = each.kept or f"{INPUTS}/{Path(each.path).name}", each.from_folder
            there = [path for place in places if file_digest(path := (folder / place).resolve())]
            if there:
                same = (path for path in there if file_digest(path) == each.sha256)
                moved[each.path] = str(next(same, there[0]))
        return moved

    def changes(self, scenario: Scenario, folder: Path, moved: dict[str, str]) -> list[str]:
        """A sentence for each input or piece of code that `scenario` uses, and that differs."""
        told, used = [], input_files([scenario])
        for each in self.inputs:
            path = Path(moved.get(each.path, each.path))
            if path in used and file_digest(path) not in (each.sha256, None):
                intact = each.kept and file_digest(folder / each.kept) == each.sha256
                copy = f"; it had {folder / str(each.kept)}" if intact else ""
                told.append(f"{path} has changed since the run in {folder}{copy}")
        if self.digests and (names := self._changed_code(OwnCode([scenario]))):
            copy = f"; it had the code in {folder / CODE}" * bool(self.code)
            told.append(
                f"your code has changed since the run in {folder}, in {some_of(names)}{copy}"
            )
        return told

    def _changed_code(self, code: OwnCode) -> list[str]:
        if self.kinds and not set(code.kinds) & set(self.kinds):
            return []
        if self.bytecode == BYTECODE:
            now, alike = code.digests, set(code.kinds) == set(self.kinds)
            # With another policy, a name that comes or goes is no edit.
            shared = now.keys() & self.digests.keys()
            return [name for name in changed_names(self.digests, now) if alike or name in shared]
        hashes = {each.sha256 for each in self.code}
        sources = sources_of(code).items()
        return [name for name, s in sources if hashlib.sha256(s.text).hexdigest() not in hashes]

    def how_to_load(self, folder: Path) -> str | None:
        """None if all the kinds that the run had are registered."""
        families = Kinds.families.values()
        if all(any(family.get(kind) for family in families) for kind in self.kinds):
            return None
        files = [str(folder / each.kept) for each in self.code if each.registers]
        options = shlex.join(word for file in files for word in ("--policy-file", file))
        return f"The folder keeps its code. If you trust it, add {options}" if files else None


def read_provenance(folder: Path) -> Provenance:
    """Empty for a run that had no code or input of the user's, and for an older folder."""
    try:
        return Provenance.model_validate_json((folder / PROVENANCE).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return Provenance()
    except (OSError, ValidationError):
        raise InputError(
            f"{folder / PROVENANCE} is damaged; copy it again, or delete it to go on unchecked"
        ) from None


def with_paths(data: Any, moved: dict[str, str]) -> Any:
    """A scenario's data, with the paths that have moved."""
    if isinstance(data, dict):
        return {key: with_paths(value, moved) for key, value in data.items()}
    if isinstance(data, list):
        return [with_paths(value, moved) for value in data]
    return moved.get(data, data) if isinstance(data, str) else data


def some_of(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + f" and {more} more" * (more > 0)
