"""Times that are equal on paper, made equal as floats.

An answer after 0.1 + 0.2 and a deadline after 0.3 come at one instant, but their floats differ, so
rounding would say which is first. Whoever plans an event asks here for its time, and gets that of
an event planned earlier if the two are within `ROUNDING`. The rules for exact ties then apply.
"""

from typing import Final, final

from servers.messages import NEVER, ROUNDING

_SPLITTER: Final = 2.0**14 + 1
_FEWEST_KEPT: Final = 256


def _cell(time: float) -> float:
    """The time to 39 bits, by Veltkamp's splitting. A cell is 18 to 36 roundings wide."""
    scaled = time * _SPLITTER
    return scaled - (scaled - time)


@final
class Instants:
    """The times for which something is planned. All parts of one twin share it."""

    def __init__(self) -> None:
        self._by_cell: dict[float, float] = {}
        self._most = _FEWEST_KEPT

    def of(self, time: float) -> float:
        """The instant that a time stands for."""
        if time == NEVER:
            return time
        slack = ROUNDING * time
        early, late = _cell(time - slack), _cell(time + slack)
        known = self._by_cell.get(early, NEVER)
        if late != early and abs(known - time) > slack:
            known = self._by_cell.get(late, NEVER)
        if abs(known - time) <= slack:
            return known
        self.fix(time)
        return time

    def fix(self, time: float) -> None:
        """From now on, this float stands for its instant."""
        self._by_cell[_cell(time)] = time

    def forget(self, now: float) -> None:
        """Nothing more will be planned for before `now`."""
        if len(self._by_cell) > self._most:
            self._by_cell = {cell: time for cell, time in self._by_cell.items() if time >= now}
            self._most = 4 * len(self._by_cell) + _FEWEST_KEPT
