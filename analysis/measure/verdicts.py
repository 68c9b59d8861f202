"""Whether a twin's figures bear a prediction out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import ceil, floor, hypot, inf, isfinite, isinf, log10
from typing import cast

from analysis.measure.measurement import HEAVY_TAIL, Measurement
from analysis.models import Forecast, Prediction
from analysis.results.metrics import USUAL
from analysis.results.summary import LONG_TWIN, JudgedPrediction, Verdict
from analysis.stability.assessment import METASTABLE, NEAR_THE_LIMIT
from analysis.statistics import Estimate
from analysis.statistics.estimate import CONFIDENCE, critical, finite
from analysis.statistics.means import TOO_FEW

_CAUTION = 4.0
"""A figure from too few jobs still decides a case that an interval this many times as wide does."""
_POWER = 2.0
"""Standard errors to spare at the advised length."""


def compare(measured: Estimate, low: float, high: float, comparisons: int = 1) -> Verdict:
    """Whether the truth is shown to lie from `low` to `high`, or shown to lie outside.

    One false `disagrees` spoils a whole table, so that test shares its 5% among the comparisons
    (Bonferroni). A false `agrees` needs its own row to be wrong, and takes no such allowance.
    """
    if low <= measured.low and measured.high <= high and isfinite(measured.half_width):
        return "agrees"
    wide = measured.at(_shared_confidence(comparisons))
    return "disagrees" if wide.high < low or high < wide.low else "inconclusive"


def compare_warily(measured: Estimate, low: float, high: float, comparisons: int = 1) -> Verdict:
    """`compare`, for a figure whose interval may be in doubt."""
    if measured.doubt not in (None, TOO_FEW) or not isfinite(measured.value):
        return "inconclusive"
    cautious = measured.stretched(_CAUTION) if measured.doubt else measured
    return compare(cautious, low, high, comparisons)


def judge(
    forecast: Forecast,
    twin: Measurement,
    long_twin: Measurement | None,
    tolerance: float,
) -> list[JudgedPrediction]:
    """Judge the formulas on the longest twin, and let the long twin predict what they don't.

    The rows come strongest first.
    """
    predictions = forecast.predictions
    close = [p for p in predictions if p.model not in forecast.rough]
    stand_ins = _long_twin_predictions(long_twin, close) if long_twin else []
    comparisons = len({(p.metric, p.job_class) for p in (*predictions, *stand_ins)})
    evidence, name = (long_twin, LONG_TWIN) if long_twin else (twin, "twin")
    rows = [
        _Trial(p, evidence, tolerance, comparisons).row(name, p.model in forecast.rough)
        for p in predictions
    ]
    rows += [_Trial(p, twin, tolerance, comparisons).row("twin", False) for p in stand_ins]
    return sorted(rows, key=_rank)


def headline(rows: Sequence[JudgedPrediction]) -> list[JudgedPrediction]:
    """The rows that the overall verdict turns on.

    They come from the strongest kind of prediction for the mean: exact, approximate, a bound, the
    long twin, or last a rough approximation. Any of that kind's rows that disagrees decides,
    as does a broken exact value or bound. Otherwise the mean decides, since far percentiles are
    seldom settled.
    """
    if not rows:
        return []
    best = min(
        rows, key=lambda row: (row["metric"] != "mean", _rank(row), row["class"] is not None)
    )
    peers = [row for row in rows if _rank(row) == _rank(best)]
    proven = [row for row in rows if row["kind"] != "approximation"]
    if refuted := [row for row in (*peers, *proven) if row["verdict"] == "disagrees"]:
        return refuted[:1]
    peers = [row for row in peers if row["metric"] == "mean"]
    return [row for row in peers if row["class"] is None] or peers


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    found = set(verdicts)
    if "disagrees" in found:
        return "disagrees"
    return "agrees" if found == {"agrees"} else "inconclusive"


def two_digits_up(number: float) -> float:
    """Up to two significant digits, as befits an estimate."""
    digits = 1 - floor(log10(number))
    return round(ceil(number * 10.0**digits - 1e-9) / 10.0**digits, digits)


@dataclass(frozen=True)
class _Trial:
    """One prediction against one twin."""

    prediction: Prediction
    evidence: Measurement
    tolerance: float
    comparisons: int

    def row(self, judged_on: str, rough: bool) -> JudgedPrediction:
        value = self.prediction.value
        measured = self.evidence.of(self.prediction.metric, self.prediction.job_class)
        verdict, reason, needed = self._decide(self._with_own_error(measured))
        outcome = {
            "rough": rough and self.prediction.kind == "approximation",
            "verdict": verdict,
            "reason": reason,
            "measured": measured.as_json(),
            "judged_on": judged_on,
            "error": finite(measured.value / value - 1) if 0 < value < inf else None,
            "jobs_needed": needed,
        }
        return cast(JudgedPrediction, {**self.prediction.as_json(), **outcome})

    def _decide(self, measured: Estimate) -> tuple[Verdict, str, int | None]:
        if isinf(self.prediction.value):
            return "inconclusive", "no finite run can test an infinite value", None
        if not isfinite(measured.value):
            return "inconclusive", "no job measured it", None
        if measured.doubt == HEAVY_TAIL:
            return "inconclusive", "a heavy tail leaves it without a meaningful interval", None
        if measured.doubt in (METASTABLE, NEAR_THE_LIMIT):
            return "inconclusive", "the system may have no steady state", None
        verdict = compare_warily(measured, *self._band(), self.comparisons)
        if verdict == "inconclusive":
            reason = measured.doubt or "the interval reaches across the tolerance"
            return "inconclusive", reason, self._jobs_needed(measured)
        side = "within" if verdict == "agrees" else "outside"
        return verdict, f"shown to be {side} the tolerance", None

    def _band(self) -> tuple[float, float]:
        """Where the truth may lie. A bound leaves one side open."""
        value, kind = self.prediction.value, self.prediction.kind
        return (
            -inf if kind == "upper-bound" else value * (1 - self.tolerance),
            inf if kind == "lower-bound" else value * (1 + self.tolerance),
        )

    def _with_own_error(self, measured: Estimate) -> Estimate:
        """Add the error of a prediction that was itself simulated, from another seed."""
        if not self.prediction.interval:
            return measured
        value, (low, high) = self.prediction.value, self.prediction.interval
        return replace(
            measured,
            low=measured.value - hypot(measured.value - measured.low, high - value),
            high=measured.value + hypot(measured.high - measured.value, value - low),
        )

    def _jobs_needed(self, measured: Estimate) -> int | None:
        """Enough to confirm a right model, and to refute one that is two tolerances off."""
        if not isfinite(measured.half_width) or measured.value <= 0:
            return None
        # The error is itself an estimate, so take it one of its own standard deviations higher.
        error = measured.standard_error * (1 + (2 * measured.degrees) ** -0.5)
        reach = error * (critical(30, _shared_confidence(self.comparisons)) + _POWER)
        margin = measured.value * self.tolerance / (1 + 2 * self.tolerance)
        distance = min(abs(measured.value - edge) for edge in self._band())
        if self.prediction.kind.endswith("bound"):  # A bound may have room to spare.
            margin = max(margin, distance / 2)
        if reach < margin:  # Long enough for that already, so the truth lies near the edge.
            margin = max(distance, margin / 10)
        growth = max((reach / margin) ** 2, 4 if measured.doubt else 2)
        return int(two_digits_up(self.evidence.jobs * growth))


def _long_twin_predictions(
    long_twin: Measurement, formulas: Sequence[Prediction]
) -> list[Prediction]:
    covered = {(p.metric, p.job_class) for p in formulas if not p.kind.endswith("bound")}
    wanted: list[tuple[str, str | None]] = [(m, None) for m in (*USUAL, "cost")]
    if long_twin.of("reliability").value < 1:
        wanted.append(("reliability", None))
    if len(long_twin.class_names) > 1:
        wanted += [("mean", name) for name in long_twin.class_names]
    return [
        Prediction(LONG_TWIN, "approximation", *key, found.value, (found.low, found.high))
        for key in wanted
        if key not in covered and isfinite((found := long_twin.of(*key)).half_width)
    ]


def _rank(row: JudgedPrediction) -> int:
    """Lower is stronger. The two bounds rank alike."""
    if row["model"] == LONG_TWIN:
        return 3
    return 4 if row["rough"] else {"exact": 0, "approximation": 1}.get(row["kind"], 2)


def _shared_confidence(comparisons: int) -> float:
    return 1 - (1 - CONFIDENCE) / comparisons
