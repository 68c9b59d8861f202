"""A scenario's text, YAML or JSON, to plain data and back."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import yaml

from servers.secrets import is_private, withheld
from testbed.scenario.document import MAX_DEPTH, QUOTE_IT, WINDOWS_PATH, build
from testbed.scenario.scalars import meaning, needs_quotes
from workloads.errors import InputError
from workloads.phrases import quoted
from workloads.tables.decoding import MEGABYTE, check_length, decode

MAX_BYTES = 4 * MEGABYTE

_DECLARED = re.compile(rb"(?:.*\n)??[ \t]*#[ \t]*(?:-\*- *)?(?:en)?coding[:=][ \t]*([-\w]+)")
# Other code pages, read as Windows-1252, give runs of accents or signs in the middle of words.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[^\0-\x7f]{4}|\ufffd|[^\W\d][¡-©¬¯±³¶¸¹¼-¿×÷][^\W\d]")
_HINTS = {
    "nesting depth": f"keep to the limit of {MAX_DEPTH} levels",
    "mapping values are not allowed": "check the indentation, and quote text that holds ': '",
    "escape": WINDOWS_PATH,
    "hexdecimal": WINDOWS_PATH,
    "quoted scalar": "close the quote",
    "flow": "check the commas and the closing bracket",
    "cannot start any token": "put quotes round text that starts with a sign",
}


def read_yaml(path: Path | str) -> dict[str, Any]:
    """The mapping in a scenario file. Any complaint names the file, and the line if it has one."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        check_length(len(raw), MAX_BYTES)
        declared = _DECLARED.match(raw[:1024])
        decoded = decode(raw, declared[1].decode() if declared else None)
        data = _parse(_retyped(decoded.text))
        if data is None:
            raise InputError("is empty; a scenario needs `servers`, `workload` and `policy`")
        if not isinstance(data, dict):
            raise InputError("must hold lines of `key: value`, with a space after each colon")
        if decoded.guessed:
            _refuse_other_code_page(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}") from None
    return data


def parse_value(text: str, key: str | None = None) -> object:
    """The value after the `=` of `--set key=value`, read as it would be in a file.

    Only brackets, braces and quotes are YAML here, so `#`, `: ` and `*` are ordinary text.
    """
    text, last = text.strip(), key and key.rpartition(".")[2]
    is_yaml = text.startswith(("[", "{", '"', "'"))
    try:
        return _parse(text, last) if is_yaml else meaning(text, last)
    except InputError as error:
        if key and is_private(key):
            raise InputError(
                "the value can't be read, and isn't shown since it may hold a secret; close every "
                f"bracket and quote, and {QUOTE_IT}"
            ) from None
        if not is_yaml:
            raise
        problem = str(error).removeprefix("line 1: ")
        raise InputError(f"{quoted(withheld(text))}: {problem}") from None


def write_yaml(data: Mapping[str, Any], only_ascii: bool = False) -> str:
    """Text that `read_yaml`, and any other YAML reader, turns back into `data`."""
    text = yaml.dump(dict(data), Dumper=_Dumper, sort_keys=False, allow_unicode=not only_ascii)
    # Escaped, or reading would take a no-break space for one pasted from a web page.
    return text.replace("\u00a0", "\\_")


def _parse(text: str, key: str | None = None) -> object:
    try:
        try:
            return build(text, key)
        except yaml.MarkedYAMLError:
            if not re.search(r"(?m)^ *\t", text):
                raise
            return build(_untabbed(text), key)
    except yaml.MarkedYAMLError as error:
        raise InputError(_explained(error, text)) from None
    except (yaml.YAMLError, UnicodeError):
        odd = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, odd.start() if odd else 0) + 1
        raise InputError(f"line {line}: remove the control character {odd and odd[0]!r}") from None


def _explained(error: yaml.MarkedYAMLError, text: str) -> str:
    said = f"{error.problem} {error.context or ''}".strip()
    # An open quote or bracket is noticed far below the line that needs mending.
    opened = error.context_mark and re.search("quoted|flow|simple key", error.context or "")
    mark = error.context_mark if opened else error.problem_mark
    number = mark.line if mark else 0
    lines = text.split("\n")
    line = "".join(lines[number : number + 1]).strip()
    where = "" if _below_a_private_key(lines[: number + 1]) else f", at {quoted(withheld(line))}"
    hint = next((h for sign, h in _HINTS.items() if sign in said), "check the indentation")
    return f"line {number + 1}: {said}{where}; {hint}"


def _below_a_private_key(lines: list[str]) -> bool:
    """Whether the last line may belong to a key above it, however wrongly it is indented."""
    depth = len(lines[-1]) - len(lines[-1].lstrip()) + 1
    for line in reversed(lines[:-1]):
        if line.strip() and (indent := len(line) - len(line.lstrip())) < depth:
            if is_private(line.partition("#")[0].rpartition(":")[0]):
                return True
            depth = indent
    return False


def _retyped(text: str) -> str:
    """Undoes what web pages and JSON writers do that YAML would misread or refuse."""
    if "\u00a0" in text:
        spaces = r"(?m)^[ \u00a0]++|[-:,][ \u00a0]++|\u00a0(?=#|$)"
        text = re.sub(spaces, lambda found: found[0].replace("\u00a0", " "), text)
    if text.lstrip().startswith(("{", "//")):
        pair = r"(?i)(?<!\\)\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}"
        text = re.sub(pair, lambda found: json.loads(f'"{found[0].lower()}"'), text)
        text = re.sub(r"(?m)^([ \t]*)//", r"\1#", text)
    return text


def _untabbed(text: str) -> str:
    """Text indented with tabs, indented with spaces. Mixing both has no one meaning."""
    lines = text.split("\n")
    indents = {
        number: line[: len(line) - len(line.lstrip(" \t"))]
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.lstrip().startswith("#")
    }
    tabbed = [number for number, indent in indents.items() if "\t" in indent]
    if tabbed and any(indent.startswith(" ") for indent in indents.values()):
        raise InputError(
            f"line {tabbed[0]}: indented with a tab, and others with spaces; use spaces"
        )
    return re.sub(r"(?m)^[ \t]+", lambda found: found[0].expandtabs(8), text)


def _texts(data: object) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list):
        for item in [*data, *data.values()] if isinstance(data, dict) else data:
            yield from _texts(item)


def _refuse_other_code_page(data: object) -> None:
    for text in _texts(data):
        if _NOT_WESTERN.search(text):
            raise InputError(
                f"isn't Unicode, and {quoted(text)} doesn't read as Windows-1252; save the file as "
                "UTF-8, or name its code page in a first line such as `# encoding: cp1251`"
            )


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True

    def text(self, data: str | PurePath) -> yaml.Node:
        text = str(data)
        escaped = needs_quotes(text) or not text.isprintable()
        return self.represent_scalar("tag:yaml.org,2002:str", text, '"' if escaped else None)

    def items(self, data: list[Any] | tuple[Any, ...]) -> yaml.Node:
        numeric = all(isinstance(item, int | float) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=numeric)


_Dumper.add_representer(str, _Dumper.text)
_Dumper.add_multi_representer(PurePath, _Dumper.text)
_Dumper.add_representer(list, _Dumper.items)
_Dumper.add_representer(tuple, _Dumper.items)
