"""What an unquoted word in a scenario means.

The rules are YAML 1.2's, with `100_000` added. PyYAML's own are YAML 1.1's, under which `010` is 8,
`1:30` is 90, `no` is false and `3e2` is text.
"""

import re

from workloads.errors import InputError
from workloads.phrases import quoted

TEXT_KEYS = frozenset({"name", "description", "file", "column"})
"""Keys whose value stays as it was typed, so that `name: 1.10` doesn't become 1.1."""

_COUNT_KEYS = frozenset({"count", "jobs", "warmup"})
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_WITH_COMMA = re.compile(r"[-+]?[0-9][0-9.]*(?:,[0-9]+)+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
_LONGEST_NUMBER = 100
_WORDS: dict[str, object] = {
    **dict.fromkeys(("", "~", "null")),
    **{"true": True, "false": False},
    **{".inf": float("inf"), "+.inf": float("inf"), "-.inf": -float("inf"), ".nan": float("nan")},
}


def comma_error(text: str) -> InputError:
    return InputError(
        f"{quoted(text)} has a comma between digits; write a decimal as 0.7, "
        "a large number as 100000 or 100_000, and a list as [1, 2], with a space after every comma"
    )


def meaning(text: str, key: str | None = None) -> object:
    """The value of the unquoted `text` under `key`."""
    if re.fullmatch(r"[“„‘][^“”]*[”“’]", text):
        # A word processor's quotes.
        return text[1:-1]
    if key in _COUNT_KEYS and re.fullmatch(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+", text):
        raise InputError(f"{quoted(text)} has a point in a count; write 100000 or 100_000")
    if key in TEXT_KEYS:
        if key == "column" and re.fullmatch(r"[1-9][0-9]{0,8}", text):
            return int(text)
        return None if text in ("", "~", "null") else text
    if len(text) > _LONGEST_NUMBER:
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        number = float(text)
        # 3e2 is how people write the count 300.
        whole = "e" in text.lower() and number.is_integer() and abs(number) < 2**53
        return int(number) if whole else number
    if re.fullmatch(r"0x[0-9a-fA-F]+|0o[0-7]+", text):
        return int(text, 0)
    if _WITH_COMMA.fullmatch(text):
        raise comma_error(text)
    return _WORDS.get(text.lower(), text)


def needs_quotes(text: str) -> bool:
    try:
        return meaning(text) != text or meaning(text, "jobs") != text
    except InputError:
        return True
