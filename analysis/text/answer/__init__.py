"""A summary in words: what people came for, what they must not overlook, and what to do next."""

from analysis.text.answer.cautions import grave_notes, grave_warnings, warnings
from analysis.text.answer.lines import WITH_FAILURES, Line, answer, checks, findings, what_ran
from analysis.text.answer.next_step import Step, next_step

__all__ = [
    "WITH_FAILURES",
    "Line",
    "Step",
    "answer",
    "checks",
    "findings",
    "grave_notes",
    "grave_warnings",
    "next_step",
    "warnings",
    "what_ran",
]
