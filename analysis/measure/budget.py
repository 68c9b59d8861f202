"""The distance from a run's mean response to a formula's, in three parts that add up."""

from math import isfinite

from analysis.measure.measurement import Measurement
from analysis.measure.noise.timing import Explanation
from analysis.results.summary import LONG_TWIN, Budget, JudgedPrediction
from analysis.statistics.estimate import finite


def split(
    run: Measurement,
    same_jobs: float,
    long_twin: Measurement | None,
    rows: list[JudgedPrediction],
    explanation: Explanation,
) -> Budget:
    """`same_jobs` is the twin's mean on the run's jobs. `rows` come strongest first."""
    reference = next(filter(_predicts_mean, rows), None)
    predicted = reference["value"] if reference else None
    sampling = model = note = None
    if not isfinite(run.of("mean").value):
        note = "The run has no mean response to account for."
    elif long_twin and isfinite(long_run := long_twin.of("mean").value):
        sampling = same_jobs - long_run
        model = None if predicted is None else long_run - predicted
        if reference and reference["model"] == LONG_TWIN:
            note = "No formula gives the mean, so the long twin stands in and has no model error."
    elif reference is None or predicted is None:
        note = "No formula gives a finite mean, and there is no longer twin run to compare with."
    elif reference["kind"] == "exact" and reference["verdict"] != "disagrees":
        sampling, model = same_jobs - predicted, 0.0
        note = "The formula is exact and not contradicted, so it stands in for the long twin."
    else:
        sampling, model = 0.0, same_jobs - predicted
        note = "There is no longer twin run, so the model error includes this run's sampling error."
    return Budget(
        noise=finite(run.of("mean").value - same_jobs),
        sampling=finite(sampling),
        model=finite(model),
        reference=reference["model"] if reference else None,
        note=note,
        explained=finite(explanation.share.value),
        explained_interval=explanation.share.as_json(),
        unexplained_because=explanation.why_not,
        parts=explanation.parts,
        replayed_jobs=explanation.jobs,
    )


def _predicts_mean(row: JudgedPrediction) -> bool:
    about_mean = row["metric"] == "mean" and row["class"] is None
    return about_mean and row["value"] is not None and not row["kind"].endswith("bound")
