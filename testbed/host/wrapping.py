"""Breaking a message into lines, where that spoils nothing that a reader would copy."""

import re
from collections.abc import Iterable

from rich.cells import cell_len

_UNBROKEN = (
    r"`[^`]+`",
    r"(?<!\w)'[^']+'(?!\w)",
    r"(?<=: )testbed [a-z].*",  # a command that ends the line
    r"--[a-z-]+ (?=\S+=)",  # an option and its KEY=VALUE
    r"(?<![\w.])[~.]*/(?:[^\s,;:]+ ){1,3}[^\s,;:]*(?:/|\.\w)",  # a path with spaces in it
    r"(?<=\d) (?:[mµu]?s|jobs/s)\b",
)


def wrapped(line: str, width: int, whole: Iterable[object] = ()) -> list[str]:
    """The line, broken at spaces only. Further lines keep its indentation.

    Commands, quoted text, paths, a number with its unit and each of `whole` stay on one line,
    however long that makes it.
    """
    given = filter(None, (str(each).strip() for each in whole))
    kept = "|".join([*map(re.escape, sorted(given, key=len, reverse=True)), *_UNBROKEN])
    text = line.lstrip(" ")
    indent = line[: len(line) - len(text)]
    lines: list[str] = []
    for gap, word in re.findall(rf"( *)((?:{kept}|[^ ])+)", text):
        if lines and cell_len(lines[-1] + gap + word) <= width:
            lines[-1] += gap + word
        else:
            lines.append(indent + word)
    return lines or [""]
