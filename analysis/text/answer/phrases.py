"""Wording that the parts of an answer share."""

import re

from analysis.results.metrics import short_name

MOST_WORDS = 25
"""In a sentence at the top of a report."""


def name_of(metric: str) -> str:
    return "mean response" if metric == "mean" else short_name(metric)


def sentences(reason: str) -> str:
    """A reason's clauses as sentences of their own."""
    parts = [part for clause in reason.rstrip(". ").split("; ") for part in _short(clause)]
    return " ".join(f"{_capitalised(part)}." for part in parts if part)


def _short(clause: str) -> list[str]:
    if len(clause.split()) > MOST_WORDS:
        for joint, opening in (", but ", "but "), (", and ", ""), (", which is ", "that is "):
            first, found, rest = clause.partition(joint)
            if found:
                return [*_short(first), *_short(opening + rest)]
    return [clause]


def _capitalised(text: str) -> str:
    """A key or a path keeps its spelling."""
    return text[0].upper() + text[1:] if re.match(r"[a-z']+,? ", text) else text
