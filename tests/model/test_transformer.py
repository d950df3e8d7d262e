"""Scores in a scikit-learn Pipeline."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import make_pipeline

import funestim as fe

RNG = np.random.default_rng(0)
LABELS = np.arange(60) % 2
TIMES = [np.sort(RNG.uniform(0, 10, RNG.integers(4, 9))) for _ in LABELS]
VALUES = [
    RNG.normal(RNG.normal() + k * (t - 5) / 2, 0.2) for t, k in zip(TIMES, LABELS, strict=True)
]
PAIRS = list(zip(TIMES, VALUES, strict=True))
CURVES = fe.Curves.from_lists(TIMES, VALUES, (0, 10))


@pytest.mark.parametrize("X", [PAIRS, CURVES], ids=["pairs", "curves"])
def test_cross_validation_learns_from_the_training_fold_alone(X):
    pipeline = make_pipeline(fe.CurveScores(2, domain=(0, 10)), LogisticRegression())
    found = cross_validate(pipeline, X, LABELS, cv=KFold(3), return_estimator=True)
    assert found["test_score"].mean() > 0.9
    step, model = found["estimator"][0][0], fe.fit(CURVES.select(np.arange(20, 60)))
    assert_allclose(step.transform(PAIRS[:20]), model.scores(CURVES, 2)[:20], atol=1e-9)
    assert_allclose(step.transform(PAIRS[3:4]), step.transform(CURVES)[3:4], atol=1e-9)
    assert list(step.get_feature_names_out()) == ["score_1", "score_2"]


def test_rows_are_never_lost():
    step = fe.CurveScores(1).fit(PAIRS)
    assert step.transform([([4.0], [1.0])]).shape == (1, 1)
    with pytest.warns(fe.FunestimWarning):
        assert step.transform([([10.1], [1.0]), PAIRS[0]])[0, 0] == 0
    with pytest.raises(fe.InputError, match="needs a point"):
        step.transform([([4.0], [np.nan]), PAIRS[0]])
    with pytest.raises(fe.InputError, match="X must be"):
        step.transform(np.zeros((4, 5)))


def test_nothing_else_imports_scikit_learn():
    code = "import sys; from funestim import *; assert 'sklearn' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
