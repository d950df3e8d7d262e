"""Drop-out is found and explained, and logs are suggested where the spread grows."""

import numpy as np
import pytest

import funestim as fe
from funestim.core.notes import warnings_in
from funestim.model.checks.dropout import drop_out
from funestim.model.checks.peers import Peers
from tests.model.drawn import drawn, sine, spoiled

VISITS = np.linspace(0, 1, 6)


def cut(curves, leaves, **extras):
    """The curves up to their first point at which ``leaves`` holds."""
    times, values = (x.reshape(len(curves), -1) for x in (curves.times, curves.values))
    leaves = np.reshape(leaves, times.shape)
    return fe.Curves.from_lists(
        times, np.where(leaves.cumsum(1) > leaves, np.nan, values), **extras
    )


def noted(curves, rows=None):
    return "".join(drop_out(Peers(curves, rows), "gls"))


@pytest.mark.parametrize("times", [VISITS, 8])
def test_methods_that_average_warn_and_gls_is_not_blamed(times):
    whole = drawn(0, 300, times, noise=0.2)
    curves = cut(whole, whole.values < -0.5)
    mean = fe.fit(curves).mean()
    (note,) = (note for note in mean.notes if "drop-out" in note)
    assert "low values" in note and "assumes" in note and not warnings_in(mean.notes)
    assert abs(mean.values[90]) < 0.25 < curves.values[curves.times > 0.7].mean()
    with pytest.warns(fe.FunestimWarning, match="drop-out.*gkp mean averages"):
        fe.estimate_mean(curves, method="gkp")


def test_leaving_after_a_fall_is_found_whatever_the_level():
    whole = drawn(0, 200, VISITS, spread=5, noise=0.5)
    values = whole.values.reshape(200, -1) + np.random.default_rng(1).normal(0, 50, (200, 1))
    curves = cut(whole.with_values(values.ravel()), values - values[:, :1] < -1)
    assert "after a fall" in noted(curves)


@pytest.mark.parametrize("times", [VISITS, 4, 30])
def test_leaving_by_chance_is_no_drop_out(times):
    count = 0
    for seed in range(60):
        whole = drawn(seed, 50, times, lambda t: 30 * sine(t))
        count += bool(
            noted(cut(whole, np.random.default_rng(seed).random(whole.times.shape) < 0.1))
        )
    assert count <= 1


@pytest.mark.parametrize("covariate", [np.arange(300) % 2, np.linspace(0, 1, 300)])
def test_leaving_that_a_covariate_explains_is_no_drop_out(covariate):
    whole = drawn(0, 300, VISITS)
    x = covariate[whole.curve_index]
    curves = cut(
        whole.with_values(whole.values + 5 * x), np.random.default_rng(1).random(1800) < x / 3
    )
    assert "high values" in noted(curves)
    assert not noted(curves, np.c_[np.ones(300), covariate])


def test_dense_curves_that_end_at_a_limit_are_found():
    whole = drawn(0, 100, np.linspace(0, 1, 2000), lambda t: 4 * t, noise=0.01)
    assert "high values" in noted(cut(whole, whole.values > 3))


def test_logs_are_suggested_only_where_the_spread_grows():
    def suggested(curves, **options):
        return any("`log=True`" in note for note in fe.fit(curves, **options).mean().notes)

    logs = drawn(0, 20, VISITS, lambda t: 4 * t, spread=0.3)
    assert suggested(logs.with_values(np.exp(logs.values)))
    assert not suggested(logs.with_values(np.exp(logs.values + 3)), log=True)
    assert not suggested(logs.with_values(logs.values + 2))


def test_a_steep_mean_hides_no_drop_out():
    whole = drawn(0, 100, 8, lambda t: 500 * t)
    assert "low values" in noted(cut(whole, whole.values - 500 * whole.times < -0.5))


def test_groups_with_slopes_of_their_own_hide_no_drop_out():
    whole, groups = drawn(0, 200, 5), np.arange(200) % 2
    slopes = 2000 * groups[whole.curve_index] * whole.times
    curves = cut(whole.with_values(whole.values + slopes), whole.values < -1)
    assert "low values" in noted(curves, np.c_[np.ones(200), groups])


def test_a_visit_that_few_reach_is_not_pooled_with_another():
    curves = cut(drawn(0, 60, VISITS), np.arange(360) % 6 * (np.arange(360) >= 36) == 2)
    assert Peers(curves).counts.tolist() == [60, 60, 60, 6, 6, 6]


def test_a_subject_whose_curves_end_together_counts_once():
    whole, people = drawn(0, 200, VISITS, spread=0.1), np.arange(200) // 20
    levels = np.linspace(-1, 1, 10)[people][whole.curve_index]
    whole, leaves = whole.with_values(whole.values + levels), levels < -0.9
    assert noted(cut(whole, leaves)) and not noted(cut(whole, leaves, subject=people))


def test_skewed_values_seldom_pass_for_drop_out():
    rng, count = np.random.default_rng(0), 0
    for _ in range(600):
        whole = fe.Curves.from_matrix(rng.lognormal(0, 0.7, (100, 4)))
        count += bool(noted(cut(whole, rng.random(400) < 0.02)))
    assert count <= 8


def test_logs_are_not_suggested_for_a_small_gain_or_for_wild_points():
    logs = drawn(0, 200, VISITS, spread=0.25)
    assert not fe.fit(logs.with_values(np.exp(logs.values))).mean().notes
    curves = spoiled(logs.with_values(logs.values + 2), np.arange(7, 1200, 100), 200)
    with pytest.warns(fe.FunestimWarning, match="wild points"):
        assert "`log=True`" not in "".join(fe.fit(curves, "zw").mean().notes)


def test_leaving_by_chance_is_no_drop_out_where_the_noise_is_all():
    rng, count = np.random.default_rng(0), 0
    for _ in range(300):
        count += bool(noted(cut(drawn(rng, 40, 4, spread=0), rng.random(160) < 0.05)))
    assert count <= 2
