"""What a narrow terminal shows: everything, with no word, number or command broken."""

import io
from importlib import import_module

import pytest
from typer.testing import CliRunner

from analysis.text.table import Cell, Table
from testbed.cli import app, predict
from testbed.cli.grid import print_table
from testbed.host.console import console, print_listing, tell
from testbed.host.wrapping import wrapped
from testbed.scenario.loading import scenarios


@pytest.fixture
def screen(monkeypatch):
    """Gives the lines that a function prints in a terminal of some width."""

    def show(width, function, *arguments, terminal=True):
        file = io.StringIO()
        state = {"_file": file, "_width": width, "_force_terminal": terminal, "_color_system": None}
        for name, value in state.items():
            monkeypatch.setattr(console, name, value)
        function(*arguments)
        return file.getvalue().splitlines()

    return show


@pytest.mark.parametrize("width", [60, 80, 120])
def test_help_cuts_no_description(width):
    text = CliRunner().invoke(app.build(), ["--help"], terminal_width=width).stdout
    for name in app.COMMANDS:
        summary = import_module(f"testbed.cli.{name}").command.__doc__.partition("\n")[0]
        assert "".join(summary.split()) in "".join(text.split())


@pytest.mark.parametrize(
    "kept",
    [
        "`testbed report runs/riq-1`",
        "testbed run 'my advice.yaml' --check",
        "'my shop.yaml'?",
        "/home/me/My Own Files/shop.yaml",
        "runs/a-very-long-name-of-a-run-folder",
        "5,878 µs",
        "--set policy.d=3",
    ],
)
def test_what_is_read_or_pasted_as_one_stays_on_one_line(kept):
    line = f"It's the twin's turn, so try this: {kept}"
    for width in range(8, 70):
        lines = wrapped(line, width)
        assert " ".join(lines) == line and kept in lines[-1]
        assert all(len(each) <= width or each == kept for each in lines)


def test_only_a_terminal_gets_line_breaks(screen):
    assert screen(12, tell, "  one two three four") == ["  one two", "  three four"]
    assert screen(12, tell, "one two three four", terminal=False) == ["one two three four"]


@pytest.mark.parametrize("width", [60, 80, 120])
def test_a_listing_has_every_word(screen, width):
    known = scenarios()
    lines = screen(width, print_listing, "scenarios", known, False)
    assert max(map(len, lines)) <= width
    assert " ".join(lines).split() == " ".join(map(" ".join, known.items())).split()


def test_columns_that_do_not_fit_go_on_below(screen):
    texts = [("one", "12.5 ms ±3%", "1"), ("two", "9 ms", "20 ms")]
    rows = [[Cell(text, whole=True) for text in row] for row in texts]
    table = Table(["option", "mean", "cost"], rows, numeric=True)
    assert screen(26, print_table, table)[-1] == "two            9 ms  20 ms"
    lines = [line for line in screen(25, print_table, table) if line.strip("─-")]
    assert lines[2:] == ["two            9 ms", "option   cost", "one         1", "two     20 ms"]


def test_predict_gives_each_figure_its_own_unit(screen):
    source = {"model": "long twin", "kind": "approximation", "rough": False, "class": None}
    figures = {"mean": 0.065351, "goodput": 575.31, "copies_per_job": 1.1333}
    rows = [source | {"metric": m, "value": v, "low": v, "high": v} for m, v in figures.items()]
    lines = screen(60, predict._print_predictions, {"predictions": rows, "times_in": "ms"})
    assert [line.split() for line in lines if line.strip("─- ")][1:] == [
        ["mean", "65.35", "ms"],
        ["goodput", "575.3", "jobs/s"],
        ["copies", "per", "job", "1.133"],
    ]


def test_an_indented_line_of_a_config_stays_whole():
    config = ["retry:", "  retry: on any of these", "      '@type': a.long.name"]
    assert [wrapped(line, 10, config) for line in config] == [[line] for line in config]
