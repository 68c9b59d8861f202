"""The codes of results that were stored without any. Only here is a sentence read for its sense."""

from analysis.results.summary import NoteCode, Summary


def note_codes(summary: Summary) -> list[NoteCode]:
    return summary.get("note_codes") or list(map(code_of_note, summary["notes"]))


def code_of_note(note: str) -> NoteCode:
    return "auto" if ": auto chose" in note else "engine"
