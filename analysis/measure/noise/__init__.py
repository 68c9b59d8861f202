"""Timing noise: the delays that a run met, the gap they made, and the time unit that closes it."""
