"""cy and zw under changes of units and order, and on awkward data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import funestim as fe

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
either_method = pytest.mark.parametrize("method", ["cy", "zw"])
GRID = np.linspace(0, 1, 21)


def sample(times, seed=0, noise=0.1):
    """The mean is sin(3t), and the covariance is 1."""
    rng = np.random.default_rng(seed)
    return [np.sin(3 * t) + (-1) ** i + rng.normal(0, noise, len(t)) for i, t in enumerate(times)]


def rough(seed):
    rng = np.random.default_rng(seed)
    times = rng.random((60, 15))
    waves = rng.normal(size=(60, 1)) * np.cos(9 * times)
    return times, np.sin(5 * times) + waves + rng.normal(0, 0.3, times.shape)


def fits(times, values, method, domain=(0, 1), **options):
    curves = fe.Curves.from_lists(times, values, domain=domain)
    mean = fe.estimate_mean(curves, len(GRID), method)
    return mean, fe.estimate_covariance(curves, len(GRID), method, **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "options"), [("cy", {}), ("zw", {}), ("zw", {"bandwidth": "cv"})]
)
def test_level_scale_order_and_the_unit_of_time_act_as_they_should(method, options, seed):
    times, values = rough(seed)
    values = (values + 1e9) - 1e9  # So that every level holds the same digits.
    mean, covariance = (fit.values for fit in fits(times, values, method, **options))
    # cy's searches stop within a tolerance, which rounding can move.
    tolerance = 1e-4 if method == "cy" else 1e-9

    def check(found, level=0.0, scale=1.0):
        floor = np.spacing(level)
        assert_allclose((found[0].values - level) / scale, mean, atol=tolerance + floor, rtol=0)
        assert_allclose(found[1].values / scale**2, covariance, atol=tolerance, rtol=0)
        assert (found[1].values == found[1].values.T).all()

    for level, scale in [(240, 1), (1e9, 1), (0, 1e9), (0, 1e-9), (0, -3)]:
        check(fits(times, level + scale * values, method, **options), level, scale)
    order = np.random.default_rng(seed).permutation(len(times))
    check(fits(times[order], values[order], method, **options))
    unix = (1.7e9, 1.7e9 + 3e7)
    check(fits(unix[0] + 3e7 * times, values, method, unix, **options))


def designs():
    rng = np.random.default_rng(5)
    return {
        "repeated times": rng.integers(0, 31, (200, 12)) / 30,
        "curves of one point": [rng.random(1 if i < 100 else 20) for i in range(300)],
        "drop-out": [np.linspace(0, 1, 30)[: 30 - i // 8] for i in range(100)],
        "20 curves of 3,000 points": rng.random((20, 3000)),
        "more curves than a batch": rng.random((1200, 5)),
    }


@either_method
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("design", designs())
def test_ordinary_designs_give_the_true_mean_and_covariance(method, design, noise):
    times = designs()[design]
    mean, covariance = fits(times, sample(times, noise=noise), method)
    assert np.sqrt(np.mean((mean.values - np.sin(3 * GRID)) ** 2)) < 0.1
    assert np.sqrt(np.mean((covariance.values - 1) ** 2)) < 0.1
    assert not covariance.extrapolated.any()


@either_method
@pytest.mark.parametrize("level", [0, 7.1, 1e9 + 0.1])
def test_one_constant_is_its_own_mean_and_has_no_covariance(method, level):
    times, _ = rough(0)
    mean, covariance = fits(times, np.full(times.shape, level), method)
    assert (mean.values == level).all()
    assert (covariance.values == 0).all()


@either_method
def test_a_line_without_noise_is_reproduced(method):
    times, _ = rough(0)
    mean, covariance = fits(times, 2 + 3 * times, method)
    assert_allclose(mean.values, 2 + 3 * GRID, atol=1e-6)
    assert_allclose(covariance.values, 0, atol=1e-10)


@either_method
def test_a_stretch_that_nobody_observed_is_marked(method):
    times, _ = rough(0)
    times = np.where(times < 0.5, 0.6 * times, 0.4 + 0.6 * times)
    mean, covariance = fits(times, sample(times), method)
    assert "of the 21 times" in " ".join(mean.notes)
    assert (np.isnan(covariance.values) | covariance.extrapolated)[10].all()
    assert not covariance.extrapolated[2, 18]
    assert covariance.values[2, 18] == pytest.approx(1, abs=0.2)


@either_method
def test_pairs_that_no_curve_covers_are_marked_and_none_is_wild(method):
    rng = np.random.default_rng(2)
    times = rng.uniform(0, 0.8, (400, 1)) + rng.uniform(0, 0.2, (400, 3))
    _, covariance = fits(times, sample(times), method)
    marked = np.isnan(covariance.values) if method == "zw" else covariance.extrapolated
    apart = np.abs(GRID[:, None] - GRID)
    assert marked[apart > 0.45].all()
    assert not marked[2:-2, 2:-2][apart[2:-2, 2:-2] < 0.12].any()
    assert np.nanmax(np.abs(covariance.values)) < 3
    assert "pairs of times" in " ".join(covariance.notes)


@either_method
@pytest.mark.parametrize("seed", range(20))
def test_tiny_data_give_an_estimate_or_a_clear_refusal(method, seed):
    rng = np.random.default_rng(seed)
    times = [
        rng.integers(0, 3 + seed, rng.integers(1, 4)) / (2 + seed) for _ in range(2 + seed // 4)
    ]
    curves = fe.Curves.from_lists(times, sample(times, seed), domain=(0, 1))
    for estimate in (fe.estimate_mean, fe.estimate_covariance):
        try:
            result = estimate(curves, 5, method)
        except fe.EstimationError as error:
            assert "times" in str(error)
        else:
            assert not np.isinf(result.values).any()
            assert np.isfinite(result.values).all() or "unknown" in " ".join(result.notes)


@pytest.mark.parametrize("seed", range(10))
def test_a_spline_through_crowded_times_is_sound_or_says_that_it_is_not(seed):
    rng = np.random.default_rng(seed)
    times = [np.append(1e-4 * rng.random(2), rng.uniform(0.9, 1, i % 2)) for i in range(4)]
    values = [np.sin(3e4 * t) for t in times]
    mean = fe.estimate_mean(fe.Curves.from_lists(times, values), method="cy")
    assert 1 < mean.details["degrees_of_freedom"] < 11
    assert np.abs(mean.values).max() < 5 or "swings" in " ".join(mean.notes)


@either_method
def test_too_few_times_are_refused_with_the_cause(method):
    three = fe.Curves.from_lists([[0, 1, 2]] * 4, np.arange(12).reshape(4, 3))
    with pytest.raises(fe.EstimationError, match="at least 4 distinct times"):
        fe.estimate_mean(three, method=method)
    single = fe.Curves.from_lists([[t, t] for t in range(9)], np.ones((9, 2)))
    with pytest.raises(fe.EstimationError, match="two different times"):
        fe.estimate_covariance(single, method=method)


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        *(("cy", "knots", value) for value in (2, 21, 5.5, "5")),
        *(("zw", "bandwidth", value) for value in (0, np.nan, "gcv", [0.1])),
    ],
)
def test_a_bad_option_is_named(method, name, value):
    with pytest.raises(fe.InputError, match=f"{name} must be"):
        fits(*rough(0), method, **{name: value})


def test_a_fair_chance_lowers_the_error_on_a_wiggly_covariance():
    rng = np.random.default_rng(0)
    times, scores = rng.random((200, 30)), rng.choice([-1, 1], (200, 1))
    values = scores * np.cos(25 * times) + rng.normal(0, 0.1, times.shape)
    truth = np.outer(np.cos(25 * GRID), np.cos(25 * GRID))
    for method, options in [("zw", {"bandwidth": "cv"}), ("cy", {"knots": 10})]:
        fixed, fair = (fits(times, values, method, **o)[1].values - truth for o in ({}, options))
        assert np.mean(fair**2) < np.mean(fixed**2) / 2


def test_cross_validation_widens_the_bandwidth_for_a_flat_covariance():
    times, _ = rough(0)
    assert fits(times, sample(times, noise=1), "zw", bandwidth="cv")[1].bandwidth[0, 0] > 0.1
