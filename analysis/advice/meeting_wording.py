"""How the advice stands to the objectives, and the servers that it takes, in sentences."""

from collections.abc import Iterator, Sequence

from analysis.advice.judgement import Advice
from analysis.advice.ranking import beats
from analysis.advice.savings import Need
from analysis.results.metrics import short_name
from analysis.text.answer.objectives import objective_text
from analysis.text.figures import amount
from workloads.phrases import counted

_FAR_QUICKER = 0.9


def on_objectives(advice: Advice) -> Iterator[str]:
    nearest = advice.nearest
    if not (nearest and nearest.probe):
        return
    if advice.winner is None:
        yield f"The nearest is {nearest.option.name}."
    yield from (objective_text(each.as_json(), advice.scale) for each in nearest.probe.judged)


def on_the_quickest(advice: Advice, metric: str) -> Iterator[str]:
    nearest, quickest = advice.winner, advice.quickest
    if nearest and quickest and not quickest.excluded and beats(quickest.ratio):
        goal = quickest.found.goal.value
        if goal < _FAR_QUICKER * nearest.found.goal.value:
            figure = f"{short_name(metric)} {amount(goal, advice.scale, metric)}"
            yield f"The quickest option is {quickest.option.name}, with {figure}."


def on_servers(advice: Advice, needs: Sequence[Need]) -> Iterator[str]:
    if not needs:
        return
    plain, *others = needs
    now = advice.plain.option.system.servers.count
    best = min((need for need in others if need.count), key=lambda n: n.count or 0, default=None)
    if best and best.count and (not plain.count or best.count < plain.count):
        saved = f", so it saves {plain.count - best.count:,}" if plain.count else ""
        none = "meets" if plain.finding == "never" else "was shown to meet"
        without = f". Without it, no number of servers {none} them"
        without = f", or {plain.count:,} without it{saved}" if plain.count else without
        yield f"The objectives take {counted(best.count, 'server')} with {best.name}{without}."
    elif plain.count:
        best = plain
        same = ", and no option that was tried takes fewer" * bool(others)
        yield f"The objectives take {counted(plain.count, 'server')} with {plain.name}{same}."
    else:
        sure = all(need.finding == "never" for need in needs)
        yield f"No number of servers {'meets' if sure else 'was shown to meet'} the objectives."
        return
    if best.for_safety:
        yield "Fewer would meet them on a calm day, but not safely or within your limits."
    if best.count != now:
        keys = f"--set servers.count={best.count}"
        system = advice.plain.option.system
        if system.workload.arrivals.load is not None:
            keys += ", and a rate in place of its load"
        yield f"The scenario has {now:,}. For the advice at that count, add {keys}."
