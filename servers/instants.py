"""Times that are equal on paper, made equal as floats.

An answer after 0.1 + 0.2 and a deadline after 0.3 come at one instant, but their floats differ, so
rounding would say which is first. Whoever plans an event asks here for its time, and gets that of
an event planned earlier if the two are within `ROUNDING`. The rules for exact ties then apply.

It is asked for every event, so it is plain and tight. Compiled, a dict of floats takes thrice as
long as this hash table.
"""

from typing import Final, final

from servers.messages import NEVER, ROUNDING

_CELLS: Final = 2.0**36
"""From one power of two to the next. A cell is then about a hundred roundings wide."""
_FEWEST_SEATS: Final = 2039


@final
class Instants:
    """The times for which something is planned. All parts of one twin share it."""

    def __init__(self) -> None:
        self.now = 0.0  # for the driver to set: nothing more is planned for before it
        self._seats = [NEVER] * _FEWEST_SEATS  # at most half full, and probed in turn
        self._room = _FEWEST_SEATS // 2
        self._scale = 1.0  # the power of two that the last time needed

    def of(self, time: float) -> float:
        """The instant that a time stands for."""
        if not 1e-200 < time < 1e200:
            return time
        seat = self._seat(time)
        known = self._seats[seat]
        if known < NEVER:
            return known
        self._seats[seat] = time
        self._room -= 1
        if self._room == 0:
            self._forget_the_past()
        return time

    def move(self, instant: float, time: float) -> None:
        """From now on, an instant has this float, which is within a rounding of it."""
        self._seats[self._seat(instant)] = -1.0  # Probes go on past it.
        self.of(time)

    def _seat(self, time: float) -> int:
        """That of the time's instant, or else the free one that the time would take."""
        scaled = time * self._scale
        while not _CELLS <= scaled < 2 * _CELLS:
            self._scale *= 2.0 if scaled < _CELLS else 0.5
            scaled = time * self._scale
        cell = int(scaled)
        seat = self._probe(cell, time)
        edge, within = 2 * ROUNDING * scaled, scaled - float(cell)
        if edge < within < 1 - edge or self._seats[seat] < NEVER:
            return seat
        # The cells of all powers of two form a ring.
        cells = int(_CELLS)
        beside = self._probe(cells + (cell + (1 if within > 0.5 else -1)) % cells, time)
        return beside if self._seats[beside] < NEVER else seat

    def _probe(self, cell: int, time: float) -> int:
        seats = self._seats
        seat = cell % len(seats)
        while seats[seat] < NEVER and abs(seats[seat] - time) > ROUNDING * time:
            seat = seat + 1 if seat + 1 < len(seats) else 0
        return seat

    def _forget_the_past(self) -> None:
        kept = [time for time in self._seats if self.now <= time < NEVER]
        # An odd number of seats, since the cells of round times end in many zeros.
        self._seats = [NEVER] * (_FEWEST_SEATS + 6 * len(kept))
        self._room = len(self._seats) // 2
        for time in kept:
            self.of(time)
