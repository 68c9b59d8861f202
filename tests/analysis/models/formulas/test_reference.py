"""The models against another implementation's formulas and another simulator's results."""

import pytest

from analysis.models import predict
from testbed.scenario import load_scenario


@pytest.fixture(scope="module")
def cases(separate_results):
    entries = separate_results("reference")
    return {name: (e, predict(load_scenario(e["scenario"]))) for name, e in entries.items()}


def test_every_formula_value_is_matched(cases):
    formulas = {name: case for name, case in cases.items() if "formula" in case[0]}
    assert formulas
    for name, (entry, forecast) in formulas.items():
        formula = entry["formula"]
        for job_class, mean in {None: formula["mean"], **formula.get("classes", {})}.items():
            # Exact values come first, and then approximations, rough or not.
            means = (p for p in forecast.predictions if p.metric == "mean")
            found = next(p for p in means if p.job_class == job_class)
            assert found.value == pytest.approx(mean, rel=1e-5), name
            assert (found.kind == "exact") == formula["exact"], name


def test_only_riq_with_20_copies_of_very_variable_sizes_is_rough(cases):
    rough = {
        name
        for name, (entry, found) in cases.items()
        if "formula" in entry and not found.best("mean")
    }
    assert rough == {"riq-20-dolly-h2"}


def test_predictions_fit_the_simulated_values(cases):
    checked = 0
    for name, (entry, forecast) in cases.items():
        for p in forecast.predictions:
            simulated = entry["simulated"]
            if p.job_class:
                simulated = {"mean": simulated["classes"][p.job_class]}
            if p.metric not in ("mean", "p95", "cost") or p.metric not in simulated:
                continue
            value, half_width = simulated[p.metric]
            # Twice a 95% interval is four standard errors. An approximation may be 3% off.
            margin = max(2 * half_width, 0.03 * value * (p.kind == "approximation"))
            if p.model not in forecast.rough:
                assert p.kind == "upper-bound" or p.value <= value + margin, (name, p)
                assert p.kind == "lower-bound" or p.value >= value - margin, (name, p)
                checked += 1
    assert checked > 60


@pytest.mark.parametrize(
    ("name", "model"),
    [("riq-shortest", "RIQ+JSQ"), ("riq-small", "RIQ+SMALL"), ("m-fcfs", "Any classes")],
)
def test_the_variants_have_their_own_models(cases, name, model):
    entry, forecast = cases[name]
    assert forecast.best("mean").model == model
    utilisation = entry["simulated"]["utilisation"]
    assert forecast.best("utilisation").value == pytest.approx(utilisation, rel=0.005)
