"""What a policy gains over its baseline, and what that costs, in words."""

from analysis.results.metrics import short_name
from analysis.results.summary import Figure, Gain, Summary, against
from analysis.text.answer.phrases import sentences
from analysis.text.changes import change_text, range_text, size_text
from workloads.phrases import share_text

_SLIGHT = 0.03
_ROUNDING = 1e-6


def gain_text(summary: Summary) -> str | None:
    """A difference is stated only if its interval says so."""
    if not (one := against(summary)):
        return None
    if not (gain := one["gain"]):
        return sentences(one["why_not"] or "")
    mean, p99 = gain["mean_change"], gain["p99_change"]
    lead = "Against" if summary["engine"] == "twin" else "In the twin, against"
    told = [
        f"{lead} {one['described']}, the mean {change_text(mean)}.",
        f"The p99 {change_text(p99)}.",
    ]
    doubts = dict.fromkeys(each["doubt"] for each in (mean, p99) if "doubt" in each)
    if doubts:
        which = (
            "That is" if "doubt" not in mean else "Both are" if "doubt" in p99 else "The first is"
        )
        told.append(f"{which} only a guide: {', '.join(doubts)}.")
    for metric in summary.get("metrics", ()):
        told.append(f"The {short_name(metric)} {change_text(gain['changes'][metric])}.")
    ours, theirs = gain["own"]["reliability"], gain["baseline"]["reliability"]
    if ours is not None and theirs is not None and min(ours, theirs) < 1:
        told.append(f"{share_text(ours)} of the jobs succeed, against {share_text(theirs)}.")
    return " ".join([*told, _basis(gain, summary["jobs"]["arrived"])])


def cost_text(summary: Summary) -> str | None:
    one = against(summary)
    if not (gain := one and one["gain"]):
        return None
    own, baseline = gain["own"], gain["baseline"]
    sent = (
        f"A job gets {own['copies_per_job']:,.3g} copies against {baseline['copies_per_job']:,.3g}"
    )
    if own["copies_per_job"] == baseline["copies_per_job"]:
        sent = "A job gets no more copies"
    return f"{sent}{_server_time(gain['server_time_change'])}."


def _server_time(figure: Figure) -> str:
    value, low, high = figure["value"], figure["low"], figure["high"]
    if value is None or low is None or high is None:
        return ""
    reach = max(abs(low), abs(high))
    if reach < _ROUNDING or (low <= 0 <= high and reach <= _SLIGHT):
        return ", and takes about the same server time"
    if low <= 0 <= high:
        return ", with no clear difference in server time"
    change = f"{size_text(value)} {'more' if value > 0 else 'less'} server time"
    if "doubt" in figure:
        return f", and seems to take {change}"
    return f", and takes {change} {range_text(low, high)}"


def _basis(gain: Gain, arrived: int) -> str:
    if gain["jobs"] == arrived:
        return "Both policies had the same jobs."
    return (
        f"Both policies had the first {gain['jobs']:,} jobs ({share_text(gain['jobs'] / arrived)})."
    )
