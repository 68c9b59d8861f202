"""What a histogram's file shows beyond its buckets, and what it can't show."""

import json
from pathlib import Path

import numpy as np
import pytest

from workloads.errors import InputError
from workloads.tables import TableFile, read_numbers

SAMPLES = Path(__file__).parent / "samples"
WRK = (SAMPLES / "wrk-timeouts.txt").read_text()


def sample(name):
    return read_numbers(TableFile(file=SAMPLES / name))


def mean(reading):
    return np.average(reading.values, weights=reading.weights)


def scrape(counts, total):
    rows = [
        f't_bucket{{le="{top}"}} {count}\n'
        for top, count in zip((1, 2, "+Inf"), counts, strict=True)
    ]
    return "".join(rows) + f"t_sum {total}\n"


def test_wide_buckets_give_a_percentile_as_a_range():
    reading = sample("default-buckets.prom")
    assert (reading.bounds[0.99], reading.bounds[0.5]) == ((2.5, 5), (0.25, 0.5))
    assert "p99 is between 2.5 s and 5 s" in reading.warnings[0]
    assert mean(reading) == pytest.approx(995.421 / 2987)


def test_narrow_buckets_need_no_warning_and_samples_have_no_bounds():
    assert sample("buckets.csv").warnings == []
    assert sample("vegeta.csv").bounds == {}


def test_values_in_the_first_bucket_meet_their_sum():
    reading = sample("first-bucket.prom")
    assert (mean(reading), reading.unit) == (pytest.approx(0.081e-3, rel=0.01), "s")


def test_names_in_quotes():
    reading = sample("quoted-names.prom")
    assert (reading.weights.sum(), reading.unit, reading.bounds[0.9]) == (100, "s", (0.1, 1))


@pytest.mark.parametrize(
    ("counts", "total"),
    [((100, 100, 100), 0.001), ((0, 100, 100), 199.9), ((0, 100, 100), 200), ((0, 0, 100), 900)],
)
def test_any_sum_that_the_buckets_allow_is_met(log, counts, total):
    assert mean(read_numbers(log(scrape(counts, total)))) == pytest.approx(total / 100, rel=1e-4)


@pytest.mark.parametrize("total", [0, 50, 5000])
def test_a_sum_that_the_buckets_forbid_is_not_used(log, total):
    reading = read_numbers(log(scrape((0, 100, 100), total)))
    assert mean(reading) == pytest.approx(1 / np.log(2), rel=1e-4)
    assert "allow only one that is between 1 and 2" in reading.warnings[0]


def test_one_value_in_the_endless_bucket_does_not_take_the_others_excess(log):
    reading = read_numbers(log(scrape((0, 9999, 10_000), 15_500)))
    assert (mean(reading), reading.values[-1]) == (pytest.approx(1.55), 2)


def test_wrks_time_outs_leave_the_mean_and_the_tail_unknown():
    reading = sample("wrk-timeouts.txt")
    assert "24 of 312 requests timed out" in reading.warnings[0]
    assert "can't show the mean" in reading.warnings[0] and "176 ms" in reading.warnings[0]
    assert (reading.weights.sum(), reading.rate) == (pytest.approx(288), 30.94)
    assert reading.bounds[0.95] == pytest.approx((79.37, np.inf))


def test_wrks_other_errors_are_named_and_its_percentiles_are_exact(log):
    errors = "read 7, write 0, timeout 0\n  Non-2xx or 3xx responses: 5"
    reading = read_numbers(log(WRK.replace("read 0, write 0, timeout 24", errors)))
    told = " ".join(reading.warnings)
    assert "socket errors (read 7)" in told and "5 failed requests" in told
    assert reading.bounds[0.99] == pytest.approx((63.54, 63.54))
    assert reading.bounds[0.95] == pytest.approx((27.31, 63.54))


def test_a_run_of_only_time_outs_is_refused(log):
    with pytest.raises(InputError, match="longer --timeout"):
        read_numbers(log(WRK.replace("timeout 24", "timeout 312")))


FORTIO = "Aggregated Function Time : count 9 avg 1.5\n# range\n>= 1 <= 2 , 1.5 , 100.00, 9\n"
DATA = {"Data": [{"Start": 1, "End": 2, "Count": 9}]}


@pytest.mark.parametrize(
    "text",
    [
        "Ended after 2s : 9 calls. qps=4.5\n" + FORTIO,
        FORTIO + "All done 9 calls (plus 4 warmup) 1500.000 ms avg, 4.5 qps\n",
        json.dumps({"ActualQPS": 4.5, "DurationHistogram": DATA}),
        "Value Percentile TotalCount\n1.0 0.0 1\n2.0 1.0 9\nRequests/sec:      4.50\n",
    ],
)
def test_a_report_keeps_its_rate(log, text):
    assert read_numbers(log(text)).rate == 4.5


def test_a_figure_that_would_overflow_is_refused(log):
    with pytest.raises(InputError, match="holds a figure above"):
        read_numbers(log(FORTIO.replace("<= 2", "<= 1e308")))
