"""The public entry points refuse what they cannot use, and say why."""

import numpy as np
import pytest

import funestim as fe
from tests import brownian

CURVES = brownian.curves(20, 20)


def test_every_public_name_loads():
    assert all(callable(getattr(fe, name)) for name in fe.__all__)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "gpk"}, "Unknown method 'gpk'. Choose from: .*gkp"),
        ({"kernal": "uniform"}, "no option 'kernal'.*kernel"),
        ({"kernel": "gaussian"}, "kernel must be"),
        ({"degree": 2}, "degree must be 0 or 1"),
        ({"min_points": 0}, "min_points"),
        ({"noise": "big"}, "'constant' or 'varying'"),
        ({"level": 95}, "between 0 and 1"),
        ({"bandwidth": -1}, "positive"),
        ({"bandwidth": np.nan}, "positive"),
        ({"bandwidth": "wide"}, "positive"),
        ({"printed": ["all"]}, "printed must be"),
        ({"grid": [0.5, 0.2]}, "increasing"),
        ({"grid": [0.5, np.nan]}, "finite"),
        ({"grid": [0.5, 1.5]}, "leaves the curves' domain"),
        ({"grid": []}, "list of 1 to"),
        ({"grid": ["noon"]}, "times like the curves'"),
        ({"grid": 10**9}, "2 to 100,000"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(fe.InputError, match=message):
        fe.estimate_mean(CURVES, **{"method": "gkp"} | arguments)


@pytest.mark.parametrize(
    "estimate", [fe.estimate_mean, fe.estimate_covariance, fe.estimate_regularity]
)
def test_bad_curves(estimate):
    with pytest.raises(fe.InputError, match="Expected Curves"):
        estimate(np.zeros((3, 3)))
    with pytest.raises(fe.InputError, match="Too few curves"):
        estimate(brownian.curves(1, 20))
    for scale in (1e100, 1e-100):
        with pytest.raises(fe.InputError, match="Rescale"):
            estimate(CURVES.with_values(scale * CURVES.values))


def test_changing_a_result_changes_no_later_one():
    first = fe.estimate_mean(CURVES, method="gkp")
    expected = first.values.copy()
    regularity = first.regularity
    for array in (first.values, first.grid, regularity.H, regularity.L, first.noise_variance):
        array[:] = 0.5
    np.testing.assert_array_equal(fe.estimate_mean(CURVES, method="gkp").values, expected)
