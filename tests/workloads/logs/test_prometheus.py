"""Prometheus's answers.

Those in recorded/prometheus are from Prometheus 2.42, after `promtool tsdb create-blocks-from
openmetrics backfill.om`. For 10 minutes, instance a serves 2 requests/s, and restarts halfway.
Instance b starts then, and serves 1 request/s. The instant queries cover the last 5 minutes.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from workloads.errors import InputError
from workloads.tables import TableFile, read_numbers

RECORDED = Path(__file__).parent / "recorded" / "prometheus"
ALL, LATE = np.array([685, 1221, 1484]) / 1500, np.array([410, 728, 892]) / 900
"""The true shares up to 0.1, 0.25 and 1 s."""
TOPS = ("1", "2", "+Inf")


def recorded(name, **keys):
    return read_numbers(TableFile(file=RECORDED / name, **keys))


def shares(reading, tops=(0.1, 0.25, 1)):
    return [np.average(reading.values < top, weights=reading.weights) for top in tops]


def mean(reading):
    return np.average(reading.values, weights=reading.weights)


def series(counts, name="t_seconds_bucket", tops=TOPS, start=0, **labels):
    """`counts` has a row of cumulative counts for each sample, and they are 10 s apart."""
    return [
        {
            "metric": ({"__name__": name} if name else {}) | labels | {"le": top},
            "values": [[start + 10 * i, str(row[at])] for i, row in enumerate(counts)],
        }
        for at, top in enumerate(tops)
    ]


def answer(results):
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": results}})


@pytest.mark.parametrize(
    "name", ["samples.json", "promtool-range.json", "promtool-range.txt", "backfill.om"]
)
def test_counters_give_the_truth_across_a_restart_and_a_new_instance(name):
    reading = recorded(name)
    assert (reading.weights.sum(), reading.rate, reading.unit) == (1500, pytest.approx(2.5), "s")
    assert shares(reading) == pytest.approx(ALL)
    assert mean(reading) == pytest.approx(0.169392, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "truth", "rate", "unit"),
    [
        ("counters.json", ALL, 2.5, "s"),
        ("counters-summed.json", ALL, 2.5, None),
        ("rate-range.json", ALL, 2.5, None),
        ("rate-range-summed.json", ALL, 2.5, None),
        ("increase-range.json", ALL, None, None),
        ("instant.json", LATE, None, "s"),
        ("rate.json", LATE, 3, None),
        ("irate-summed.json", LATE, 3, None),
        ("promtool-rate.txt", LATE, 3, None),
        ("increase-summed.json", LATE, None, None),
    ],
)
def test_each_query_gives_the_shares_and_only_the_rate_and_unit_it_shows(name, truth, rate, unit):
    reading = recorded(name)
    assert shares(reading) == pytest.approx(truth, abs=0.015)
    assert (reading.rate, reading.unit) == (rate and pytest.approx(rate, rel=0.03), unit)
    assert reading.weights.sum() > 250
    assert any("--runtime-unit" in told for told in reading.notes + reading.warnings) != bool(unit)


def test_the_rate_is_that_of_the_chosen_series():
    assert recorded("counters.json", where={"instance": "a"}).rate == pytest.approx(2)


def test_a_given_unit_settles_the_doubt():
    reading = recorded("rate.json", unit="ms")
    assert reading.unit == "ms" and not any("--runtime-unit" in w for w in reading.warnings)
    assert "p99 is between 0.25 ms and 1 ms" in reading.warnings[-1]


def test_a_restart_resets_even_a_bucket_that_does_not_fall(log):
    reading = read_numbers(log(answer(series([[1, 90, 90], [5, 10, 10]]))))
    assert (shares(reading, [1]), reading.rate) == ([0.5], 1)


def test_a_deployment_may_change_the_buckets(log):
    before = series([[0, 0, 0], [10, 20, 20]])
    after = series([[0, 0, 0], [10, 20, 20]], tops=("1.0", "4.0", "+Inf"), start=20)
    reading = read_numbers(log(answer(before + after)))
    assert (reading.weights.sum(), reading.bounds[0.9]) == (40, (1, 4))


def test_targets_scraped_at_different_offsets_keep_their_rates(log):
    counts = [[0, 0, 0], [5, 10, 10], [10, 20, 20]]
    both = series(counts, pod="a") + series(counts, pod="b", start=7)
    assert read_numbers(log(answer(both))).rate == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "counts", "rate", "unit"),
    [
        ("job:t_seconds_bucket:rate5m", [[50, 90, 90]], 90, "s"),
        ("job:t_seconds_bucket:increase1h", [[50.5, 90.9, 90.9]], None, "s"),
        ("", [[5.5, 9.9, 9.9]], None, None),
        ("", [[0.3, 1, 1]], None, None),
        ("", [[0.003, 0.004, 0.004]], 0.004, None),
        ("", [[0.125, 1.125, 1.125]], 1.125, None),
        ("", [[60, 90, 90], [50, 95, 95], [55, 96, 96], [58, 97, 97]], None, None),
    ],
)
def test_a_rate_needs_a_sign_and_is_no_count(log, name, counts, rate, unit):
    reading = read_numbers(log(answer(series(counts, name))))
    assert (reading.rate, reading.unit) == (rate and pytest.approx(rate), unit)
    assert reading.weights.sum() == pytest.approx(10_000)


def test_default_buckets_show_the_unit(log):
    tops = ["0.005", "0.01", "0.025", "0.05", "0.1", "0.25", "0.5", "1", "2.5", "5", "10", "+Inf"]
    reading = read_numbers(log(answer(series([[0] * 4 + [0.2] * 8], "", tops))))
    assert reading.unit == "s" and any("library's defaults" in note for note in reading.notes)


@pytest.mark.parametrize(
    "text",
    [
        '"Time","+Inf","1","2"\n2024-05-01 10:00:00,0.4,0.1,0.4\n2024-05-01 10:01:00,0.6,0.4,0.6\n',
        "Time, 1, 2, +Inf\n1714557600000, 0.25, 0.5, 0.5\n",
        "sep=;\nTime;1;2;+Inf\n1714557600000;0,1;0,4;0,4\n1714557660000;0,4;0,6;0,6\n",
        'Time,"{le=""1""}","{le=""2""}","{le=""+Inf""}"\n1714557600000,0.25,0.5,0.5\n',
    ],
)
def test_grafanas_csv(log, text):
    reading = read_numbers(log(text))
    assert (shares(reading, [1, 2]), reading.rate) == (pytest.approx([0.5, 1]), pytest.approx(0.5))


def test_open_metrics_with_exemplars_a_unit_and_quoted_labels(log):
    text = """# TYPE "rpc.time" histogram
