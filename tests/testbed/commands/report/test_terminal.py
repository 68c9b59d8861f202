import json
import re
from types import SimpleNamespace

import pytest

from analysis.report import tables
from analysis.results.summary import read_summary
from analysis.text.figures import change, number
from testbed.cli import report, sweep
from testbed.cli.table import print_comparison, print_summary
from testbed.host.console import console


@pytest.fixture
def shown(capsys, monkeypatch):
    monkeypatch.setattr(console, "_width", 80)

    def show(printer, *arguments):
        printer(*arguments)
        return capsys.readouterr().out

    return show


def test_an_emulated_run_shows_its_three_answers_and_its_noise(shown, noisy_classes, awkward):
    summary = read_summary(noisy_classes)
    text = shown(print_summary, summary, True)
    means = [each["response"]["mean"] for each in (summary, summary["twin"])]
    predicted = summary["predictions"][0]
    row = next(line for line in text.splitlines() if line.startswith("mean"))
    assert row.split() == [
        "mean",
        number(means[0]["value"]),
        change(summary["noise"]["mean"]),
        number(means[1]["value"]),
        predicted["verdict"],
        number(predicted["value"]),
    ]
    assert all(f"{number(mean['low'])}–{number(mean['high'])}" in text for mean in means)
    assert text.splitlines()[1] == awkward
    assert "_[red]x" in text
    assert "…" not in text
    assert all(warning in " ".join(text.split()) for warning in summary["warnings"])


def agreeing(folder, emulated):
    """An emulated run's summary in which every verdict agrees, and every figure is scaled so."""
    summary = read_summary(folder) | {"verdict": "agrees"}
    for row in summary["predictions"]:
        row["verdict"] = "agrees"
        figures = summary["classes"][row["class"]] if row["class"] else summary["response"]
        if row["metric"] in figures:
            figures[row["metric"]]["value"] = emulated * row["value"]
    return summary


@pytest.mark.parametrize(
    ("emulated", "words"),
    [(1.01, "twin agrees"), (2000, "only twin agrees"), (0.9, "only twin agrees")],
)
def test_a_verdict_is_the_twins_and_vouches_for_no_far_emulated_figure(
    noisy_classes, emulated, words
):
    summary = agreeing(noisy_classes, emulated)
    keys = [("mean", None), *(("p99", name) for name in tables.class_names(summary))]
    for table in tables.closing_table(summary, keys), tables.side_by_side([summary], ["run"]):
        column = table.headings.index("verdict")
        assert table.headings[column - 1] == "twin"
        assert {(row[column].text, row[column].tone == "agrees") for row in table.rows} == {
            (words, words == "twin agrees")
        }


def test_a_sweep_does_not_vouch_for_a_far_emulated_figure_either(shown):
    row = {"d": 2, "metric": "mean", "class": None, "value": 4247, "low": 40, "high": 9000}
    row |= {"twin": 2.001, "model": "M/G/1", "kind": "exact", "predicted": 2, "replications": 1}
    row |= {"verdict": "agrees", "value_strays": True}
    row |= dict.fromkeys(["doubt", "reason", "lower_bound", "upper_bound"])
    row |= {"reliability": 0.99996, "goodput": 12.5, "copies_per_job": 1.25}
    text = shown(sweep._print, SimpleNamespace(keys=["d"], rows=[row], folder="here", unit=None))
    assert all(figure in text for figure in ("99.996", "12.5", "1.25")), text
    assert re.search(r"4,247 .* 2\.001 +only twin agrees +2\b", text)


def test_a_twin_run_has_no_emulated_column(shown, baseline):
    assert re.search(
        r"^ +twin +predicted +verdict", shown(print_summary, read_summary(baseline), True), re.M
    )


def test_an_unstable_run_offers_no_response(shown, unstable):
    text = shown(print_summary, read_summary(unstable), True)
    assert "unstable" in text
    assert not re.search(r"^(mean|p\d+)", text, re.M)


def test_a_name_cannot_steer_the_terminal(shown, baseline):
    summary = read_summary(baseline) | {"name": "\x1b[2J[bold]x"}
    for text in (shown(print_summary, summary), shown(print_comparison, [summary])):
        assert "\x1b" not in text
        assert "[bold]x" in text


def test_runs_side_by_side(shown, baseline, noisy_classes, unstable):
    summaries = [read_summary(folder) for folder in (baseline, noisy_classes, unstable)]
    text = shown(print_comparison, summaries)
    assert re.search(r"^run +emulated +noise +twin +verdict +predicted", text, re.M)
    assert all(number(each["response"]["mean"]["value"]) in text for each in summaries)
    assert "M/G/1" in text
    assert "unstable" in text


def test_the_command_prints_only_json_when_asked(shown, baseline, primaries, tmp_path):
    answer = json.loads(shown(report.command, [baseline, primaries], tmp_path, None, True))
    assert [run["name"] for run in answer["runs"]] == ["one copy", "primaries"]
    assert answer["differences"][0]["paired"]
