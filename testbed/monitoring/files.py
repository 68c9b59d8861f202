"""Writing out the files that Prometheus, Grafana and Docker Compose read.

The targets and ports, in `targets.yml`, `targets.desktop.yml` and `.env`, are rewritten each time.
The rest are copies of `configs/monitoring`, and keep a user's edits. The servers add `data/` and
their logs. The compose profile `linux` needs a Docker Engine that isn't rootless.
"""

import json
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from configs import FOLDER
from testbed.host.addresses import LOOPBACK
from workloads.errors import InputError

SHIPPED = FOLDER / "monitoring"
_HEADING = "# `testbed monitor` rewrites this file each time.\n"
_THIS_MACHINE = re.compile(r"^(127\.0\.0\.1|localhost|\[::1\])(?=:)")


def parse_target(text: str) -> str:
    """HOST:PORT, from that, a bare port or the URL that a run prints."""
    host = r"[A-Za-z0-9][A-Za-z0-9._-]*|\[[0-9A-Fa-f:]+\]"
    match = re.fullmatch(rf"(?:(?:http://)?({host})?:)?([0-9]{{1,5}})(?:/metrics|/)?", text.strip())
    if not match or not 1 <= int(match[2]) <= 65_535:
        raise InputError(
            f"--target: {text!r} is no address; give a run's metrics port, as in 9464, or HOST:PORT"
        )
    return f"{match[1] or LOOPBACK}:{int(match[2])}"


def write_files(
    folder: Path,
    targets: Sequence[str],
    prometheus_port: int,
    grafana_port: int,
    overwrite: bool = False,
) -> list[Path]:
    """Fill a folder. Return the files that were kept because they differ from the shipped ones."""
    from_desktop = [_THIS_MACHINE.sub("host.docker.internal", target) for target in targets]
    settings = {
        ".env": (
            f"COMPOSE_PROFILES={'linux' if sys.platform == 'linux' else 'desktop'}\n"
            f"PROMETHEUS_PORT={prometheus_port}\nGRAFANA_PORT={grafana_port}\n"
        ),
        "targets.yml": f"- targets: {json.dumps(list(targets))}\n",
        "targets.desktop.yml": f"- targets: {json.dumps(from_desktop)}\n",
    }
    kept = []
    try:
        _require_own(folder)
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in settings.items():
            (folder / name).write_text(_HEADING + text)
        for source in sorted(SHIPPED.rglob("*")):
            name = str(source.relative_to(SHIPPED))
            copy = folder / name
            if source.is_dir():
                copy.mkdir(exist_ok=True)
            elif name in settings:
                continue
            elif overwrite or not copy.exists():
                copy.write_bytes(source.read_bytes())
            elif copy.read_bytes() != source.read_bytes():
                kept.append(copy)
    except OSError as error:
        raise InputError(
            f"--out: can't write {error.filename or folder} ({error.strerror}); name another folder"
        ) from None
    return kept


def _require_own(folder: Path) -> None:
    """A user's own project may well hold a `.env` or a `compose.yaml`."""
    mark = folder / ".env"
    own = mark.is_file() and mark.read_bytes().startswith(_HEADING.encode())
    if not own and folder.is_dir() and any(folder.iterdir()):
        raise InputError(
            f"--out: {folder} holds files that `testbed monitor` didn't write; name a new or empty "
            "folder"
        )
