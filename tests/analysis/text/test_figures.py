import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.text.figures import change, interval, number, shortened, wall_time


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "–"),
        (0, "0"),
        (1.5, "1.5"),
        (9.99996, "10"),
        (12345.6, "12,350"),
        (3.14159e-5, "3.142e-05"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


@given(st.floats(1e-30, 1e30), st.sampled_from([-1, 1]))
def test_a_number_keeps_four_digits_in_a_short_cell(size, sign):
    text = number(sign * size)
    assert float(text.replace(",", "")) == pytest.approx(sign * size, rel=5.01e-4, abs=0)
    assert len(text) <= 10


def test_changes_and_wall_times():
    assert [change(x) for x in (-0.0123, -1e-9, 12.5)] == ["-1.2%", "+0.0%", "+1,250%"]
    assert [wall_time(x) for x in (2.5, 0.025, 4.567e-5)] == ["2.5 s", "25 ms", "45.7 µs"]


def test_a_doubted_interval_is_marked():
    figure = {"value": 2.0, "low": 1.0, "high": 3.0}
    assert interval(figure) == "1–3"
    assert interval(figure | {"doubt": "heavy tail"}) == "1–3?"
    assert interval(figure | {"high": None}) == ""


def test_long_names_keep_both_ends():
    assert shortened("experiment-" * 5 + "17", 12) == "exper…ent-17"
