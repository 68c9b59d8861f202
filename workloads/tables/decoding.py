"""From a user's file to text: size limits, byte-order marks, code pages and line ends."""

import codecs
import re
from dataclasses import dataclass

from workloads.errors import InputError

MEGABYTE = 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Decoded:
    text: str
    """Every line ends in a line feed alone, and no byte-order mark is left."""
    guessed: bool
    """The bytes weren't Unicode and no encoding was named, so Windows-1252 was assumed."""


def check_length(length: int, limit: int) -> None:
    if length > limit:
        raise InputError(f"is larger than the limit of {limit // MEGABYTE} MB")


def known_encoding(name: str) -> str:
    """`name`, if it is a text encoding."""
    try:
        b"text".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise InputError(
            f"unknown encoding {name!r}; use a name such as utf-8, cp1252, cp1251 or shift_jis"
        ) from None
    return name


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """The text in `data`. What the bytes themselves mark goes before `encoding`."""
    chosen = _marked(data) or (encoding and known_encoding(encoding))
    guessed = False
    try:
        text = data.decode(chosen or "utf-8")
    except UnicodeError as error:
        if chosen:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"line {line} isn't valid {chosen}; save the file as UTF-8") from None
        text, guessed = _western(data), True
    # Old DOS tools end a file with Ctrl-Z, and joined files keep each part's mark.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"isn't text: line {line} holds a zero byte; save it as UTF-8 text")
    if "\r" in text:
        # Python's csv module writes CR CR LF on Windows when `newline=""` is forgotten.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(_unfenced(text), guessed)


def _western(data: bytes) -> str:
    """Windows-1252; or UTF-8 with a few such bytes, as after an edit in a second editor."""
    text = data.decode("utf-8", errors="surrogateescape")
    stray = len(data) - len(text.encode("utf-8", errors="ignore"))
    if stray >= len(data) - len(text):
        return data.decode("cp1252", errors="replace")
    return text.translate(
        {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    )


def _unfenced(text: str) -> str:
    """Text copied from Markdown, with its code fence blanked so that lines keep their numbers."""
    opening = re.match(r"(\s*)```[\w ]*\n", text)
    if opening is None:
        return text
    return opening[1] + text[opening.end() - 1 :].rstrip().removesuffix("```")


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:1024:2].count(0), data[1:1024:2].count(0)
    if max(even, odd) > min(len(data), 1024) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
