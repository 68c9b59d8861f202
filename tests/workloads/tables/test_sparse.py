"""Small files that would be huge if every empty cell were filled in."""

import json

import openpyxl
import pyarrow as pa
import pytest
from openpyxl.styles import PatternFill

from workloads.errors import InputError
from workloads.tables import TableFile, even_lines, read_numbers, records
from workloads.tables.workbook import sheet_text

ROWS = 6000


def lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


@pytest.mark.parametrize("write", [lines, json.dumps])
@pytest.mark.parametrize(
    "extra", [lambda i: {f"k{i}": 1}, lambda i: {"tags": {f"k{i}": 1}}], ids=["flat", "nested"]
)
def test_a_new_key_on_each_row_is_left_out(write, extra):
    table = records.read_records(write([{"latency": i} | extra(i) for i in range(ROWS)]))
    assert (table.names, len(table.rows)) == (["latency"], ROWS)
    assert table.notes == ["left out 6,000 keys that under 1% of the rows have"]
    with pytest.raises(InputError, match="6,000 keys that under 1%"):
        table.find("k7")


def test_new_keys_inside_lists_make_no_cells():
    table = records.read_records(lines({"latency": i, "a": [{f"k{i}": 1}]} for i in range(ROWS)))
    assert pa.table(table.columns, table.names).nbytes < 50 * ROWS


def test_rows_that_share_no_key_are_refused(monkeypatch):
    text = lines({f"k{i}": 1} for i in range(ROWS))
    with pytest.raises(InputError, match="none in 1% of its rows"):
        records.read_records(text)
    monkeypatch.setattr(records, "MAX_KEYS", 100)
    with pytest.raises(InputError, match="limit of 100 different keys"):
        records.read_records(text)


def test_the_fast_reader_learns_what_its_sample_missed(monkeypatch):
    monkeypatch.setattr(even_lines, "_BLOCK", 10_000)
    rows = [{"latency": 1, "error": None, "hops": []} for _ in range(ROWS)]
    rows[4001] = {"latency": 1.5, "error": "late", "hops": [{"to": "a"}], "tags": {"try": 2}}
    table = even_lines.read_evenly(lines(rows))
    cells = [table.find(name).text() for name in ("latency", "error", "tags.try")]
    assert [column[4001].as_py() for column in cells] == ["1.5", "late", "2"]
    assert [column[0].as_py() for column in cells] == ["1", "", ""]


def workbook(folder, far, value=None):
    book = openpyxl.Workbook()
    for row in (["latency", None, "n"], [3, None, 7], [], [5, None, 9]):
        book.active.append(row)
    book.active[far] = value
    book.active[far].fill = PatternFill("solid", fgColor="FFFF00")
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize("value", [None, " "])
@pytest.mark.parametrize("far", ["A1048576", "XFD1", "GR900000", "XFD1048576"])
def test_a_coloured_empty_cell_adds_nothing(tmp_path, far, value):
    text = sheet_text(workbook(tmp_path, far, value).read_bytes(), None)
    assert text == "latency\t\tn\n3\t\t7\n\t\t\n5\t\t9\n"


def test_a_remark_far_to_the_right_leaves_rows_and_positions_alone(tmp_path):
    reading = read_numbers(TableFile(file=workbook(tmp_path, "XFD2", "checked"), column=3))
    assert (list(reading.values), list(reading.rows)) == ([7, 9], [2, 4])
