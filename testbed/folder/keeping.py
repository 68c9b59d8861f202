"""Copying the user's code and input files into a folder, with their hashes."""

import hashlib
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from analysis.traces.files import CODE, replacing
from testbed.scenario import Scenario
from testbed.scenario.inputs import file_digest, input_files, parts_of
from testbed.scenario.own_code import OwnCode
from testbed.scenario.provenance import (
    INPUTS,
    PROVENANCE,
    CodeFile,
    Input,
    Provenance,
    read_provenance,
)
from testbed.scenario.sources import sources_of
from workloads.errors import InputError
from workloads.tables.source import TableFile

LARGEST_COPY = 50_000_000
"""In bytes. A larger input has only its hash."""


def keep_provenance(
    folder: Path, scenarios: Sequence[Scenario], code: OwnCode, *, copy_inputs: bool
) -> None:
    """It replaces an earlier run's copies, which may be the very files that this run uses."""
    sources = {f"{CODE}/{name}": source for name, source in sources_of(code).items()}
    record = Provenance(
        inputs=_inputs(folder, scenarios, copy_inputs),
        code=[
            CodeFile(kept=name, sha256=hashlib.sha256(s.text).hexdigest(), registers=s.registers)
            for name, s in sources.items()
        ],
        kinds=code.kinds,
        digests=code.digests,
    )
    earlier = _earlier_copies(folder)
    for name, digest in record.copies.items():
        if name not in earlier and file_digest(folder / name) not in (digest, None):
            raise InputError(f"the run would replace your {folder / name}; move it, or rename it")
    originals = {each.kept: each.path for each in record.inputs}
    for name, digest in record.copies.items():
        if file_digest(folder / name) != digest:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with replacing(folder / name) as draft:
                if name in sources:
                    draft.write_bytes(sources[name].text)
                else:
                    shutil.copyfile(originals[name], draft)
    used = {Path(each.path) for each in record.inputs}
    for name in earlier.keys() - record.copies.keys():
        path = (folder / name).resolve()
        ours = path.is_relative_to(folder.resolve()) and file_digest(path) == earlier[name]
        if ours and path not in used:
            path.unlink()
            with suppress(OSError):
                path.parent.rmdir()
    if record.inputs or record.digests:
        with replacing(folder / PROVENANCE) as draft:
            draft.write_text(record.model_dump_json(indent=1), encoding="utf-8")
    else:
        (folder / PROVENANCE).unlink(missing_ok=True)


def _earlier_copies(folder: Path) -> dict[str, str]:
    with suppress(InputError):
        return read_provenance(folder).copies
    return {}


def _inputs(folder: Path, scenarios: Sequence[Scenario], copy: bool) -> list[Input]:
    """Only tables are copied. The files of real requests may hold keys and tokens."""
    tables = {p.file for s in scenarios for p in parts_of(s) if isinstance(p, TableFile)}
    inputs: list[Input] = []
    home = folder.resolve()
    # Those in the folder go first, so that no other copy takes their names.
    for path in sorted(input_files(scenarios), key=lambda path: not path.is_relative_to(home)):
        if digest := file_digest(path):
            name = f"{INPUTS}/{path.name}"
            if any(each.kept == name for each in inputs):
                name = f"{INPUTS}/{len(inputs) + 1}/{path.name}"
            wanted = copy and path in tables and path.stat().st_size <= LARGEST_COPY
            inputs.append(
                Input(
                    path=str(path),
                    from_folder=os.path.relpath(path, home),
                    sha256=digest,
                    kept=name if wanted else None,
                )
            )
    return inputs
