"""What is too large is refused before the work begins, and what is at a limit passes."""

from dataclasses import replace

import numpy as np
import pytest

import funestim as fe
from tests.model.drawn import drawn


@pytest.fixture(scope="module")
def curves():
    numbers = np.arange(60)
    covariates = {"arm": np.where(numbers < 9, "a", "b").astype(object), "site": numbers // 2 * 1.0}
    return replace(drawn(0, 60, 5), covariates=covariates)


@pytest.fixture(scope="module")
def model(curves):
    return fe.fit(curves, formula="arm")


def test_each_limit_is_named(curves, model):
    for message, attempt in {
        "2 to 100,000 points": lambda: model.mean(100_001),
        "2 to 2,000 points, not 2,001": lambda: model.covariance(2001),
        "2 to 2,000 points, not 2,002": lambda: model.effect("arm", 2002),
        "more than 50,000,000": lambda: model.predict(curves[[0] * 501], grid=100_000),
        "30 levels, and the most is 25": lambda: fe.fit(curves, formula="C(site)"),
    }.items():
        with pytest.raises(fe.InputError, match=message):
            attempt()


def test_a_small_level_is_noted(model):
    assert "'a' has only 9 curves" in repr(model)


def test_a_point_that_rounding_put_outside_is_kept(curves, model):
    new = replace(curves[:1], times=np.linspace(0, 1 + 1e-8, 5), domain=(0.0, 2.0))
    assert not any("Left out" in note for note in model.predict(new).notes)
