"""Our tables in a tool that, unlike pandas, tells null from NaN."""

from math import nan

import numpy as np
import pyarrow as pa
import pytest

import testbed
from analysis.sweeps.spreadsheet import write_csv
from analysis.traces.columns import as_array, columns
from testbed.folder import writing

duckdb = pytest.importorskip("duckdb")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "PART_ROWS", 1000)
        folder = tmp_path_factory.mktemp("run")
        return testbed.simulate("failing-copies", {"run.jobs": 3000}, out=folder)


def table_of(run, name):
    return duckdb.read_parquet(str(run.folder / f"{name}.parquet" / "*.parquet"))


def test_duckdb_gives_the_summary_s_figures_although_jobs_failed(run):
    assert run.summary["jobs"]["failed"] > 100
    measured = table_of(run, "jobs").filter("not warmup")
    [(mean, median)] = measured.aggregate("avg(response), median(response)").fetchall()
    assert mean == pytest.approx(run.summary["response"]["mean"]["value"])
    assert median == pytest.approx(run.jobs.query("not warmup")["response"].median())


@pytest.mark.parametrize("name", ["jobs", "copies"])
def test_duckdb_pandas_and_our_own_reader_miss_the_same_cells(run, name):
    frame = getattr(run, name).select_dtypes("floating")
    assert frame.isna().any(axis=None)
    assert set(frame.dtypes) == {np.dtype(float)}
    for column, values in frame.items():
        counts = f'count("{column}"), count(*) filter (isnan("{column}"))'
        assert table_of(run, name).aggregate(counts).fetchall() == [(values.count(), 0)], column
        ours = [part for (part,) in columns(run.folder, f"{name}.parquet", [column])]
        np.testing.assert_array_equal(np.concatenate(ours), values)


@pytest.mark.parametrize("values", [[None] * 9, [1.0, None, nan, 2.0] * 5, [None, 3.0]])
def test_null_is_read_as_nan_from_any_place_in_a_column(values):
    for start in range(len(values)):
        column = pa.chunked_array([pa.array(values, pa.float64())[start:]])
        np.testing.assert_array_equal(as_array(column), np.array(values[start:], float))


def test_nan_is_an_empty_cell_in_a_csv_file(tmp_path):
    file = tmp_path / "table.csv"
    write_csv(file, [{"row": 0, "value": value} for value in (1.5, nan, np.float64(nan), None)])
    assert duckdb.read_csv(str(file)).aggregate("count(*), avg(value)").fetchall() == [(4, 1.5)]
