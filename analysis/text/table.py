"""A table, cell by cell. The terminal and the pages only lay it out."""

from dataclasses import dataclass, field, replace

from analysis.results.summary import Figure
from analysis.text.figures import DOUBTED, MISSING, amount, change, change_interval, interval
from analysis.text.scale import Scale


@dataclass(frozen=True)
class Cell:
    text: str = ""
    detail: str = ""
    """Smaller, below the text."""
    tone: str = ""
    """A verdict, which gives the text its colour, or `strong`."""
    doubt: str | None = None
    """Why the interval in `detail` is marked."""
    note: str | None = None
    """What the text means, for below the table."""
    whole: bool = False
    """Whether its text must stay on one line."""


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)
    numeric: bool = False
    """Whether all columns but the first are set flush right."""

    @property
    def footnotes(self) -> list[str]:
        """The notes, and what the marks in the cells mean."""
        cells = [cell for row in self.rows for cell in row]
        doubts = dict.fromkeys(cell.doubt for cell in cells if cell.doubt)
        marks = [f"{DOUBTED} marks an interval that can't be trusted: {', '.join(doubts)}."]
        meanings = dict.fromkeys(cell.note for cell in cells if cell.note)
        return [*self.notes, *meanings, *marks * bool(doubts)]

    def without_empty_columns(self) -> "Table":
        kept = [
            column
            for column in range(len(self.headings))
            if any(row[column].text not in ("", MISSING) for row in self.rows)
        ]
        rows = [[row[column] for column in kept] for row in self.rows]
        return replace(self, headings=[self.headings[column] for column in kept], rows=rows)


def measured_cell(figure: Figure, scale: Scale, metric: str = "mean") -> Cell:
    spread = interval(figure, lambda end: amount(end, scale, metric, bare=True))
    doubt = figure.get("doubt") if spread else None
    return Cell(amount(figure["value"], scale, metric), spread, doubt=doubt)


def change_cell(figure: Figure) -> Cell:
    spread = change_interval(figure)
    return Cell(change(figure["value"]), spread, doubt=figure.get("doubt") if spread else None)
