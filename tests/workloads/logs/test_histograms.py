"""Each histogram has 50 values between 1 and 2, 40 up to 4 and 10 up to 8."""

import json

import numpy as np
import pytest

from workloads.distributions import Empirical
from workloads.errors import InputError
from workloads.tables import read_numbers, read_times

BUCKETS = [(1, 2, 50), (2, 4, 40), (4, 8, 10)]
# Even on a logarithmic scale, a bucket from a to 2a has the mean a / ln 2.
EVEN = (0.5 * 1 + 0.4 * 2 + 0.1 * 4) / np.log(2)
SPECTRUM = """Value Percentile TotalCount 1/(1-Percentile)

1.000 0.000000 0 1.00
2.000 0.500000 50 2.00
4.000 0.900000 90 10.00
8.000 1.000000 100 inf
#[Mean    =        2.300, StdDeviation   =        1.0]
#[Max     =        8.000, Total count    =          100]
"""
WRK2 = f"  Thread Stats\n 50.000%  2.00ms\n  Detailed Percentile spectrum:\n{SPECTRUM}"
FORTIO = """Aggregated Sleep Time : count 9 avg 5 +/- 1 min 4 max 6 sum 45
# range, mid point, percentile, count
>= 4 <= 6 , 5 , 100.00, 9
Aggregated Function Time : count 100 avg 2.3 +/- 1 min 1 max 8 sum 230
# range, mid point, percentile, count
>= 1 <= 2 , 1.5 , 50.00, 50
> 2 <= 4 , 3 , 90.00, 40
> 4 <= 8 , 6 , 100.00, 10
# target 50% 2
Code 200 : 97 (97.0 %)
Code 503 : 3 (3.0 %)
"""
CUMULATIVE = [(1, 0), (2, 50), (4, 90), (8, 100), ("+Inf", 100)]


def scrape(metric, route, total=230):
    rows = [f'{metric}_bucket{{route="{route}",le="{le}"}} {count}\n' for le, count in CUMULATIVE]
    return "".join(rows) + f'{metric}_sum{{route="{route}"}} {total}\n'


def size(source):
    return Empirical.model_validate(source.model_dump(exclude_none=True))


DATA = [dict(zip(("Start", "End", "Count"), bucket, strict=True)) for bucket in BUCKETS]
RESULT = [{"metric": {"le": str(le)}, "value": [1.5, str(n)]} for le, n in CUMULATIVE[::-1]]
HISTOGRAMS = {
    "hgrm": (SPECTRUM, 2.3, None),
    "hgrm as CSV": (SPECTRUM.split("#")[0].replace(" ", ","), EVEN, None),
    "vegeta's hdrplot": (SPECTRUM.replace("Value", "Value(ms)"), 2.3, "ms"),
    "wrk2": (WRK2 + "Uncorrected Latency\n" + SPECTRUM.replace("2.300", "2"), 2.3, "ms"),
    "fortio": (FORTIO, 2.3, "s"),
    "fortio as JSON": (json.dumps({"DurationHistogram": {"Avg": 2.3, "Data": DATA}}), 2.3, "s"),
    "scrape": ("# TYPE t_seconds histogram\n" + scrape("t_seconds", "a"), 2.3, "s"),
    "two series": (scrape("t_seconds", "/{id}", 220) + scrape("t_seconds", "b", 240), 2.3, "s"),
    "query": (json.dumps({"data": {"resultType": "vector", "result": RESULT}}), EVEN, None),
    "le": ("le,value\n" + "".join(f"{le},{n}\n" for le, n in CUMULATIVE), EVEN, None),
    "le, not cumulative": ("le,count\n1,0\n2,50\n4,40\n8,10\n", EVEN, None),
    "ranges": ("from_ms;to_ms;count\n1;2;50\n2;4;40\n4;8;10\n", EVEN, "ms"),
    "tops": ("upper,frequency\n1,0\n2,0.5\n4,0.4\n8,0.1\n", EVEN, None),
    "ab": ("Percentage served,Time in ms\n0,1\n50,2\n90,4\n100,8\n", EVEN, "ms"),
    "quantiles": ("quantile,latency\n0,1\n0.5,2\n0.9,4\n1,8\n", EVEN, None),
    "labels": ("percentile,latency\nmin,1\np50,2\np90,4\nmax,8\n", EVEN, None),
}


@pytest.mark.parametrize("name", HISTOGRAMS)
def test_the_mean_the_percentiles_and_the_unit(log, name):
    text, mean, unit = HISTOGRAMS[name]
    reading = read_numbers(log(text))
    assert np.average(reading.values, weights=reading.weights) == pytest.approx(mean, rel=1e-4)
    below = [np.average(reading.values <= top, weights=reading.weights) for top in (1, 2, 4, 8)]
    assert below == pytest.approx([0, 0.5, 0.9, 1])
    assert reading.unit == unit
    assert reading.bounds[0.95] == (4, 8)
    *others, wide = (w for w in reading.warnings if "3 failed requests" not in w)
    assert not others and "p95 is between 4" in wide


def test_draws_and_rescaling_follow_the_counts(log):
    source = log("size,count\n30,1\n10,8\n20,1\n")
    drawn = size(source).sample(np.random.default_rng(1), 20_000)
    assert (size(source).moment(1), drawn.mean()) == (pytest.approx(13), pytest.approx(13, abs=0.2))
    for keys, mean in (({"mean": 2}, 2), ({"divide_by": "median"}, 1.3)):
        assert Empirical(file=source.file, **keys).moment(1) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("kind", "mean"),
    [("values", 1.7), ("lower", (0.5 + 0.8) / np.log(2) + 0.4), ("none", 7 / 3)],
)
def test_the_user_can_say_what_the_values_are(log, kind, mean):
    source = log("x,count\n1,50\n2,40\n4,10\n", column="x", histogram=kind)
    assert size(source).moment(1) == pytest.approx(mean, rel=1e-4)


def test_a_column_of_counts_does_not_make_every_table_a_histogram(log):
    text = "latency,count\n5,1\n3,2\n5,1\n4,9\n"
    reading = read_numbers(log(text, column="latency"))
    assert reading.weights is None and "each row counts once" in reading.warnings[0]
    weighted = log(text + "-,3\n", column="latency", histogram="values", missing="-")
    assert size(weighted).moment(1) == pytest.approx(4)
    assert read_numbers(log("second,count\n1,5\n2,6\n3,7\n", column="count")).weights is None


def test_an_endless_bucket_takes_what_the_sum_leaves(log):
    text = 't_bucket{le="2"} 90\nt_bucket{le="+Inf"} 100\nt_sum 190\n'
    reading = read_numbers(log(text))
    assert reading.values[-1] == pytest.approx(10)
    assert "10.0% of the values are only known to be above 2" in reading.warnings[0]


def test_one_of_several_histograms_must_be_chosen(log):
    text = scrape("t_seconds", "a") + scrape("size_bytes", "a")
    with pytest.raises(InputError, match=r"mixes several metrics.*'t_seconds', 'size_bytes'"):
        read_numbers(log(text))
    assert size(log(text, where={"metric": "t_seconds"})).moment(1) == pytest.approx(2.3)


def test_a_histogram_has_no_arrivals(log):
    with pytest.raises(InputError, match="no arrival times"):
        read_times(log(SPECTRUM))
