"""What `reproduce` returns."""

from typing import TypedDict


class ClaimRow(TypedDict):
    study: str
    source: str
    claim: str
    printed: str
    ours: str
    verdict: str
    rule: str


class Reproduction(TypedDict):
    folder: str
    claims: list[ClaimRow]
    rules: dict[str, str]
    """What each rule that is used means."""
    plots: list[str]
