"""What reading a column gives."""

from dataclasses import dataclass, field, replace

import numpy as np

from workloads.streams import Floats, Ints


@dataclass(frozen=True, eq=False)
class Reading:
    values: Floats
    """One value a row, in the file's order. Read-only, because readings are cached."""
    notes: list[str]
    """What was recognised, skipped or assumed, for the user."""
    unit: str | None = None
    """The unit of time that `values` are in, if the file or the `unit` key tells."""
    warnings: list[str] = field(default_factory=list)
    """Why results from these values may mislead. They aren't among the notes."""
    rows: Ints | None = None
    """The row of the file that each value came from. A histogram has none."""
    weights: Floats | None = None
    """For a histogram, how many measurements each value stands for. The values then rise."""
    wants_seconds: bool = False
    """Whether the `unit` key or the file's format asks for the values to be used in seconds."""
    rate: float | None = None
    """For a histogram, the requests per second, if its file shows them."""
    bounds: dict[float, tuple[float, float]] = field(default_factory=dict)
    """For a histogram, the range that its buckets allow a percentile, by level (0.99), in `unit`.

    The top may be infinite. Samples have none.
    """

    def at(self, rows: Ints) -> "Reading":
        """The values from those rows of the file."""
        assert self.rows is not None
        kept = np.isin(self.rows, rows)
        return replace(self, values=self.values[kept], rows=self.rows[kept])

    def told(self, before: list[str], warnings: list[str]) -> "Reading":
        """This reading with more notes and warnings in front of its own."""
        return replace(self, notes=before + self.notes, warnings=warnings + self.warnings)
