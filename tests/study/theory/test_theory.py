import numpy as np
import pandas as pd
import pytest
from scipy import stats

from funestim.estimators import gkp
from funestim.plots.style import save
from funestim.study.theory import concentration, normality, pointwise, rates, summaries
from funestim.study.theory.data import NOISE_SD, POINTS, Scenario, lattice_paths, process_of


@pytest.mark.parametrize("hurst", [0.2, 0.8])
def test_lattice_paths_are_independent_fractional_brownian_motions(hurst):
    paths = lattice_paths(hurst, 40_000, 10, np.random.default_rng(0))
    t = np.linspace(0, 1, 11)
    truth = (t ** (2 * hurst) + t[:, None] ** (2 * hurst) - abs(t - t[:, None]) ** (2 * hurst)) / 2
    np.testing.assert_allclose(paths.T @ paths / 40_000, truth, atol=0.03)
    np.testing.assert_allclose(paths[:20_000].T @ paths[20_000:] / 20_000, 0, atol=0.03)


@pytest.mark.parametrize(
    ("design", "m"), [("independent", 50), ("independent", 200), ("common", 50)]
)
def test_observations_belong_to_the_true_paths(design, m):
    curves, paths = Scenario("test", 0.5, 1000, m, design).draw(seed=0, replicate=1)
    assert curves.mean_count == pytest.approx(m, rel=0.02)
    assert (curves.common_times is None) == (design == "independent")
    gaps = np.abs(curves.times - POINTS[1])
    near = gaps < 0.015
    differences = curves.values[near] - paths[curves.curve_index[near], 1]
    assert np.mean(differences**2 / (gaps[near] + NOISE_SD**2)) == pytest.approx(1, abs=0.15)


def test_pointwise_estimates_are_the_public_ones():
    curves, _ = Scenario("test", 0.5, 30, 20).draw(seed=0, replicate=1)
    mean = gkp.mean(curves, POINTS, bandwidth=0.03).values
    covariance = gkp.covariance(curves, POINTS, bandwidth=0.03).values[pointwise.PAIRS]
    np.testing.assert_allclose(pointwise.mean_at(curves, np.full(4, 0.03)), mean, atol=1e-12)
    ours = pointwise.covariance_at(curves, np.full(3, 0.03))
    np.testing.assert_allclose(ours, covariance, atol=1e-12)


def test_oracle_errors_equal_simulated_ones():
    truth = process_of(0.3).covariance
    paths = np.random.default_rng(0).multivariate_normal(np.zeros(4), truth, (100_000, 4))
    centred = paths - paths.mean(axis=1, keepdims=True)
    first, second = pointwise.PAIRS
    covariances = (centred[..., first] * centred[..., second]).mean(axis=1)
    for_mean, for_covariance = rates.oracle_errors(truth, 4)
    np.testing.assert_allclose(for_mean, (paths.mean(axis=1) ** 2).mean(axis=0), rtol=0.02)
    squares = (covariances - truth[first, second]) ** 2
    np.testing.assert_allclose(for_covariance, squares.mean(axis=0), rtol=0.03)


@pytest.mark.parametrize(
    ("target", "quantity", "design", "n_curves", "m", "rate"),
    [
        ("mean", "bandwidth", "independent", 10**5, 10, 1e-3),
        ("mean", "error", "independent", 10**5, 10, 10**-1.5),
        ("mean", "error", "common", 10**5, 10, 10**-0.5),
        ("mean", "error", "common", 10, 10**5, 10**-0.5),
        ("mean", "excess", "independent", 10, 10**5, 10**-1.5),
        ("covariance", "bandwidth", "independent", 10**4, 10, 1e-2),
        ("covariance", "bandwidth", "independent", 10, 10**5, 1e-3),
    ],
)
def test_stated_rates_for_brownian_motion(target, quantity, design, n_curves, m, rate):
    assert rates.stated_rate(target, quantity, design, 0.5, n_curves, m) == pytest.approx(rate)


def test_slope_intervals_cover_a_planted_slope_and_reject_others():
    sizes = np.repeat(rates.REGIMES["sparse"], 40, axis=0)
    rng = np.random.default_rng(0)
    planted = {**dict.fromkeys(range(200), -0.25), "steep": -0.4, "flat": -0.1}
    draws = pd.concat(
        pd.DataFrame(sizes, columns=["N", "m"]).assign(
            regime=name, value=sizes.prod(axis=1) ** (2 * slope) * rng.chisquare(4, len(sizes))
        )
        for name, slope in planted.items()
    ).assign(
        regularity="known", target="mean", quantity="excess", design="independent", H=0.5, at_edge=0
    )
    slopes = rates.slopes(rates.summarise(draws))
    np.testing.assert_allclose(slopes["predicted"], -0.25)
    assert 0.92 <= (slopes["finding"][:200] == "consistent").mean() <= 0.99
    assert list(slopes["finding"][200:]) == ["faster", "slower"]


def test_a_small_run_gives_every_table_and_figure(tmp_path, monkeypatch):
    monkeypatch.setattr(concentration, "SIZES", [(50, 20), (100, 200)])
    monkeypatch.setattr(normality, "SIZES", [(50, 20)])
    regimes = {"sparse": [(50, 10), (200, 20)], "dense": [(10, 200), (20, 400)]}
    monkeypatch.setattr(rates, "REGIMES", regimes)
    # Drawing at full size would take most of the test's time.
    monkeypatch.setattr(summaries, "save", lambda figure, _, png: save(figure, png, dpi=20))
    checks = {"concentration": concentration, "rates": rates, "normality": normality}
    draws = {name: check.draw(0.5, seed=0, replications=3) for name, check in checks.items()}
    summaries.write_summaries(draws, tmp_path)

    assert len(list(tmp_path.iterdir())) == 11
    few, many = pd.read_csv(tmp_path / "concentration.csv").query("method == 'gkp'")["bias"]
    assert abs(many) < few
    slopes = pd.read_csv(tmp_path / "slopes.csv").query("quantity == 'bandwidth'")
    assert len(slopes) == 16
    assert slopes["fitted"].between(-1, -0.2).all()
    for _, rows in draws["normality"].groupby("standardised"):
        assert stats.kstest(rows["z"], "norm").pvalue > 1e-3
