"""What a report needs of a run's scenario. It opens no file that the scenario names."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

import yaml

from analysis.traces.attempts import Terms
from analysis.traces.files import SCENARIO
from workloads.units import quantity


@dataclass(frozen=True)
class Fault:
    kind: str
    start: float
    end: float


def stored_scenario(folder: Path) -> tuple[str, dict[str, Any]]:
    """A run's scenario, as text and as nested strings."""
    text = (folder / SCENARIO).read_text(encoding="utf-8")
    return text, yaml.load(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))


def terms_of(scenario: Mapping[str, Any]) -> Terms:
    retry, fanout = scenario.get("retry"), scenario.get("fanout")
    shards = int(_number(fanout, "shards", 1))
    return Terms(
        int(_number(scenario["policy"], "needed", 1)),
        shards,
        int(_number(fanout, "needed", shards)),
        _number(retry, "timeout", inf),
        _number(retry, "deadline", inf),
    )


def faults_of(scenario: Mapping[str, Any]) -> list[Fault]:
    return [
        Fault(fault["kind"], at := _number(fault, "at", 0), at + _number(fault, "duration", inf))
        for fault in scenario["servers"].get("faults", ())
    ]


def serves_in_turn(scenario: Mapping[str, Any]) -> bool:
    """Whether a server has one copy in service, which only a higher priority interrupts."""
    servers = scenario["servers"]
    in_turn = servers.get("discipline") not in ("srpt", "processor-sharing")
    return in_turn and _number(servers, "slots", 1) == 1


def _number(section: Any, key: str, default: float) -> float:
    text = section.get(key, "null") if isinstance(section, Mapping) else "null"
    if found := quantity(text):
        return found.value
    return default if text == "null" else float(text)
