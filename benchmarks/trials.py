"""Emulated runs for the benchmarks, each with tracing, metrics and a scraper on."""

import statistics
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

import psutil

from testbed.engines.emulator.engine import Emulator
from testbed.folder.result import Result
from testbed.monitoring.endpoint import Endpoint
from testbed.runs.execute import Watcher, execute
from testbed.runs.launch import publish
from testbed.scenario import Scenario, load_scenario

SCRAPE_SECONDS = 1.0


def paced(name: str, servers: int, rate: float, seconds: float, seed: int) -> Scenario:
    """A ready scenario with the time unit that gives `rate` jobs a second."""
    scenario = load_scenario(name, {"servers.count": servers, "seed": seed})
    unit = f"{scenario.rate / rate:.9f}s"
    return scenario.changed({"run": {"jobs": round(rate * seconds), "time_unit": unit}})


class Trials:
    """Runs on one set of actors. `scraped` holds the last run's completed jobs at each scrape."""

    def __init__(self, address: str | None = None) -> None:
        self._stack = ExitStack()
        self._emulator = Emulator(address)
        self.scraped: list[float] = []

    def __enter__(self) -> "Trials":
        self._stack.enter_context(self._emulator)
        self._folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(self, scenario: Scenario, watchers: Sequence[Watcher] = ()) -> Result:
        """One run. Its folder lasts until the next."""
        with Endpoint("127.0.0.1", 0) as endpoint, self._scraping(endpoint.url):
            return execute(
                scenario,
                self._emulator,
                self._folder / "run",
                overwrite=True,
                brief=True,
                watchers=[partial(publish, endpoint), *watchers],
            )

    def noise(self, scenario: Scenario) -> dict[str, Any]:
        """Emulated ÷ twin − 1 for `mean` and `p99`; infinite if the run fell hopelessly behind."""
        summary = self.run(scenario).summary
        noise = summary["noise"] if summary["status"] == "complete" else {}
        return {
            key: float("inf") if noise.get(key) is None else noise[key] for key in ("mean", "p99")
        }

    @contextmanager
    def _scraping(self, url: str) -> Iterator[None]:
        done, opener = threading.Event(), build_opener(ProxyHandler({}))
        self.scraped = []

        def scrape() -> None:
            while not done.wait(SCRAPE_SECONDS):
                for line in opener.open(url).read().decode().splitlines():
                    if line.startswith("testbed_jobs_completed_total"):
                        self.scraped.append(float(line.split()[-1]))

        scraper = threading.Thread(target=scrape)
        scraper.start()
        try:
            yield
        finally:
            done.set()
            scraper.join()


class Stolen:
    """The share of the cores' time, from now on, that a hypervisor gave to other machines."""

    def __init__(self) -> None:
        self._before = psutil.cpu_times()

    def __str__(self) -> str:
        now = psutil.cpu_times()
        stolen = getattr(now, "steal", 0) - getattr(self._before, "steal", 0)
        return f"{stolen / (sum(now) - sum(self._before)):.1%}"


def spread(values: Sequence[float], form: str = "+.1%") -> str:
    """The median, and the range of the repeats."""
    middle = f"{statistics.median(values):{form}}"
    return (
        middle if len(values) == 1 else f"{middle} ({min(values):{form}} to {max(values):{form}})"
    )


def heading(*columns: str) -> None:
    """Start a Markdown table."""
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
