"""How messages write a user's text, a count and a duration."""


def quoted(text: str) -> str:
    """A user's text for a message: short, in quotes and with no control characters."""
    return repr(text if len(text) <= 48 else text[:45] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration_text(seconds: float, digits: int = 12) -> str:
    """A duration as a scenario spells it."""
    return f"{seconds * 1000:.{digits}g}ms" if seconds < 1 else f"{seconds:.{digits}g}s"
