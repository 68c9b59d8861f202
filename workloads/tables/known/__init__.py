"""The formats of well-known tools. Each gives the reader a table, and says what its columns mean.

To add one, describe it as a `Format`, and list here the function that recognises it.
"""

from workloads.tables.known.caddy import caddy_console, caddy_records
from workloads.tables.known.combined import combined_log, nginx_records
from workloads.tables.known.description import Recognised
from workloads.tables.known.jmeter import jmeter_xml
from workloads.tables.known.lines import Lines
from workloads.tables.known.load_tests import (
    gatling_log,
    ghz_report,
    headless_results,
    named_results,
)
from workloads.tables.known.prometheus import prometheus
from workloads.tables.known.proxies import envoy_records, proxy_log
from workloads.tables.known.reports import report
from workloads.tables.known.spans import span_export
from workloads.tables.known.summaries import refuse_summary
from workloads.tables.known.swf import workload_log
from workloads.tables.known.w3c import extended_log
from workloads.tables.source import TableFile
from workloads.tables.table import Table

_BY_TEXT = (
    *(span_export, ghz_report, jmeter_xml, report, prometheus, workload_log, extended_log),
    *(gatling_log, caddy_console, proxy_log, combined_log),
)
_BY_NAMES = (named_results, envoy_records, nginx_records, caddy_records)


def by_text(text: str, source: TableFile) -> Recognised | None:
    """The formats that aren't plain tables."""
    lines = Lines(text, source.skip or 0)
    if found := headless_results(lines, source):
        return found
    for recognise in _BY_TEXT:
        if found := recognise(lines):
            return found
    if source.column is None:
        refuse_summary(lines.head)
    return None


def by_names(table: Table) -> Recognised | None:
    """The formats that are plain tables, with telling names."""
    return next(filter(None, (recognise(table) for recognise in _BY_NAMES)), None)
