import pytest

from analysis.text.scale import BARE
from testbed.cli.sweep_table import metric_table

POINT = {
    **{"metric": "mean", "class": None, "value": 1.0, "low": 0.99, "high": 1.01, "doubt": None},
    **{"model": "M/G/1", "kind": "exact", "predicted": 1.0, "verdict": "agrees", "twin": None},
    **{"lower_bound": None, "upper_bound": None, "replications": 1, "status": "complete"},
    **{"reliability": 1, "goodput": 2.0, "copies_per_job": 1, "policy.d": 1, "reason": None},
}


@pytest.mark.parametrize(("reliability", "tone"), [(1, "agrees"), (0.9, "")])
def test_a_point_with_failed_jobs_is_not_green(reliability, tone):
    (row,) = metric_table(["policy.d"], [POINT | {"reliability": reliability}], "mean", BARE).rows
    assert (row[-1].text, row[-1].tone) == ("agrees", tone)
    assert ("90.0% succeed" in row[1].detail) == (reliability < 1)


def test_copies_get_a_column_once_a_point_has_several():
    points = [POINT, POINT | {"policy.d": 3, "copies_per_job": 2.5}]
    table = metric_table(["policy.d"], points, "mean", BARE)
    assert [table.headings[-1], *(row[-1].text for row in table.rows)] == ["copies", "1", "2.5"]
