import numpy as np
import pytest

from testbed.commands.sweep.grid import load_grid, ready_sweeps
from testbed.commands.sweep.store import open_folder
from testbed.commands.sweep.values import parse_values
from workloads.errors import InputError


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2,4", [1, 2, 4]),
        ("1..3,8", [1, 2, 3, 8]),
        ("0.1..0.35:0.1", [0.1, 0.2, 0.3]),
        ("2ms,5ms", ["2ms", "5ms"]),
        ("[1, 2],[3]", [[1, 2], [3]]),
        ("{kind: riq, d: 2},random", [{"kind": "riq", "d": 2}, "random"]),
        ("'a,b',it's,Bob's,=1", ["a,b", "it's", "Bob's", "=1"]),
    ],
)
def test_values_as_text(text, values):
    assert parse_values(text, "key") == values


@pytest.mark.parametrize("name", ready_sweeps())
def test_every_point_of_a_ready_sweep_is_valid(name):
    grid = load_grid(name)
    assert grid.name == name
    assert [point.problem for point in grid.points if point.problem] == []


def test_an_impossible_corner_is_left_out_with_its_reason():
    grid = load_grid("riq", {"policy.d": np.array([2, 6]), "servers.count": range(4, 9, 4)})
    assert [point.scenario is not None for point in grid.points] == [True, True, False, True]
    assert "only 4 servers" in grid.points[2].problem


def test_a_key_inside_a_varied_section_is_set_after_it():
    grid = load_grid("riq", {"policy.d": [3], "policy": [{"kind": "jsq", "d": 2}]})
    assert (grid.points[0].scenario.policy.kind, grid.points[0].scenario.policy.d) == ("jsq", 3)


def test_arguments_win_over_the_file():
    grid = load_grid("load", {"servers.count": [8]}, {"policy.d": 3}, 2, "emulator")
    assert list(grid.vary) == ["workload.arrivals.load", "servers.count"]
    assert {point.scenario.policy.d for point in grid.points} == {3}
    assert (grid.replications, grid.engine) == (2, "emulator")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("riq",), "nothing varies"),
        (("time-unti",), "did you mean 'time-unit'"),
        (("riq", {"policy.dd": "1,2"}), "unknown key 'dd'"),
        (("riq", {"policy.kind": "riq,rik"}), "at policy.kind=rik"),
        (("riq", {"policy.d": "1,,2"}), "empty value"),
        (("riq", {"policy.d": "2,2.0"}), "there twice"),
        (("riq", {"policy.d": "5..1"}), "upward"),
        (("riq", {"policy.d": "0.1..0.9"}), "needs a step"),
        (("riq", {"policy.d": []}), "list of values"),
        (("riq", {"seed": "1..200", "run.jobs": "1..200"}), "40,000 points"),
        (("riq", {"seed": [1, 2]}, None, 2), "not both"),
        (("load", None, None, 0), "replications: got 0"),
        (("load", None, None, None, "ray"), "twin or emulator"),
        (({"scenario": "riq", "varry": {}},), "did you mean 'vary'"),
        (({"vary": {"policy.d": [1]}},), "scenario: is missing"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        load_grid(*arguments)


@pytest.fixture
def with_data(tmp_path):
    (tmp_path / "sizes.csv").write_text("size\n1\n2\n3\n")
    (tmp_path / "sweep.yaml").write_text(
        "scenario:\n"
        "  servers: {count: 4}\n"
        "  workload:\n"
        "    arrivals: {kind: poisson, load: 0.5}\n"
        "    size: {kind: empirical, file: sizes.csv}\n"
        "  policy: {kind: riq}\n"
        "vary: {policy.d: 1..2}\n"
    )
    return tmp_path / "sweep.yaml"


def test_paths_start_from_the_sweep_file(with_data):
    assert load_grid(with_data).points[0].scenario.workload.sizes.moment(1) == pytest.approx(2)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"vary": {"policy.d": [1, 3]}}, "other keys or values"),
        ({"overrides": {"seed": 9}}, "another scenario"),
        ({"engine": "emulator"}, "another engine"),
    ],
)
def test_a_folder_resumes_only_its_own_sweep(with_data, tmp_path, change, difference):
    folder = open_folder(load_grid(with_data), tmp_path / "out").folder
    assert open_folder(load_grid(with_data, replications=3), folder).folder == folder
    with pytest.raises(InputError, match=difference):
        open_folder(load_grid(with_data, **change), folder)


def test_a_changed_data_file_makes_it_another_sweep(with_data, tmp_path):
    folder = open_folder(load_grid(with_data), tmp_path / "out").folder
    (tmp_path / "sizes.csv").write_text("size\n1\n2\n30\n")
    with pytest.raises(InputError, match="data files"):
        open_folder(load_grid(with_data), folder)


def test_a_folder_of_other_files_is_refused(with_data, tmp_path):
    with pytest.raises(InputError, match="no sweep's folder"):
        open_folder(load_grid(with_data), tmp_path)
