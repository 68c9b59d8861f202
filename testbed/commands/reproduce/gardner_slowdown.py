"""Gardner, "Modeling and Analyzing Systems with Redundancy", chapter 6: Redundancy-d and RIQ.

In Figure 6.2 an independent copy draws both X and S, so that the two lines meet at d = 1.
"""

from dataclasses import replace
from itertools import pairwise, product
from math import inf

from analysis.statistics import Estimate
from analysis.sweeps.chart import UNSTABLE
from testbed.commands.reproduce.claims import Claim, between, every, falling, holds, plain, written
from testbed.commands.reproduce.gardner_setting import (
    LOADS,
    LOW_DS,
    REDUNDANCY,
    RIQ,
    Line,
    Setting,
    best,
    dips,
    draw,
    named,
    onset,
    outlasts,
    over_d,
    turns_unstable,
)
from testbed.commands.reproduce.study import Results, Twin, WallPoint, measured, on_the_clock


def shared_size(twin: Twin) -> Results:
    """Gardner, Figure 6.2: copies always help if runtimes are independent, but not under S&X."""
    ds = twin.grid(range(1, 13), (1, 4, 12))
    independent = Setting(runtime="independent").line(REDUNDANCY, ds)
    shared = Setting().line(REDUNDANCY, ds)
    chart = over_d("shared-size", "Figure 6.2: Redundancy-d, load 0.7", (1, 2, 3, 5, 8, 12))
    draw(chart, "independent runtimes", independent)
    draw(chart, "S&X", shared)
    yield chart

    source, least = "Gardner, Figure 6.2", best(shared)
    claim = "with independent runtimes, every further copy helps"
    ours = f"model {plain(independent[1])} falls to {plain(independent[max(independent)])}"
    yield Claim(source, claim, "curves", f"{ours} at d = {ds[-1]}", falling(independent.values()))
    claim = "under S&X the mean falls, rises, and turns unstable"
    ours = f"model {plain(shared[least])} at d = {least}; unstable by d = {named(onset(shared))}"
    yield Claim(source, claim, "curves", ours, dips(shared))


def instability(twin: Twin) -> Results:
    """Gardner, Figures 6.2, 6.4 and 6.5: too many copies overload Redundancy-d, but never RIQ."""
    ds, idle_ds, jobs = twin.grid((2, 4, 6, 12), (2, 20)), (6, 12, 20), 400_000
    free, costly = Setting(), Setting(delay=0.2)
    always: dict[Setting, dict[int, Estimate]] = {}
    bounded: list[str] = []
    for setting in (free, costly):
        runs = [setting.scenario(REDUNDANCY, d, jobs) for d in ds]
        runs += [setting.scenario(RIQ, d, jobs) for d in idle_ds]
        means = [measured(point) for point in twin(runs)]
        always[setting], riq = dict(zip(ds, means, strict=False)), means[len(ds) :]
        bounded += [between(mean, high=setting.riq_bound()) for mean in riq]
        z = f"{setting.delay:g}"
        chart = over_d(f"instability-z{z}", f"Figures 6.4 and 6.5: Z = {z}, load 0.7")
        draw(chart, "RIQ", setting.line(RIQ, LOW_DS))
        chart.add("RIQ", "twin", idle_ds, riq)
        group = draw(chart, "Redundancy-d", setting.line(REDUNDANCY, twin.grid(LOW_DS, (1, 2))))
        chart.add(group, "twin", ds, always[setting].values())
        yield chart
        few = replace(setting, servers=100).scenario(RIQ, 6)
        wall = on_the_clock(few, f"RIQ, d = 6, Z = {z}, 100 servers", 30_000)
        yield WallPoint(chart, "RIQ", 6, wall)

    one_copy, at_two = free.mean(RIQ, 1), always[free][2]
    late, soon = (_first_unstable(always[setting]) for setting in (free, costly))
    yield Claim(
        "Gardner, Figure 6.2",
        "a second copy helps Redundancy-d",
        "curves",
        f"{written(at_two)} at d = 2, against {one_copy:.3g}",
        between(at_two, high=one_copy),
    )
    # A run that ends may still be unstable, only too slowly to show, so it refutes nothing.
    yield Claim(
        "Gardner, Figures 6.2, 6.4",
        "Redundancy-d turns unstable as d grows",
        "curves",
        _seen(late),
        "agrees" if late < inf else "inconclusive",
    )
    yield Claim(
        "Gardner, Figure 6.5",
        "and sooner as Z grows",
        "curves",
        f"{_seen(soon)} with Z = {costly.delay}",
        holds(soon < late) if soon != late else "inconclusive",
    )
    # The test of stability takes Theorem 6.2 on trust, so only the responses are evidence.
    within = f"{bounded.count('agrees')} of {len(bounded)} runs stay below Theorem 6.1's bound"
    ours = f"{within}, up to d = {max(idle_ds)}"
    claim = "RIQ never turns unstable"
    yield Claim("Gardner, Figures 6.4, 6.5", claim, "curves", ours, every(bounded))


