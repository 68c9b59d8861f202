"""A summary's tables by phase and by server."""

from analysis.results.summary import Incident, Phase, ServerFigures, Summary
from analysis.text.answer import incidents as words
from analysis.text.figures import MISSING, amount
from analysis.text.scale import Scale
from analysis.text.table import Cell, Table, measured_cell
from workloads.phrases import share_text, significant

MOST_ROWS = 30


def span_cell(start: float, end: float | None, summary: Summary) -> Cell:
    until = "on" if end is None else f"to {words.time_text(end, summary)}"
    return Cell(f"{words.time_text(start, summary)} {until}", whole=True)


def phases_table(summary: Summary) -> Table:
    """Of very many, the first and the worst."""
    phases, worst, scale = summary.get("phases", []), words.worst_phase(summary), Scale.of(summary)

    def row(phase: Phase) -> list[Cell]:
        what = words.causes_text(summary, phase) if phase["role"] == "during" else phase["role"]
        return [
            span_cell(phase["start"], phase["end"], summary),
            Cell(what, "the worst" * (phase is worst), tone="strong" * (phase is worst)),
            Cell(f"{phase['jobs']:,}"),
            measured_cell(phase["reliability"], scale, "reliability"),
            measured_cell(phase["mean"], scale),
            measured_cell(phase["p99"], scale),
        ]

    shown = [phase for place, phase in enumerate(phases) if place < MOST_ROWS or phase is worst]
    notes = ["A job counts in the phase in which it arrived."]
    notes += ["The figures of before leave out its last jobs, which met the incident."] * (
        bool(phases) and phases[0]["role"] == "before"
    )
    notes += [f"summary.json has all {len(phases)} phases."] * (len(shown) < len(phases))
    return Table(["when", "phase", "jobs", "succeed", "mean", "p99"], list(map(row, shown)), notes)


def incidents_table(summary: Summary) -> Table:
    def took(time: float | None, known: bool, never: str) -> Cell:
        if time is None:
            return Cell(never if known else MISSING)
        return Cell(words.time_text(time, summary) if time else "at once")

    def row(each: Incident) -> list[Cell]:
        return [
            span_cell(each["start"], each["end"], summary),
            Cell(words.incident_text(each)),
            took(each.get("noticed_after"), "noticed_after" in each, "never"),
            took(each.get("recovered_after"), "recovered_after" in each, "not seen to"),
        ]

    rows = [row(each) for each in summary.get("incidents", [])[:MOST_ROWS]]
    note = (
        "A fault is noticed when copies first stop going to its servers. Recovery counts from its "
        f"end, until jobs fare as they did before the first. {MISSING} is where the run can't tell."
    )
    return Table(["when", "what", "time to notice", "time to recover"], rows, [note])


def servers_table(summary: Summary) -> Table:
    """It has no rows for one server."""
    servers, setup, scale = summary.get("servers"), summary.get("setup"), Scale.of(summary)
    if not (servers and setup and setup["servers"] > 1):
        return Table([], [])

    def cells(figures: ServerFigures) -> list[Cell]:
        share, busy, failing = figures["share"], figures["utilisation"], figures["failures"]
        return [
            Cell(MISSING if share is None else f"{significant(100 * share, 3)}%"),
            Cell(MISSING if busy is None else f"{busy:.2f}"),
            Cell(amount(figures["response"], scale)),
            Cell(MISSING if failing is None else share_text(failing)),
        ]

    rows = [
        [
            Cell(str(row["server"]), tone="strong" * bool(row["oddities"])),
            *cells(row),
            Cell("; ".join(words.oddity_text(*each) for each in row["oddities"].items())),
        ]
        for row in servers["listed"]
    ]
    note = (
        "Over the whole run. The response is a completed copy's mean stay at its server. Failures "
        "are errors, rejections and losses."
    )
    if len(rows) < setup["servers"]:
        ranges = {
            "lowest": servers["lowest"],
            "median": servers["median"],
            "highest": servers["highest"],
        }
        rows += [[Cell(name), *cells(figures), Cell()] for name, figures in ranges.items()]
        note += (
            f" Of {setup['servers']:,} servers, {servers['odd']:,} stand out. The last three rows "
            "take each column by itself, and servers.parquet has every server."
        )
    headings = ["server", "share", "utilisation", "response", "failures", "stands out"]
    return Table(headings, rows, [note]).without_empty_columns()
