import pytest

from analysis.text.changes import change_text


@pytest.mark.parametrize(
    ("value", "low", "high", "words"),
    [
        (-0.229, -0.244, -0.214, "is 23% lower (21% to 24%)"),
        (-0.762, -0.764, -0.758, "is 76% lower (75.8% to 76.4%)"),
        (1.5, 1.498, 1.503, "is 150% higher (149.8% to 150.3%)"),
        (-0.9996, -0.9997, -0.9995, "is 99.960% lower (99.950% to 99.970%)"),
        (-0.44, -0.44, -0.44, "is 44% lower"),
        (0.01, -0.02, 0.04, "shows no clear difference (-2.0% to +4.0%)"),
    ],
)
def test_a_change_is_worded_with_ends_that_can_be_told_apart(value, low, high, words):
    assert change_text({"value": value, "low": low, "high": high}) == words
