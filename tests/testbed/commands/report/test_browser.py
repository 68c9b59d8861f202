"""The pages as Chromium lays them out, on a desktop and on a phone."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from analysis.results.summary import read_summary
from analysis.text.answer import checks, findings
from testbed.commands.report import report

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")]

WIDTHS = (1100, 360)
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *("--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files"),
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
)
# A headless window can't be as narrow as a phone, so each page goes in a frame.
SURVEY = """
const box = (node) => node.getBoundingClientRect();
const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
  && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
const inside = (a, b) => a.left >= b.left - 1 && a.right <= b.right + 1
  && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
function plot(svg) {
  const texts = [...svg.querySelectorAll("text")];
  const scale = svg.getScreenCTM().a;
  const drawn = [...svg.querySelectorAll("[clip-path]")].filter((node) =>
    !/#e4e7eb/.test(node.getAttribute("style")) && overlap(
      new DOMRect(box(node).x - 2, box(node).y - 2, box(node).width + 4, box(node).height + 4),
      box(svg)));
  return {
    texts: texts.map((text) => text.textContent),
    marks: drawn.length,
    smallest: scale * Math.min(...texts.map((t) => parseFloat(getComputedStyle(t).fontSize))),
    cut: texts.filter((text) => !inside(box(text), box(svg))).map((text) => text.textContent),
    clashes: texts.filter((a) => texts.some((b) => a !== b && overlap(box(a), box(b))))
      .map((text) => text.textContent),
  };
}
function survey(page) {
  page.querySelectorAll("details").forEach((details) => details.open = true);
  return {
    title: page.title,
    text: page.body.innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    verdictsInSight: [...page.querySelectorAll(".lead td [class]")].every(
      (node) => box(node).right <= box(node.closest(".scroll")).right + 1),
    foreign: page.querySelectorAll("script, b, [src], a[href], link:not([href^=data])").length,
    order: [...page.querySelectorAll("#answer, table, figure")].map((n) => n.id || n.localName),
    plots: Object.fromEntries([...page.querySelectorAll("figure")].map(
      (figure) => [figure.id, plot(figure.querySelector("svg"))])),
  };
}
onload = () => document.querySelector("pre").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map((frame) => survey(frame.contentDocument)));
"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory, noisy_classes, primaries, baseline, unstable, make_run):
    """By page and width."""
    crash = {"kind": "crash", "servers": [0, 1], "at": 100, "duration": 50}
    servers = {"count": 6, "slots": 2, "queue_limit": 1, "failure_rate": 0.1, "faults": [crash]}
    retry = {"attempts": 2, "timeout": 1, "deadline": 1.5}
    failing = make_run({"name": "failing", "servers": servers, "retry": retry, "run.jobs": 1500})
    folder = tmp_path_factory.mktemp("browser")
    pages = {
        "classes": [noisy_classes],
        "primaries": [primaries],
        "unstable": [unstable],
        "failing": [failing],
        "comparison": [baseline, primaries, noisy_classes, unstable, failing],
    }
    for name, runs in pages.items():
        report(*runs, out=folder / f"{name}.html")
    views = [(name, width) for name in pages for width in WIDTHS]
    frames = "".join(f'<iframe src="{n}.html" width={w} height=800></iframe>' for n, w in views)
    (folder / "index.html").write_text(f"<pre></pre>{frames}<script>{SURVEY}</script>")
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    dom = subprocess.run(
        [*command, (folder / "index.html").as_uri()], capture_output=True, timeout=180, check=True
    )
    found = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom.stdout.decode(), re.S)[1]))
    return dict(zip(views, found, strict=True))


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("name", ["classes", "primaries", "unstable", "failing", "comparison"])
def test_the_page_fits_and_every_plot_can_be_read(seen, name, width):
    page = seen[name, width]
    assert page["overflow"] == page["foreign"] == 0
    assert page["verdictsInSight"]
    assert page["plots"]
    for title, plot in page["plots"].items():
        assert plot["marks"] > 0, title
        assert plot["smallest"] >= 8, title
        assert plot["cut"] == plot["clashes"] == [], title


def test_the_answer_leads_and_the_plots_follow(seen, noisy_classes):
    page = seen["classes", 1100]
    assert page["order"][:3] == ["answer", "table", "tails"]
    assert [each for each in page["order"][3:] if each != "table"] == [
        *("budget", "noise", "latency", "backlog", "work", "timeline", "classes")
    ]
    summary = read_summary(noisy_classes)
    assert all(line.text in page["text"] for line in (*findings(summary), *checks(summary)))
    model = summary["predictions"][0]["model"]
    assert {"emulator", "twin", model} <= set(page["plots"]["tails"]["texts"])
    assert {"cancel", "preempted"} <= set(seen["primaries", 1100]["plots"]["timeline"]["texts"])


def test_an_unstable_run_shows_its_backlog_and_no_tail(seen):
    assert "backlog" in seen["unstable", 1100]["plots"]
    assert not {"tails", "budget"} & set(seen["unstable", 1100]["plots"])


def test_names_show_as_typed(seen, awkward):
    page = seen["classes", 360]
    assert page["title"] == awkward
    assert page["text"].startswith(awkward)
    assert {awkward, "_[red]x"} <= set(page["plots"]["classes"]["texts"])
    assert awkward in seen["comparison", 360]["plots"]["tails"]["texts"]