def low_d(twin: Twin) -> Results:
    """Gardner, Figure 6.4: Redundancy-d against RIQ, at two loads and two kinds of size."""
    ds, scvs = twin.grid(LOW_DS, (1, 2, 20)), twin.grid((1, 10), (1,))
    riq: dict[tuple[float, int], Line] = {}
    always: dict[tuple[float, int], Line] = {}
    for load, scv in product(LOADS, scvs):
        setting = Setting(load, scv)
        riq[load, scv], always[load, scv] = setting.line(RIQ, ds), setting.line(REDUNDANCY, ds)
        chart = over_d(f"low-d-load{load}-scv{scv}", f"Figure 6.4: load {load}, scv {scv}")
        draw(chart, "RIQ", riq[load, scv])
        draw(chart, "Redundancy-d", always[load, scv])
        yield chart

    source, few = "Gardner, Figure 6.4", [d for d in ds if 2 <= d <= 5]
    quiet, busy = (
        [riq[load, scv][d] / always[load, scv].get(d, inf) for scv in scvs for d in few]
        for load in LOADS
    )
    claim = "at load 0.7 and d = 2 to 5, Redundancy-d beats RIQ"
    ours = f"model {min(busy):.2f}× to {max(busy):.2f}× as fast"
    yield Claim(source, claim, "curves", ours, every(falling((gain, 1)) for gain in busy))
    claim = "at load 0.3 the two are more alike"
    ours = f"model {min(quiet):.2f}× to {max(quiet):.2f}×"
    alike = (falling((abs(a - 1), abs(b - 1))) for a, b in zip(busy, quiet, strict=True))
    yield Claim(source, claim, "curves", ours, every(alike))
    claim = "at load 0.7 Redundancy-d turns unstable, while RIQ goes on gaining"
    onsets = ", ".join(f"{named(onset(always[0.7, scv]))} (scv {scv})" for scv in scvs)
    parts = [turns_unstable(always[0.7, scv]) for scv in scvs]
    parts += [falling(riq[0.7, scv].values()) for scv in scvs]
    yield Claim(source, claim, "curves", f"model unstable by d = {onsets}", every(parts))


def cancelling_cost(twin: Twin) -> Results:
    """Gardner, Figure 6.5: what a cancellation time Z does to each policy."""
    delays, ds = twin.grid((0, 0.05, 0.1, 0.2), (0, 0.2)), twin.grid(LOW_DS, (2, 6, 20))
    source, lines = "Gardner, Figure 6.5", {}
    for name, policy in (("RIQ", RIQ), ("Redundancy-d", REDUNDANCY)):
        lines[name] = {z: Setting(delay=z).line(policy, ds) for z in delays}
        chart = over_d(f"cancelling-cost-{name.lower()}", f"Figure 6.5: {name}, load 0.7")
        for z, line in lines[name].items():
            draw(chart, f"Z = {z:g}", line)
        yield chart
        slower = (
            falling((costly[d], cheap[d]))
            for cheap, costly in pairwise(lines[name].values())
            for d in costly
            if d > 1 and d < onset(cheap)
        )
        ends = [lines[name][z][2] for z in (delays[0], delays[-1])]
        ours = f"model at d = 2: {plain(ends[0])}, and {plain(ends[1])} with Z = {delays[-1]}"
        yield Claim(source, f"under {name} the mean rises with Z", "curves", ours, every(slower))

    onsets = [onset(line) for line in lines["Redundancy-d"].values()]
    ours = f"model: {', '.join(map(named, onsets))} for Z = {', '.join(map(str, delays))}"
    # Whole numbers may tie where the limits themselves differ.
    sooner = (holds(b < a) if a != b else "inconclusive" for a, b in pairwise(onsets))
    yield Claim(source, "the first unstable d falls as Z grows", "curves", ours, every(sooner))


def bimodal_slowdown(twin: Twin) -> Results:
    """Gardner, Figure 6.8: the same two policies under the Google slowdown."""
    source, ds = "Gardner, Figure 6.8", twin.grid(LOW_DS, (1, 2, 5))
    for load in twin.grid(LOADS, LOADS[1:]):
        setting = Setting(load, slowdown="google")
        riq, always = setting.line(RIQ, ds), setting.line(REDUNDANCY, ds)
        chart = over_d(f"bimodal-load{load}", f"Figure 6.8: Google slowdown, load {load}")
        draw(chart, "RIQ", riq)
        draw(chart, "Redundancy-d", always)
        yield chart

        last = max(always)
        dolly = Setting(load).mean(REDUNDANCY, last)
        claim = f"load {load}: Redundancy-d is unstable sooner than under Dolly"
        ours = f"model at d = {last}: {plain(always[last])}, and {plain(dolly)} under Dolly"
        yield Claim(source, claim, "curves", ours, outlasts(dolly, always[last]))
        claim = f"load {load}: Redundancy-d still dips, and RIQ still only falls"
        ours = f"model: best d is {best(always)} for Redundancy-d, {best(riq)} for RIQ"
        yield Claim(source, claim, "curves", ours, every((dips(always), falling(riq.values()))))


def _first_unstable(means: dict[int, Estimate]) -> float:
    return min((d for d, mean in means.items() if mean is UNSTABLE), default=inf)


def _seen(d: float) -> str:
    return f"twin unstable by d = {d}" if d < inf else "no run was long enough to tell"
