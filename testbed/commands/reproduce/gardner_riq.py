"""Gardner, "Modeling and Analyzing Systems with Redundancy", chapter 6: RIQ by itself."""

import numpy as np

from analysis.models import predict
from analysis.models.maths.tails import quantiles
from analysis.sweeps.chart import Chart
from testbed.commands.reproduce.claims import Claim, below, between, every, falling, plain, written
from testbed.commands.reproduce.gardner_setting import LOADS, LOW_DS, RIQ, Setting, draw, over_d
from testbed.commands.reproduce.study import (
    MEAN,
    Results,
    Twin,
    WallPoint,
    formula,
    measured,
    numbered,
    on_the_clock,
)

FEW_SERVERS = 100
"""For d near k. The thesis's 1,000 take ten times the jobs, each with ten times the copies."""


def riq_accuracy(twin: Twin) -> Results:
    """Gardner, Figure 6.3: the RIQ model against simulation."""
    lengths = {1000: 3_000_000, 300: 500_000, 100: 300_000, 40: 300_000}
    runs = [Setting(servers=servers).scenario(RIQ, 20, jobs) for servers, jobs in lengths.items()]
    model, means = formula(runs[0]), [measured(point) for point in twin(runs)]
    yield Claim(
        "Gardner, Figure 6.3",
        "RIQ's model against simulation, 1,000 servers, d = 20",
        "within 1%",
        f"model {model:.3f}, twin {written(means[0])}",
        between(means[0], model / 1.01, model / 0.99),
    )
    title = "Gardner, Figure 6.3: RIQ, d = 20, load 0.7"
    chart = Chart("riq-accuracy", "servers", MEAN, title, log_x=True, ticks=numbered(lengths))
    chart.add("", "model", lengths, [model] * len(lengths))
    chart.add("", "twin", lengths, means)
    yield chart
    yield WallPoint(chart, "", 100, on_the_clock(runs[2], "RIQ, d = 20, 100 servers", 30_000))


def riq_tail(twin: Twin) -> Results:
    """Gardner, Figures 6.6 and 6.7: RIQ gains more in the tail than in the mean."""
    dots = (5, 10)
    for load in LOADS:
        setting = Setting(load)
        runs = [setting.scenario(RIQ, d) for d in LOW_DS]
        means, tails = ([formula(run, metric) for run in runs] for metric in ("mean", "p95"))
        points = twin(setting.scenario(RIQ, d, 300_000) for d in dots)
        chart = over_d(f"riq-tail-load{load}", f"Figure 6.6: RIQ, load {load}")
        chart.y_label = "response (time units)"
        for metric, line in (("mean", means), ("p95", tails)):
            chart.add(metric, "model", LOW_DS, line)
            chart.add(metric, "twin", dots, [measured(point, metric) for point in points])
        yield chart
        claim = f"load {load}: with each further d the mean falls, and p95 by more"
        drops = [plain(line[0] - line[-1]) for line in (means, tails)]
        ours = f"model: by {drops[0]} and {drops[1]} in all, up to d = {LOW_DS[-1]}"
        verdict = every((falling(means), falling(np.subtract(tails, means))))
        yield Claim("Gardner, Figure 6.6", claim, "curves", ours, verdict)
    yield from _percentiles()


def _percentiles() -> Results:
    levels = (np.arange(1, 100) / 100).tolist()
    title = "Gardner, Figure 6.7: RIQ, load 0.7"
    chart = Chart("riq-distribution", "response (time units)", "share of jobs done", title)
    chart.log_x = chart.percent = True
    found = []
    for d in (1, 5):
        forecast = predict(Setting().scenario(RIQ, d))
        found.append(quantiles(forecast.tails[forecast.predictions[0].model], levels, 1))
        chart.add(f"d = {d}", "model", found[-1], levels)
    yield chart
    gains = np.divide(found[0], found[1])
    claim = "every percentile is lower at d = 5 than at d = 1"
    ours = f"model: p1 to p99 are {gains.min():.1f}× to {gains.max():.1f}× lower"
    yield Claim("Gardner, Figure 6.7", claim, "curves", ours, falling((gains.min(), 1)))


def high_d(twin: Twin) -> Results:
    """Gardner, Figure 6.9: RIQ as d nears the number of servers."""
    source, servers = "Gardner, Figure 6.9", FEW_SERVERS
    lengths = {5: 150_000, 10: 150_000, 20: 200_000, 50: 200_000, servers: 300_000}
    chart = over_d("high-d", f"Figure 6.9: RIQ, {servers} servers", (1, 2, *lengths))
    for load in LOADS:
        setting = Setting(load, servers=servers)
        points = twin(setting.scenario(RIQ, d, jobs) for d, jobs in lengths.items())
        means = {d: measured(point) for d, point in zip(lengths, points, strict=True)}
        line = setting.line(RIQ, (*LOW_DS, 30, 50, 70, 100))
        draw(chart, f"load {load}", line)
        chart.add(f"load {load}", "twin", means, means.values())
        claim = f"load {load}: the mean rises again as d nears k = {servers}"
        ours = f"{written(means[20])} at d = 20, {written(means[servers])} at d = k"
        yield Claim(source, claim, "curves", ours, below(means[20], means[servers]))
        claim = f"load {load}: yet d = k beats d = 1"
        busy = measured(points[-1], "utilisation").value
        ours = f"{written(means[servers])} against {line[1]:.3g}, at utilisation {busy:.2f}"
        yield Claim(source, claim, "curves", ours, between(means[servers], high=line[1]))
    yield chart


def riq_bound(twin: Twin) -> Results:
    """Gardner, Figure 6.10: RIQ's upper bound, where copies can gain nothing."""
    ds_by_servers = {FEW_SERVERS: (2, 5, 10, 20, 50, FEW_SERVERS), 1000: (2, 10, 100, 1000)}
    title = "Figure 6.10: RIQ, constant runtimes, load 0.7"
    chart = over_d("riq-bound", title, (1, 3, 10, 30, 100, 300, 1000))
    chart.log_y = False
    most = Setting(slowdown=None).riq_bound()
    draw(chart, "analysis", Setting(slowdown=None).line(RIQ, (*LOW_DS, 30, 50, 100)))
    chart.add("analysis", "upper bound", (1, 1000), (most, most))
    for servers, ds in ds_by_servers.items():
        runs = [Setting(slowdown=None, servers=servers).scenario(RIQ, d, 150_000) for d in ds]
        means = [measured(point) for point in twin(runs)]
        chart.add(f"{servers:,} servers", "twin", ds, means)
        claim = f"with constant runtimes RIQ stays below its bound, up to d = k = {servers:,}"
        ours = f"{written(means[-1])} at d = k, against {plain(most)}"
        verdict = every(between(mean, high=most) for mean in means)
        yield Claim("Gardner, Figure 6.10", claim, "curves", ours, verdict)
    yield chart
