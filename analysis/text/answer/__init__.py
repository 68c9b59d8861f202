"""A summary in words: what people came for, what they must not overlook, and what to do next."""

from analysis.text.answer.cautions import grave_notes, grave_warnings, warnings
from analysis.text.answer.lines import WITH_FAILURES, Line, answer, checks, findings, what_ran
from analysis.text.answer.next_step import Step, next_step
from analysis.text.answer.objectives import gate_failures
from analysis.text.answer.program import conduct_table, how_it_ran, program_name

__all__ = [
    "WITH_FAILURES",
    "Line",
    "Step",
    "answer",
    "checks",
    "conduct_table",
    "findings",
    "gate_failures",
    "grave_notes",
    "grave_warnings",
    "how_it_ran",
    "next_step",
    "program_name",
    "warnings",
    "what_ran",
]
