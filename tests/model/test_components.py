"""Principal components and prediction against known curves."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import funestim as fe
from funestim.plots.composite import components_figure, prediction_figure
from funestim.simulation.experiment import Experiment
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import simulate
from tests import brownian


def brownian_covariance(grid):
    return fe.CovarianceEstimate(grid, np.minimum.outer(grid, grid))


@pytest.mark.parametrize("grid", [np.linspace(0, 1, 201), 24 * np.linspace(0, 1, 301) ** 1.5])
def test_the_components_of_brownian_motion(grid):
    length, frequencies = grid[-1], np.pi * (np.arange(3) + 0.5)
    result = fe.principal_components(brownian_covariance(grid), count=3)
    functions = np.sqrt(2 / length) * np.sin(np.outer(frequencies, grid / length))
    assert_allclose(result.eigenvalues, (length / frequencies) ** 2, rtol=1e-3)
    assert_allclose(result.explained, 2 / frequencies**2, rtol=1e-3)
    assert_allclose(np.abs(result.eigenfunctions), np.abs(functions), atol=1e-3)


@pytest.mark.parametrize(("explained", "count"), [(0.8, 1), (0.9, 2), (0.95, 5)])
def test_the_fewest_components_that_explain_enough(explained, count):
    covariance = brownian_covariance(np.linspace(0, 1, 401))
    assert len(fe.principal_components(covariance, explained=explained).eigenvalues) == count


@pytest.mark.parametrize("method", ["gls", "gkp", "cy", "zw"])
def test_scores_follow_the_true_ones(method):
    rng = np.random.default_rng(0)
    times, true = rng.random((300, 20)), rng.normal(size=(300, 2)) * [3, 1.5]
    values = 10 + true[:, :1] + true[:, 1:] * np.sqrt(3) * (2 * times - 1)
    curves = fe.Curves.from_lists(times, rng.normal(values, 0.1), domain=(0, 1))
    result = fe.principal_components(fe.estimate_covariance(curves, method=method), curves, count=2)
    paths = true - true.mean(axis=0)
    paths = paths[:, :1] + paths[:, 1:] * np.sqrt(3) * (2 * result.grid - 1)
    integrals = np.trapezoid(paths[:, None] * result.eigenfunctions, result.grid)
    assert (np.std(result.scores - integrals, axis=0) < 0.15 * integrals.std(axis=0)).all()
    assert_allclose(result.eigenvalues, true.var(axis=0), rtol=0.2)
    assert list(result.scores_frame()) == ["id", "score_1", "score_2"]


def test_repairs_are_noted():
    whole = brownian_covariance(np.linspace(0.1, 1, 19))
    banded = np.where(np.abs(whole.grid[:, None] - whole.grid) < 0.3, whole.values, np.nan)
    filled = fe.principal_components(replace(whole, values=banded))
    assert_allclose(filled.eigenvalues, fe.principal_components(whole).eigenvalues)
    assert "filled in" in filled.notes[0]
    negative = fe.principal_components(replace(whole, values=whole.values - 0.1 * np.eye(19)))
    assert "Negative eigenvalues" in negative.notes[0]


@pytest.mark.parametrize("options", [{"count": 0}, {"count": 1.5}, {"explained": 95}, {"mean": 0}])
def test_bad_options_are_named(options):
    with pytest.raises(fe.InputError, match=next(iter(options))):
        fe.principal_components(brownian_covariance(np.linspace(0, 1, 5)), **options)


@pytest.mark.parametrize("unseen", [False, True])
def test_predictions_cover_the_true_paths(unseen):
    process = voltage_process(Experiment(process="fbm", mean="smooth", noise_sd=0.2))
    old, new = (simulate(process, 400, 8, seed) for seed in range(2))
    result = fe.predict_curves(old.curves, new=new.curves if unseen else None, level=0.9)
    paths = (new if unseen else old).paths
    assert np.mean((result.lower < paths) & (paths < result.upper)) == pytest.approx(0.9, abs=0.03)
    assert (result.values - paths).std() < 0.15 * (result.mean - paths).std()


def test_a_new_curve_is_predicted_as_an_old_one_is():
    times = [10 + 5 * t for t in brownian.random_times(60, 8)]
    values = brownian.at(times)
    curves, third = (fe.Curves.from_lists(times[s], values[s]) for s in (slice(None), slice(2, 3)))
    old, new = fe.predict_curves(curves), fe.predict_curves(curves, new=third)
    assert_allclose([new.values[0], new.upper[0]], [old.values[2], old.upper[2]], atol=1e-9)


def test_new_times_far_outside_the_domain_are_refused():
    with pytest.raises(fe.InputError, match="outside"):
        fe.predict_curves(brownian.curves(20, 8), new=fe.Curves.from_lists([[0.5, 2]], [[0, 0]]))


def test_the_figures_name_their_lines():
    curves = brownian.curves(30, 10)
    components = fe.principal_components(fe.estimate_covariance(curves), curves, count=3)
    figures = components_figure(components), prediction_figure(fe.predict_curves(curves))
    assert [len(figure.axes[0].get_legend().get_texts()) for figure in figures] == [3, 5]
