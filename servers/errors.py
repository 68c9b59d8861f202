"""The `errors` fault: a share of the copies that arrive fail at once."""

from collections.abc import Sequence

from servers.messages import MAX_COPIES, Copy

_WORD = (1 << 64) - 1


class Errors:
    """One server's. Each spell has its start, its end, its share, and a key from the seed.

    A copy's luck is a hash of its job and index, so it is the same in both engines, whatever order
    the copies come in. The hash is Steele, Lea and Flood's SplitMix64.
    """

    def __init__(self, spells: Sequence[tuple[float, float, float, int]]) -> None:
        self._spells = spells

    def strike(self, copy: Copy, now: float) -> bool:
        for start, end, share, key in self._spells:
            if start <= now < end:
                mixed = (key + (copy.job * MAX_COPIES + copy.index) * 0x9E3779B97F4A7C15) & _WORD
                mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9 & _WORD
                mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EB & _WORD
                if mixed ^ mixed >> 31 < share * (1 << 64):
                    return True
        return False
