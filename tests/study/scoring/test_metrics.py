"""Limits, and the metrics of one fit."""

import numpy as np
import pytest

from funestim.core.errors import InputError
from funestim.simulation.build import build_process
from funestim.simulation.experiment import EXPERIMENTS
from funestim.simulation.sampling import simulate
from funestim.study.data.datasets import Key
from funestim.study.scoring import own_files
from funestim.study.scoring.measuring import Measurer
from funestim.study.scoring.metrics import load_metric
from funestim.study.scoring.scorer import MethodScorer, Truth
from tests.study import small_runs

GRID = np.linspace(0, 1, 11)
TRUTH = Truth(GRID, np.zeros(11), np.zeros((11, 11)))
KEY = Key(30, 10, 1)
OURS = [load_metric(name, None) for name in ("sup", "coverage", "width")]


@pytest.fixture
def written(tmp_path):
    def write(name, code):
        (tmp_path / name).write_text(f"import numpy as np\n{code}")
        return str(tmp_path / name)

    with small_runs.as_a_new_process():
        yield write


def measured(file, metrics=OURS, target="mean", epsilon=0):
    scorer = MethodScorer(TRUTH, "x", "mine", file, {target: {}}, {}, [epsilon])
    measurer = Measurer(scorer, metrics)
    return [row[-2:] for row in measurer.metric_rows(KEY, measurer.fits(KEY, None))]


@pytest.mark.parametrize(("epsilon", "expected"), [(0, [1, 0.35, 0.7]), (0.2, [0.8, 0.25, 0.7])])
def test_sup_coverage_and_width_have_their_values(written, epsilon, expected):
    file = written("m.py", "mean = lambda _, t: dict(values=t, lower=t - 0.35, upper=t + 0.35)")
    assert [value for value, _ in measured(file, epsilon=epsilon)] == pytest.approx(expected)


def test_a_surface_may_have_limits_and_a_missing_one_covers_nothing(written):
    code = """
def covariance(curves, t):
    upper = np.where(np.minimum.outer(t, t) > 0.55, np.nan, 1)
    return dict(values=np.outer(t, t), lower=-np.ones_like(upper), upper=upper)"""
    values = [value for value, _ in measured(written("m.py", code), target="covariance")]
    assert values == [1, pytest.approx(1 - 0.45**2), None]


def test_a_metric_that_a_method_cannot_have_is_empty_and_no_failure(written):
    plain = written("plain.py", "mean = lambda _, t: t")
    assert measured(plain) == [(1, ""), (None, ""), (None, "")]
    swapped = written("swapped.py", "mean = lambda _, t: dict(values=t, lower=t + 1, upper=t)")
    assert measured(swapped) == [(None, "The lower limit lies above the upper one.")] * 3


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ("dict(values=t, low=t, high=t)", "not: values, low, high"),
        ("dict(values=t, lower=t)", "not: values, lower"),
        ("dict(values=t, lower=t[1:], upper=t)", "`lower` must have the shape"),
    ],
)
def test_a_wrong_mapping_is_refused(written, returned, message):
    with pytest.raises(InputError, match=message):
        measured(written("m.py", f"mean = lambda _, t: {returned}"))


@pytest.mark.parametrize("estimator", ["gkp", "gls"])
def test_ours_give_limits_when_a_metric_needs_them_and_the_same_errors(estimator):
    process = build_process(EXPERIMENTS["peak"], grid_size=11)
    curves = simulate(process, 30, 10, seed=1).curves
    scorer = MethodScorer(process, "x", estimator, estimator, {"mean": {}}, {}, [0])
    plain = Measurer(scorer, OURS[:1]).fits(KEY, curves)["mean"]
    asked = Measurer(scorer, OURS).fits(KEY, curves)["mean"]
    assert plain.limits is None
    assert asked.result.interval.level == 0.95
    assert np.array_equal(asked.limits.lower, asked.result.interval.lower)
    assert asked.errors == plain.errors


def test_a_users_metric_gets_limits_only_if_it_asks_and_cannot_spoil_the_next(written):
    spoiler = written("a.py", "def mean(estimate, truth, grid):\n estimate += 5\n return grid[1]")
    span = written("b.py", "mean = lambda estimate, truth, grid, lower, upper: upper.max()")
    metrics = [load_metric("a", spoiler), load_metric("b", span), OURS[0]]
    limited = written("m.py", "mean = lambda _, t: dict(values=t, lower=t, upper=t + 2)")
    assert [value for value, _ in measured(limited, metrics)] == [0.1, 3, 1]
    plain = written("plain.py", "mean = lambda _, t: t")
    assert [value for value, _ in measured(plain, metrics)] == [0.1, None, 1]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def metric(estimate, truth): return 0", "needs a function mean"),
        ("def mean(estimate, truth): return 0", r"mean\(estimate, truth, grid\) fails with Type"),
        ("def mean(estimate, truth, grid): return estimate", r"not the shape \(11,\)"),
        ("def covariance(estimate, truth, grid): return 'good'", "not 'good'"),
    ],
)
def test_a_broken_metric_is_refused_before_the_run(written, code, message):
    with pytest.raises(InputError, match=message):
        own_files.check_metric(written("broken.py", code), grid_size=11)
