"""Principal components and prediction against known curves."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import funestim as fe
from funestim.model.answers import rank, scoring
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
    components = fe.principal_components(
        fe.estimate_covariance(curves, method="gkp"), curves, count=3
    )
    figures = components_figure(components), prediction_figure(fe.predict_curves(curves))
    assert [len(figure.axes[0].get_legend().get_texts()) for figure in figures] == [3, 5]


def rank_two(count, points, noise, seed=0, shift=0.0):
    rng = np.random.default_rng(seed)
    times, (level, wave) = rng.random((count, points)), rng.normal(size=(2, count, 1))
    values = shift + times + level + 0.7 * wave * np.cos(np.pi * times)
    return fe.Curves.from_lists(times, rng.normal(values, noise), domain=(0, 1))


@pytest.mark.parametrize("method", ["gls", "gkp", "cy", "zw"])
def test_new_curves_are_scored_against_the_fitted_mean_and_noise(method):
    old, new = rank_two(100, 15, 0.1), rank_two(3, 15, 0.1, seed=1)
    covariance = fe.estimate_covariance(old, method=method)
    low, high = (
        fe.principal_components(covariance, new.with_values(new.values + shift), count=2)
        for shift in (0, 3)
    )
    integrals = np.trapezoid(3 * high.eigenfunctions, high.grid)
    assert_allclose(high.scores - low.scores, np.tile(integrals, (3, 1)), atol=0.2)
    alone = fe.principal_components(covariance, new.select([1]), count=2)
    assert_allclose(alone.scores[0], low.scores[1], atol=1e-9)
    assert_allclose(fe.fit(old, method).scores(new, 2), low.scores, atol=1e-9)


def test_scores_are_the_integrals_of_the_conditional_expectation():
    model, new = fe.fit(rank_two(60, 6, 0.3)), rank_two(1, 5, 0.3, seed=1)
    mixed, components = model._fit.predictor.model, model.components(2)
    design = np.array([np.interp(new.times, mixed.nodes, row) for row in np.eye(101)]).T
    noise = np.diag(mixed.noise[np.searchsorted(mixed.nodes, new.times) - 1])
    residuals = new.values - model.mean(new.times).values
    weights = np.linalg.solve(design @ mixed.covariance @ design.T + noise, residuals)
    curve = np.interp(components.grid, mixed.nodes, mixed.covariance @ design.T @ weights)
    expected = np.trapezoid(curve * components.eigenfunctions, components.grid)
    assert_allclose(model.scores(new, 2)[0], expected, rtol=1e-7)


def test_a_covariance_built_by_hand_says_whose_mean_it_takes():
    curves, covariance = brownian.curves(30, 10), brownian_covariance(np.linspace(0, 0.5, 26))
    own = fe.principal_components(covariance, curves)
    assert "own mean" in own.notes[0] and "Left out" in own.notes[1]
    given = fe.principal_components(covariance, curves, mean=fe.estimate_mean(curves, method="gls"))
    assert_allclose(given.scores, own.scores)


@pytest.mark.parametrize("method", ["gls", "gkp", "zw"])
@pytest.mark.parametrize(
    ("count", "points", "noise"), [(100, 15, 0.1), (60, 30, 0.02), (200, 5, 0.3)]
)
def test_the_default_count_is_the_rank(method, count, points, noise):
    covariance = fe.estimate_covariance(rank_two(count, points, noise), method=method)
    assert len(fe.principal_components(covariance).eigenvalues) == 2
    assert fe.principal_components(covariance, explained=0.999).explained.sum() >= 0.999


@pytest.mark.parametrize("seed", range(3))
def test_noise_at_four_visits_is_no_component(seed):
    rng, times = np.random.default_rng(seed), np.array([8, 10, 12, 14])
    lines = rng.normal(24, 2, (27, 1)) + rng.normal(0.7, 0.2, (27, 1)) * (times - 11)
    model = fe.fit(fe.Curves.from_matrix(rng.normal(lines, 1.3), times))
    assert model.scores().shape[1] == len(model.components().eigenvalues) <= 2


def test_real_components_are_all_kept():
    rng = np.random.default_rng(0)
    curves = fe.Curves.from_matrix(rng.normal(size=(200, 60)).cumsum(axis=1))
    covariance = fe.estimate_covariance(curves, method="gls")
    default, plain = (fe.principal_components(covariance, explained=x) for x in (None, 0.95))
    assert len(default.eigenvalues) == len(plain.eigenvalues) >= 4


def test_a_point_just_outside_is_left_out_and_named():
    model = fe.fit(rank_two(60, 8, 0.1))
    new = fe.Curves.from_lists([[0.3, 1.01], [-0.02], [0.6]], [[2, 9], [9], [1]], ids="abc")
    inside = fe.Curves.from_lists([[0.3], [0.6]], [[2], [1]])
    result = model.predict(new)
    assert_allclose(result.upper[[0, 2]], model.predict(inside).upper)
    assert_allclose(result.values[1], result.mean)
    assert (result.standard_error[1] > 0.8).all()
    assert "1.01 of the curve 'a'" in result.notes[-2] and "'b'" in result.notes[-1]
    with pytest.warns(fe.FunestimWarning) as caught:
        assert_allclose(model.scores(new), np.insert(model.scores(inside), 1, 0, axis=0))
    assert [str(each.message) for each in caught] == list(result.notes[-2:])


def cosines(count, points, spreads, noise):
    """Curves around zero, with their true loadings at their times."""
    rng, t = np.random.default_rng(0), np.linspace(0, 1, points)
    loadings = np.c_[spreads] * np.cos(np.pi * np.outer(range(len(spreads)), t))
    values = rng.normal(rng.normal(size=(count, len(spreads))) @ loadings, noise)
    return fe.Curves.from_matrix(values), t, loadings


def test_a_component_of_very_long_curves_is_not_charged_for_every_point():
    assert rank.signal_count(*cosines(30, 2000, [1, 0.25], 1)) == 2


def test_a_component_that_only_mends_the_first_is_not_counted():
    curves, t, (level,) = cosines(100, 30, [1], 0.02)
    wave = np.cos(np.pi * t)
    assert rank.signal_count(curves, t, np.array([level + wave / 20, wave / 2])) == 1


def test_the_search_for_components_passes_a_false_one_and_soon_ends(monkeypatch):
    (curves, t, loadings), counts, fit = cosines(100, 30, [1, 0, 1, *[0] * 20], 0.1), [], rank._fit
    monkeypatch.setattr(rank, "_fit", lambda *given: counts.append(given[1]) or fit(*given))
    assert rank.signal_count(curves, t, loadings) == 3 and max(counts) < 10


def test_a_fine_covariance_is_thinned_and_gives_the_same_scores(monkeypatch):
    sizes, model = [], scoring.gaussian_model
    monkeypatch.setattr(scoring, "gaussian_model", lambda *x: sizes.append(len(x[2])) or model(*x))
    curves = brownian.curves(30, 10)
    fine, usual = (
        fe.principal_components(brownian_covariance(np.linspace(0, 1, size)), curves, count=2)
        for size in (401, 201)
    )
    assert_allclose(fine.scores, usual.scores, atol=0.01)
    assert sizes == [201, 201]
