"""Tools' reports that hold no requests, and what to export in their place."""

import re

from workloads.errors import InputError

# By a pattern in the first part of the file.
_SUMMARIES = {
    r'"root_group"\s*:|http_req_duration\.{3}|"metrics"\s*:\s*\{[^\n]*\s*"http_req': (
        "k6's summary, which has no requests; run k6 with `--out json=FILE`"
    ),
    r'(?m)^Latencies +\[(?:min|mean)|"latencies"\s*:\s*\{\s*"total"': (
        "vegeta's summary, which has no requests; use `vegeta encode --to csv`, or "
        "`vegeta report -type hdrplot`"
    ),
    r"\A\W*Label\W+# Samples\W+Average|(?m:^summary [+=] +\d+ in )": (
        "JMeter's summary, which has no requests; give the file that `jmeter -l FILE` writes"
    ),
    r"(?m)^(?:Tag=[^,]*,)?[\d.]+,[\d.]+,[\d.]+,HIST": (
        "HdrHistogram's interval log; turn it into percentiles with HistogramLogProcessor"
    ),
    r"(?i)\bType\W+Name\W+(?:Requests/s\W+Failures/s|Request Count\W+Failure Count|# reqs)": (
        "Locust's summary, which has no requests; export a row for each from a listener to its "
        "`request` event, or give the server's access log"
    ),
    r'"(?:aggregate|intermediate)"\s*:[\s\[]*\{(?s:.{0,300}?)"(?:counters|scenariosCreated)"': (
        "Artillery's summary, which has no requests; export its traces as OTLP with the "
        "publish-metrics plugin, or give the server's access log"
    ),
    r'"numberOfRequests"\s*:\s*\{': (
        "Gatling's summary, which has no requests; give the run's simulation.log"
    ),
    r"(?m)^\s*Slowest:.*\n\s*Fastest:": (
        "a summary by ghz or hey, which has no requests; export them with `ghz --format json` or "
        "`hey -o csv`"
    ),
}


def refuse_summary(head: str) -> None:
    for pattern, what in _SUMMARIES.items():
        if re.search(pattern, head):
            raise InputError(f"is {what}")
