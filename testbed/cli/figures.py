"""Rows of figures in the terminal, none of which is ever cut or broken."""

from collections.abc import Iterator, Mapping, Sequence

from rich.cells import cell_len, set_cell_size

from testbed.host.console import console, encodable
from testbed.host.wrapping import wrapped

_NARROWEST_NAME = 18


def print_figures(
    heading: str, names: Sequence[str], columns: Mapping[str, Sequence[str]], bold: int | None
) -> None:
    """A row for each name, with row `bold` marked out. Columns that don't fit go on below."""
    columns = {k: [encodable(c, console.encoding) for c in cells] for k, cells in columns.items()}
    widths = {key: max(map(cell_len, [key, *cells])) + 1 for key, cells in columns.items()}
    names = [heading, *names]
    longest = max(map(cell_len, names))
    room = console.width - sum(widths.values())
    # Names are wrapped only where that keeps all columns together.
    room = room if room >= _NARROWEST_NAME else min(longest, console.width // 2)
    pieces = [wrapped(name, room) for name in names]
    pieces = [[first, *(f" {line}" for line in rest)] for first, *rest in pieces]
    room = max(cell_len(lines[0]) for lines in pieces)
    for number, block in enumerate(_blocks(widths, console.width - room)):
        if number:
            console.print()
        for row, (first, *rest) in enumerate(pieces):
            cells = ([key, *columns[key]][row].rjust(widths[key]) for key in block)
            text = "\n".join([(set_cell_size(first, room) + "".join(cells)).rstrip(), *rest])
            console.print(text, style="bold" if row - 1 in (-1, bold) else "", soft_wrap=True)


def _blocks(widths: Mapping[str, int], room: int) -> Iterator[list[str]]:
    block: list[str] = []
    for key, width in widths.items():
        if block and sum(map(widths.__getitem__, block)) + width > room:
            yield block
            block = []
        block.append(key)
    yield block
