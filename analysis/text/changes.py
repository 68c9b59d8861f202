"""A change against a baseline, in words. A difference is stated only if its interval says so."""

from analysis.results.summary import Figure
from workloads.phrases import share_text


def change_text(figure: Figure) -> str:
    """What follows the name of a figure, as in `is 23% lower (21% to 24%)`."""
    value, low, high = figure["value"], figure["low"], figure["high"]
    if value is None:
        return "can't be compared"
    if value == low == high == 0:
        return "is the same"
    if low is None or high is None:
        return "shows no clear difference"
    sound = "doubt" not in figure
    if low <= 0 <= high:
        return "shows no clear difference" + f" ({low:+z,.1%} to {high:+z,.1%})" * sound
    size = f"{size_text(value)} {'lower' if value < 0 else 'higher'}"
    if not sound:
        return f"seems {size}"
    return f"is {size}" + f" {range_text(low, high)}" * (low < high)


def range_text(low: float, high: float) -> str:
    """The interval of a change whose sign is known."""
    least, most = sorted((max(low, -1), high), key=abs)
    ends = size_text(least), size_text(most)
    if ends[0] == ends[1] and "." not in ends[0]:
        ends = f"{abs(least):,.1%}", f"{abs(most):,.1%}"
    return f"({ends[0]} to {ends[1]})"


def size_text(change: float) -> str:
    """Without its sign. A fall never rounds to all of it."""
    if -1 < change < -0.99 or abs(change) < 0.1:
        return share_text(abs(change))
    return f"{abs(change):,.0%}"
