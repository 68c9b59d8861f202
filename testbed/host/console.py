"""Where the command line writes. Strings hold users' text, so they are never markup or escapes."""

import codecs
import io
import json
import re
import sys
from collections.abc import Iterable, Sequence

from rich.console import Console, ConsoleOptions, RenderableType
from rich.segment import Segment

from testbed.host.wrapping import wrapped

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def inert(text: str) -> str:
    """With the characters that would steer a terminal spelt out, as in `\\x1b`."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


class _InertConsole(Console):
    """Only its own styles and cursor moves reach the terminal as escapes."""

    def render(
        self, renderable: RenderableType, options: ConsoleOptions | None = None
    ) -> Iterable[Segment]:
        for segment in super().render(renderable, options):
            yield segment if segment.control else Segment(inert(segment.text), segment.style)


console = _InertConsole(markup=False, highlight=False, emoji=False)
errors = _InertConsole(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)

_LEAST_DESCRIPTION = 40
"""With fewer columns than this beside the names, a listing puts descriptions below them."""

_PLAIN_SIGNS = {
    **{"≈": "~", "±": "+/-", "≤": "<=", "≥": ">=", "×": "x", "÷": "/", "−": "-", "–": "-"},
    **{"µ": "u", "…": "...", "·": "-", "“": '"', "”": '"'},
}


def tolerate_any_encoding() -> None:
    """From now on, what the process's output can't encode is spelt in ASCII, or else escaped.

    So `≈` becomes `~`, and `é` becomes `\\xe9`.
    """
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=__name__)


def _respell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    # Python reads a byte of a file's name that it can't decode as one of these surrogates.
    escaped = f"\\x{ord(sign) & 0xFF:x}" if "\udc80" <= sign <= "\udcff" else ascii(sign)[1:-1]
    return _PLAIN_SIGNS.get(sign, escaped), error.start + 1


codecs.register_error(__name__, _respell)


def tell(text: str, style: str = "", *, whole: Sequence[object] = ()) -> None:
    """Prose on standard output. In a terminal it is `wrapped`; a file or a pipe gets it as is."""
    _print_prose(console, text, style, whole)


def aside(text: str, style: str = "", *, whole: Sequence[object] = ()) -> None:
    """The same on standard error."""
    _print_prose(errors, text, style, whole)


def _print_prose(to: Console, text: str, style: str, whole: Sequence[object]) -> None:
    if to.is_terminal:
        # Respelt first, since that can lengthen a line.
        lines = encodable(inert(text), to.encoding).split("\n")
        kept = [encodable(str(each), to.encoding) for each in whole]
        text = "\n".join(part for line in lines for part in wrapped(line, to.width, kept))
    to.print(text, style=style, soft_wrap=True)


def encodable(text: str, encoding: str) -> str:
    """The text as it will be spelt there, for working out its width."""
    return text.encode(encoding, __name__).decode(encoding)


def print_json(data: object) -> None:
    """Strict JSON on standard output."""
    sys.stdout.write(json.dumps(data, indent=1, allow_nan=False) + "\n")


def print_listing(what: str, descriptions: dict[str, str], as_json: bool) -> None:
    """Names, each with what it is for."""
    if as_json:
        print_json({what: [{"name": n, "description": d} for n, d in descriptions.items()]})
        return
    column = max(map(len, descriptions), default=0) + 2
    beside = console.width - column >= _LEAST_DESCRIPTION
    indent = column if beside else 4
    for name, description in descriptions.items():
        lines = wrapped(" " * indent + " ".join(description.split()), console.width)
        console.print(name, style="bold", end="" if beside else "\n", soft_wrap=True)
        console.print("\n".join(lines)[len(name) * beside :], soft_wrap=True)
