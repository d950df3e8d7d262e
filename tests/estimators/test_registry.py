"""The registry, and the one declaration of an option."""

import argparse
import inspect
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import funestim as fe
from funestim import estimators
from funestim.cli.options import add_options, method_options
from funestim.estimators import cy, gkp, gkp_text, zw
from tests import brownian

GRID = np.linspace(0, 1, 5)
CURVES = brownian.curves(30, 20)
PLAIN = """
from typing import Annotated
from funestim.estimators import Option

def mean(curves, grid, *, shift=0, times: Annotated[int, Option("a 100% factor", low=1)] = 1):
    return times * grid + shift
"""


@pytest.fixture
def dropped(tmp_path, monkeypatch):
    (tmp_path / "my_line.py").write_text(PLAIN)
    (tmp_path / "broken.py").write_text("import not_installed\ndef mean(curves, grid): ...")
    monkeypatch.setattr(estimators, "__path__", [*estimators.__path__, str(tmp_path)])
    yield
    sys.modules.pop("funestim.estimators.my_line", None)


def parsed(line, *targets):
    parser = argparse.ArgumentParser()
    add_options(parser, *targets)
    return method_options(parser.parse_args(line.split())), " ".join(parser.format_help().split())


def test_methods_are_listed_by_target_without_an_import():
    code = (
        "import sys; from funestim.estimators import names; "
        "print(*names(), '|', *names('regularity'), 'numba' in sys.modules)"
    )
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert out == "cy gkp gkp-text gls zw | gkp gkp-text variogram False\n"


def test_a_dropped_module_is_a_method_with_flags_and_checks(dropped):
    assert "my-line" in estimators.names("mean")
    assert "my-line" not in estimators.names("covariance")
    options, text = parsed("--shift 0.5 --times 2", "mean")
    assert "a 100% factor (my-line)" in text
    module = estimators.load("my-line", "mean")
    returned = estimators.bind(module, CURVES).mean(GRID, **options)
    result = estimators.as_result(returned, "mean", GRID, "my-line")
    assert isinstance(result, fe.MeanEstimate)
    assert_array_equal(result.values, 2 * GRID + 0.5)
    with pytest.raises(fe.InputError, match="times must be a whole number of at least 1, not 0"):
        estimators.check_options(module.mean, {"times": 0})
    with pytest.raises(fe.InputError, match="does not estimate the covariance"):
        estimators.load("my-line", "covariance")


def test_the_flags_give_the_keyword_arguments():
    line = "--no-adapt --differentiable --printed band --printed bias --degree 1 --bandwidth 0.1"
    expected = {"adapt": False, "differentiable": True, "printed": ["band", "bias"]}
    assert parsed(line, "mean")[0] == expected | {"degree": 1, "bandwidth": 0.1}
    assert parsed("--bandwidth cv --knots 7", "covariance")[0] == {"bandwidth": "cv", "knots": 7}
    assert parsed("", "regularity")[0] == {}
    assert "--level" not in parsed("", "covariance")[1]


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (gkp.mean, {"level": 95}, "level must be a number between 0 and 1, not 95"),
        (gkp.mean, {"kernel": "normal"}, "kernel must be 'epanechnikov', .* or 'tricube'"),
        (gkp.mean, {"adapt": "no"}, "adapt must be True or False"),
        (gkp.mean, {"min_points": 1.5}, "a whole number"),
        (gkp.mean, {"bandwidth": np.ones(2)}, "a positive number"),
        (gkp.mean, {"printed": None}, "a list out of"),
        (gkp.mean, {"printed": ""}, "a list out of"),
        (gkp_text.mean, {"printed": ["band", "L"]}, "a list out of"),
        (gkp.covariance, {"level": 0.9}, "no option 'level' here. Its options: kernel"),
        (zw.mean, {"bandwidth": "cv"}, "a positive number, not 'cv'"),
        (zw.covariance, {"bandwidth": np.inf}, "a positive number or 'cv'"),
        (cy.covariance, {"knots": 21}, "from 3 to 20"),
        (cy.mean, {"knots": 5}, "takes no options"),
        (lambda curves, grid, bins: 0, {}, "missing .*'bins'"),
        (lambda curves: 0, {}, "cannot take"),
    ],
)
def test_a_bad_option_is_refused_without_a_fit(function, options, message):
    with pytest.raises(fe.InputError, match=message):
        estimators.check_options(function, options)


def test_a_plain_function_takes_any_value():
    def mean(curves, grid, bins: int = 20, scale: "Unknown" = 1, **more): ...  # noqa: F821

    assert list(estimators.options_of(mean)) == ["bins", "scale"]
    estimators.check_options(mean, {"bins": 0.5, "other": None})


@pytest.mark.parametrize("returned", [np.zeros(4), None, "text", np.zeros((5, 5))])
def test_what_is_no_mean_is_refused(returned):
    with pytest.raises(fe.InputError, match="The mean of mine must"):
        estimators.as_result(returned, "mean", GRID, "mine")


def test_masked_values_are_unknown():
    result = estimators.as_result(np.ma.masked_less(GRID, 0.1), "mean", GRID, "mine")
    assert_array_equal(np.isnan(result.values), GRID < 0.1)


@pytest.mark.parametrize("module", [gkp, gkp_text, cy, zw])
def test_shared_work_changes_no_bit(module):
    bound = estimators.bind(module, CURVES)
    assert isinstance(bound, module.Estimator)
    for target in estimators.TARGETS:
        alone = getattr(module, target)
        assert list(inspect.signature(alone).parameters)[:2] == ["curves", "grid"]
        assert_array_equal(getattr(bound, target)(GRID).values, alone(CURVES, grid=GRID).values)


def test_other_options_get_their_own_pilot():
    bound = gkp.Estimator(CURVES)
    bound.mean(GRID)
    assert_array_equal(
        bound.mean(GRID, printed="constant").bandwidth,
        gkp.mean(CURVES, GRID, printed=["constant"]).bandwidth,
    )


def test_an_imported_estimator_does_not_replace_a_modules_own_function():
    module = SimpleNamespace(Estimator=gkp.Estimator, mean=lambda curves, grid: "own")
    assert estimators.bind(module, CURVES).mean(GRID) == "own"