# UNIT "rpc.time" milliseconds
{"rpc.time_bucket","a.b"="}, #",le="1.0"} 5 # {trace_id="x",le="9"} 0.7 1520879607.7
{"rpc.time_bucket","a.b"="}, #","le"="2.0",} 1e1
{"rpc.time_sum","a.b"="}, #"} 11
{"rpc.time_count","a.b"="}, #"} 10
{"rpc.time_created","a.b"="}, #"} 1520430000.1
# EOF
"""
    reading = read_numbers(log(text))
    assert (reading.unit, reading.rate, reading.weights.sum()) == ("ms", None, 10)
    assert (mean(reading), shares(reading, [1])) == (pytest.approx(1.1), [0.5])


SCRAPE = 't_bucket{le="1"} 5\nt_bucket{le="+Inf"} 9\n'
NATIVE = {"metric": {}, "histogram": [1, {"count": "3", "buckets": [[0, "1", "2", "3"]]}]}
REFUSED = [
    *(
        ((RECORDED / f"{name}.json").read_text(), message)
        for name, message in {
            "quantile": "keep their `le`",
            "empty": "must match some series",
            "error": "refusal of a query",
            "scalar": "not one of series",
        }.items()
    ),
    (answer([NATIVE]), "native histogram"),
    ('t_bucket{le="+Inf"} 4\nt_sum 2\n', "no bucket but .Inf.*mean of 0.5"),
    ('# TYPE t summary\nt{quantile="0.5"} 1\nt_sum 3\n', "summary's few quantiles"),
    (SCRAPE + SCRAPE.replace("9", "12"), "keep one scrape"),
    (SCRAPE + 't_bucket{pod="b",le="1"} 4\n', "buckets are missing"),
    (SCRAPE + 't_bucket{pod="b",le="+Inf"} 4\n', "buckets are missing"),
    ("Time,1,p99,+Inf\n1714557600000,1,2,3\n", "column 'p99' names none"),
    (SCRAPE + 't_bucket{le="2', "row 3.*cut short"),
    (SCRAPE.replace("5", "five"), "row 1: 'five' isn't a number"),
    (SCRAPE.replace('"1"', '"one"'), "`le` is 'one'"),
    (answer(series([[3, 4, 4], [3, 4, 4]])), "counts are all 0"),
    ("Time,1,+Inf\n2024-05-01 10:00:00,1 K,2 K\n", "'Formatted data' off"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_what_is_no_histogram_gets_its_remedy(log, text, message):
    with pytest.raises(InputError, match=message):
        read_numbers(log(text))


@pytest.mark.parametrize(
    "result",
    [
        None,
        [7],
        {"metric": []},
        {"metric": {"le": ["1"]}, "value": [1, "2"]},
        {"metric": {"le": "1"}, "value": "12"},
        {"metric": {"le": "1"}, "values": [[1, None]]},
        {"metric": {"le": "1"}, "values": [[{}, "2"]]},
        {"metric": {"le": "1"}, "values": [[1, "-2"]]},
    ],
)
def test_a_malformed_answer_is_refused(log, result):
    with pytest.raises(InputError, match=r"export it again|not one of series"):
        read_numbers(log(answer([result])))
