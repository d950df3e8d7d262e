"""Stored data sets, and the scoring of a method on them."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from funestim.core.errors import FunestimError, InputError
from funestim.simulation.build import build_process
from funestim.simulation.experiment import Experiment
from funestim.simulation.sampling import simulate
from funestim.study.data import datasets, parquet
from funestim.study.data.datasets import Key
from funestim.study.data.draws import Draws
from funestim.study.scoring.ise import integrated_squared_error, trapezoid_weights
from funestim.study.scoring.scorer import MethodScorer

GRID = np.linspace(0, 1, 101)
DRAWS = {"seed": 1, "seeds_of": "x", "N": [4, 6], "m": [3], "first": 1, "last": 5}


@pytest.fixture(scope="module")
def process():
    return build_process(Experiment(process="low-rank", mean="smooth"))


@pytest.mark.parametrize(("epsilon", "inside"), [(0, slice(None)), (0.05, slice(5, 96))])
def test_the_ise_is_the_trapezoidal_rule(epsilon, inside):
    error = np.random.default_rng(0).normal(size=(101, 101))
    weights, t, squares = trapezoid_weights(GRID, epsilon), GRID[inside], error[inside, inside] ** 2
    surface = np.trapezoid(np.trapezoid(squares, t), t)
    assert integrated_squared_error(error + 1, 1, weights) == pytest.approx(surface, rel=1e-12)
    curve = np.trapezoid(error[0, inside] ** 2, t)
    assert integrated_squared_error(error[0], 0, weights) == pytest.approx(curve, rel=1e-12)


def test_an_epsilon_between_grid_points_is_exact_for_a_linear_square():
    weights = trapezoid_weights(GRID, 0.123)
    assert integrated_squared_error(np.sqrt(GRID), 0, weights) == pytest.approx(0.754 / 2)


def test_stored_data_sets_come_back_bit_for_bit(process, tmp_path, monkeypatch):
    monkeypatch.setattr(datasets, "_GROUP_POINTS", 40)
    draws, path = Draws(**DRAWS), tmp_path / "batch.parquet"
    made = {key: draws.curves(process, key) for key in draws}
    datasets.write_datasets(made.items(), path)
    stored = dict(datasets.read_datasets(path))
    assert list(stored) == list(made)
    for key, curves in made.items():
        for name in ("times", "values", "offsets"):
            np.testing.assert_array_equal(getattr(stored[key], name), getattr(curves, name))
        assert [found for found, _ in datasets.read_datasets(path, key)] == [key]


def test_a_damaged_or_later_file_is_refused(tmp_path):
    path = tmp_path / "table.parquet"
    pq.write_table(pa.table({"x": [1]}, metadata={"funestim_format": "2"}), path)
    with pytest.raises(InputError, match="has format 2"):
        parquet.read_table(path)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="is damaged"):
        parquet.read_table(path)


def rows_of(process, estimator, targets=("mean", "covariance")):
    options = {target: {} for target in targets}
    scorer = MethodScorer(process, "x", "mine", estimator, options, DRAWS, [0])
    key = Key(6, 3, 2)
    return scorer.rows(key, scorer.fits(key, Draws(**DRAWS).curves(process, key)))


def test_the_oracle_sees_the_paths_behind_the_same_data_set(process):
    paths = simulate(process, 6, 3, Draws(**DRAWS).seed_of(Key(6, 3, 2))).paths
    centred = paths - paths.mean(axis=0)
    mean = np.trapezoid((paths.mean(axis=0) - process.mean) ** 2, GRID)
    squares = (centred.T @ centred / 5 - process.covariance) ** 2
    expected = [mean, np.trapezoid(np.trapezoid(squares, GRID), GRID)]
    assert [row[7] for row in rows_of(process, "oracle")] == pytest.approx(expected)


def test_a_job_that_scores_loads_neither_the_simulation_nor_pandas(process, tmp_path):
    process.save(tmp_path / "process.npz")
    draws = Draws(**DRAWS)
    datasets.write_datasets(((k, draws.curves(process, k)) for k in draws), tmp_path / "data")
    (tmp_path / "mine.py").write_text("def mean(curves, grid): return grid")
    program = f"""
import sys
from funestim.study.data import parquet
from funestim.study.scoring import dependencies
from funestim.study.scoring.scorer import SCHEMA, MethodScorer, load_truth
from funestim.study.store import job
truth = load_truth("process.npz", "mine.py")
scorer = MethodScorer(truth, "é", "mine", "mine.py", dict(mean={{}}), {DRAWS}, [0])
rows = [scorer.rows(key, scorer.fits(key, data))[0] for key, data in scorer.datasets("data")]
parquet.write_rows(rows, SCHEMA, "scores")
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert not {"pandas", "scipy", "numba", "funestim.simulation"} & set(loaded.split())
    table = parquet.read_table(tmp_path / "scores")
    assert table["experiment"].tolist() == ["é"] * 10
    assert table["ise"].tolist() == pytest.approx(
        [np.trapezoid((GRID - process.mean) ** 2, GRID)] * 10
    )


def test_a_failed_fit_is_a_row_with_its_reason(process, tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(
        "def mean(curves, grid): return 1 / 0\n"
        "def covariance(curves, grid): return grid[:, None] + grid + float('nan')\n"
    )
    assert [row[7:9] for row in rows_of(process, str(path))] == [
        (None, "ZeroDivisionError: division by zero"),
        (None, "10,201 of the 10,201 values are not finite."),
    ]


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ("grid + 1j", "The values are complex numbers."),
        ("list(grid + 0j)", "The values are complex numbers."),
        ("grid + 1e200", "The values are so large that the error is infinite."),
    ],
)
def test_a_complex_result_or_an_infinite_error_is_a_failed_fit(process, tmp_path, values, reason):
    (tmp_path / "mine.py").write_text(f"def mean(curves, grid): return {values}")
    (row,) = rows_of(process, str(tmp_path / "mine.py"), ["mean"])
    assert row[7:9] == (None, reason)


def test_an_estimate_of_the_wrong_shape_is_not_broadcast(process, tmp_path):
    (tmp_path / "mine.py").write_text("def covariance(curves, grid): return grid")
    with pytest.raises(InputError, match=r"shape \(101, 101\), not \(101,\)"):
        rows_of(process, str(tmp_path / "mine.py"), ["covariance"])


@pytest.mark.parametrize(
    "fault",
    [
        "raise MemoryError",
        "raise OSError(28, 'No space left on device')",
        "import a_package_that_is_missing",
        "raise RuntimeError('no fit') from MemoryError()",
    ],
)
def test_a_fault_of_the_machine_is_no_failed_fit(process, tmp_path, fault):
    (tmp_path / "mine.py").write_text(f"def mean(curves, grid): {fault}")
    with pytest.raises(FunestimError, match="Not the method, but the machine"):
        rows_of(process, str(tmp_path / "mine.py"), ["mean"])
