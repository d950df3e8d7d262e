"""Counts, yes-or-no outcomes and censored values."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import funestim as fe
from tests.model.outcomes import LIMIT, TRIALS, WEEKS

pytestmark = pytest.mark.filterwarnings("ignore::funestim.FunestimWarning")

BY_R = pd.read_csv(Path(__file__).parents[1] / "reference" / "outcomes.csv")
ARMS = {"arm": np.repeat(["a", "b"], 40)}


def read(name, table=None):
    table = TRIALS[name]() if table is None else table
    below = LIMIT if name == "censored" else None
    return fe.Curves.from_frame(
        table, id="id", time="week", value="y", covariates=["arm", "age"], below=below
    )


def assert_agrees(limits, trial, term):
    """Within a fifth of a standard error. Ours are CR2's, which are a little larger."""
    theirs = BY_R[(BY_R["trial"] == trial) & (BY_R["term"] == term)]
    assert len(theirs) == len(WEEKS)
    errors = limits.standard_error / limits.centre
    assert np.all(np.abs(np.log(limits.centre) - theirs["estimate"]) < theirs["error"] / 5)
    np.testing.assert_allclose(errors, theirs["error"], rtol=0.2)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_ratios_agree_with_geepack(family):
    model = fe.fit(read(family), formula="arm + age", family=family)
    for term in ("arm", "age"):
        effect = model.effect(term, WEEKS)
        assert_agrees(effect.interval, family, term)
        assert effect.ratio
        assert any("population's average" in note for note in effect.notes)


def test_censored_means_and_ratios_agree_with_survreg():
    curves = read("censored")
    assert 0.45 < curves.censored[curves.times == WEEKS[-1]].mean() < 0.6
    assert_agrees(fe.fit(curves, log=True).mean(WEEKS, 0.95).interval, "censored", "mean")
    model = fe.fit(curves, formula="arm", log=True)
    assert_agrees(model.effect("arm", WEEKS).interval, "censored", "arm")


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_the_means_are_those_observed_overall_and_in_each_arm(family):
    table = TRIALS[family]()
    model = fe.fit(read(family), formula="arm", family=family)
    np.testing.assert_allclose(model.mean(WEEKS).values, table.groupby("week").y.mean(), rtol=1e-3)
    observed = table[table["arm"] == "b"].groupby("week").y.mean()
    np.testing.assert_allclose(model.mean(WEEKS, at={"arm": "b"}).values, observed, rtol=1e-3)


def test_what_stands_for_a_censored_value_changes_nothing():
    table = TRIALS["censored"]()
    marked = table.assign(y=table["y"].astype(str).where(table["y"] >= LIMIT, "BLQ"))
    zeros = table.assign(y=table["y"].where(table["y"] >= LIMIT, 0))
    means = [fe.fit(read("censored", x), log=True).mean().values for x in (table, marked, zeros)]
    np.testing.assert_allclose(means[1:], [means[0]] * 2)


def one_arm_without_events():
    values = np.zeros((80, 2))
    values[:10] = 1
    values[40:45, 0] = 1
    return fe.Curves.from_matrix(values, [1, 2], covariates=ARMS, as_is=True)


@pytest.mark.parametrize(
    ("family", "exact"), [("poisson", 3.689 / 40), ("binomial", stats.beta.ppf(0.975, 1, 40))]
)
def test_an_arm_without_events_has_the_exact_upper_limit(family, exact):
    model = fe.fit(one_arm_without_events(), formula="arm", family=family, serial=False)
    mean = model.mean([1, 2], 0.95, at={"arm": "b"})
    assert (mean.values[1], mean.interval.lower[1]) == (0, 0)
    assert mean.interval.upper[1] == pytest.approx(exact, rel=0.03)
    assert mean.values[0] == pytest.approx(5 / 40, rel=1e-3)
    assert model.mean([2], at={"arm": "a"}).values[0] == pytest.approx(10 / 40, rel=1e-3)
    assert any("arm[b] at the time 2" in note for note in mean.notes)


def test_its_ratio_is_one_sided_whichever_arm_is_the_reference():
    curves = one_arm_without_events()
    effect = fe.fit(curves, formula="arm", family="poisson", serial=False).effect("arm", [2])
    share = stats.beta.ppf(0.975, 1, 10)  # Of 10 events, none is in the second arm.
    assert (effect.values[0], effect.interval.lower[0]) == (0, 0)
    assert effect.interval.upper[0] == pytest.approx(share / (1 - share), rel=0.1)
    assert effect.p_value < 0.01

    values = curves.values.reshape(80, 2)[::-1]
    swapped = fe.Curves.from_matrix(values, [1, 2], covariates=ARMS, as_is=True)
    inverse = fe.fit(swapped, formula="arm", family="poisson", serial=False).effect("arm", [2])
    assert inverse.values[0] == inverse.interval.upper[0] == np.inf
    assert inverse.interval.lower[0] == pytest.approx(1 / effect.interval.upper[0])


def test_two_arms_without_events_have_no_ratio_but_each_has_a_limit():
    curves = fe.Curves.from_matrix(np.zeros((80, 3)), covariates=ARMS, as_is=True)
    model = fe.fit(curves, formula="arm", family="poisson")
    effect = model.effect("arm", 3)
    assert np.isnan([*effect.values, *effect.interval.upper, effect.p_value]).all()
    np.testing.assert_allclose(model.mean(3, 0.95).interval.upper, 3.689 / 80, rtol=0.01)
    assert np.isnan(model.summary()["average"]).all()


@pytest.mark.parametrize("age_unit", [1e-6, 1e6])
def test_a_site_without_events_leaves_the_ratio_of_the_others(age_unit):
    table = TRIALS["binomial"]()
    table["age"] *= age_unit
    table["site"] = np.where(table["id"] < 30, "x", "y")
    table.loc[table["site"] == "x", "y"] = 0

    def effect(table, formula):
        curves = fe.Curves.from_frame(
            table, time="week", covariates=["arm", "site", "age"], as_is=True
        )
        return fe.fit(curves, formula=formula, family="binomial", serial=False).effect("arm", WEEKS)

    whole = effect(table, "arm + site + age")
    others = effect(table[table["site"] == "y"], "arm + age")
    np.testing.assert_allclose(whole.values, others.values, rtol=0.01)
    np.testing.assert_allclose(whole.interval.upper, others.interval.upper, rtol=0.02)


def test_events_that_come_in_clumps_show_no_false_effect():
    rng = np.random.default_rng(0)
    p_values = []
    for _ in range(25):
        values = (rng.random((80, 2)) < [0.035, 0.5]) * rng.geometric(1 / 16, (80, 2))
        curves = fe.Curves.from_matrix(values, covariates=ARMS, as_is=True)
        model = fe.fit(curves, formula="arm", family="poisson", serial=False)
        p_values.append(model.effect("arm", [0]).p_value)
    assert np.sum(np.less(p_values, 0.05)) <= 2


def test_a_time_that_is_nearly_all_censored_is_unknown_and_spoils_no_other():
    table = TRIALS["censored"]()
    late = table[table["week"] == 8].assign(week=12, y=lambda x: x["y"] / 8)
    found = fe.estimate_mean(read("censored", pd.concat([table, late])), [*WEEKS, 12], log=True)
    assert np.isnan(found.values[-1])
    assert any("at the time 12. The data cannot tell" in note for note in found.notes)
    without = fe.estimate_mean(read("censored"), WEEKS, log=True)
    np.testing.assert_allclose(found.values[:-1], without.values, rtol=0.01)
    with pytest.raises(fe.EstimationError, match="cannot tell"):
        fe.fit(read("censored", table.assign(y=table["y"] / 40)))


@pytest.mark.parametrize("outcome", ["poisson", "binomial", "censored"])
def test_the_smooth_form_follows_the_truth_at_times_of_each_curves_own(outcome):
    rng = np.random.default_rng(0)
    times = np.sort(rng.random((300, 8)))
    normals = 0.6 * rng.normal(size=(300, 1)) + 0.8 * rng.normal(size=times.shape)
    grid = np.linspace(0.1, 0.9, 5)
    location = np.cos(3 * times) + 0.7
    truth = np.cos(3 * grid) + 0.7
    if outcome == "poisson":
        values = rng.poisson(np.exp(location + normals - 0.5))
        truth = np.exp(truth)
    elif outcome == "binomial":
        values = stats.norm.cdf(normals) < expit(location)
        truth = expit(truth)
    else:
        values = location + normals
    censored = outcome == "censored"
    curves = fe.Curves.from_lists(times, values * 1.0, below=0 if censored else None)
    model = fe.fit(curves, family=None if censored else outcome)
    band = model.mean(grid, 0.95).band
    assert model.form == "smooth"
    assert np.all((band.lower < truth) & (truth < band.upper))
    assert np.all(band.upper - band.lower < 0.5 * np.maximum(truth, 1))


def test_a_subjects_curves_count_as_one():
    table = TRIALS["poisson"]()
    twice = pd.concat([table.assign(copy=1), table.assign(copy=2)])
    curves = fe.Curves.from_frame(
        twice, id=["id", "copy"], subject="id", time="week", covariates="arm", as_is=True
    )
    once = fe.fit(read("poisson"), formula="arm", family="poisson").effect("arm", WEEKS)
    found = fe.fit(curves, formula="arm", family="poisson").effect("arm", WEEKS)
    np.testing.assert_allclose(found.interval.upper, once.interval.upper, rtol=0.03)


def test_a_saved_model_keeps_its_open_limits_and_its_overall_mean(tmp_path):
    curves = one_arm_without_events()
    model = fe.fit(curves, formula="arm", family="binomial", serial=False)
    model.save(tmp_path / "model.npz")
    for other in (fe.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(
            other.effect("arm").to_frame(), model.effect("arm").to_frame()
        )
        pd.testing.assert_frame_equal(other.residuals(curves), model.residuals())
        np.testing.assert_allclose(other.mean([1, 2]).values, [15 / 80, 10 / 80], rtol=1e-3)


def test_residuals_are_pearsons():
    table = fe.fit(read("poisson"), formula="arm", family="poisson").residuals()
    np.testing.assert_allclose(table["y"] - table["fitted"], table["residual"])
    assert np.mean(table["standardised"] ** 2) == pytest.approx(1, rel=0.01)
    curves = read("censored")
    table = fe.fit(curves, log=True).residuals()
    np.testing.assert_array_equal(table["residual"].isna(), curves.censored)


@pytest.mark.parametrize(
    ("trial", "options", "cause"),
    [
        ("poisson", {"family": "gamma"}, "'poisson' or 'binomial'"),
        ("poisson", {"family": "binomial"}, "1 for yes and 0 for no"),
        ("poisson", {"family": "poisson", "log": True}, "log=True"),
        ("poisson", {"family": "poisson", "robust": True}, "robust=True"),
        ("poisson", {"family": "poisson", "method": "zw"}, "'zw'"),
        ("censored", {"family": "poisson"}, "below"),
        ("censored", {"method": "gkp"}, "below.*'gkp'"),
    ],
)
def test_what_does_not_go_together_is_refused_by_name(trial, options, cause):
    with pytest.raises(fe.InputError, match=cause):
        fe.fit(read(trial), **options)


@pytest.mark.parametrize("trial", ["poisson", "censored"])
def test_what_needs_single_curves_is_refused_by_name(trial):
    curves = read(trial)
    family = None if trial == "censored" else trial
    model = fe.fit(curves, family=family, robust=False)
    for ask in (model.covariance, model.components, model.scores, model.predict, model.regularity):
        with pytest.raises(fe.InputError, match="not available for"):
            ask()
    with pytest.raises(fe.InputError, match="several variables is not available"):
        fe.fit({"x": curves, "y": curves}, family=family)


def test_an_ordinary_model_does_not_take_a_limit_for_a_value():
    model = fe.fit(read("poisson", TRIALS["censored"]()), log=True)
    with pytest.raises(fe.InputError, match="under a limit"):
        model.predict(read("censored"))


def p_values_of(counts, formula, **covariates):
    curves = fe.Curves.from_matrix(counts, covariates=covariates)
    table = fe.fit(curves, formula=formula, family="poisson").anova()
    return table.set_index("term")["p_value"]


def test_a_visit_without_any_events_does_not_count_in_the_p_values_of_the_arms():
    """The stand-ins of a small and a large arm differ, but the data do not."""
    arm = np.repeat(["a", "b"], [20, 400])
    counts = np.random.default_rng(2).poisson(5, (420, 4))
    later = p_values_of(counts, "arm", arm=arm)
    whole = p_values_of(np.c_[np.zeros(420), counts], "arm", arm=arm)
    np.testing.assert_allclose(whole[["arm", "arm:time"]], later[["arm", "arm:time"]], atol=0.03)
    assert whole["time"] < 1e-6


def test_an_arm_without_events_differs_but_shows_no_interaction():
    sex = np.tile(["f", "m"], 40)
    rates = np.outer(np.where(sex == "f", 1, 30) * (ARMS["arm"] == "a"), [1, 4, 16, 64])
    found = p_values_of(np.random.default_rng(0).poisson(rates), "arm * sex", sex=sex, **ARMS)
    assert found["arm"] < 1e-6
    assert found.drop("arm").isna().all()


def test_the_other_arms_are_tested_beside_one_without_events():
    arm = np.repeat(["a", "b", "c"], 30)
    rising = np.array([1, 2, 4, 8])
    for of_c, changes in ((rising, False), (rising[::-1], True)):
        counts = np.random.default_rng(0).poisson(np.repeat([rising, 0 * rising, of_c], 30, axis=0))
        assert (p_values_of(counts, "arm", arm=arm)["arm:time"] < 0.01) == changes


def test_the_test_at_one_visit_is_that_of_its_one_sided_limit():
    counts = np.random.default_rng(0).poisson(0.3, (80, 4))
    counts[40:, 2] = 0
    curves = fe.Curves.from_matrix(counts, [0, 1, 2, 3], covariates=ARMS)
    model = fe.fit(curves, formula="arm", family="poisson")
    expected = model.by_visit(grid=[2])["p_value"][1]
    assert model.anova([2])["p_value"][0] == pytest.approx(expected, rel=1e-6)


def test_a_ratio_prints_its_limits_as_a_factor():
    effect = fe.fit(read("poisson"), formula="arm", family="poisson").effect("arm", WEEKS[:1])
    factor = effect.interval.upper[0] / effect.values[0]
    assert f"×/÷ {factor:.4g}" in repr(effect)


def test_the_limits_are_drawn_where_only_one_time_is_known():
    from matplotlib.figure import Figure

    values = np.random.default_rng(0).normal([3, -9, -9], 1, (80, 3))
    mean = fe.fit(fe.Curves.from_matrix(values, [0, 1, 2], below=0)).mean([0, 1, 2], level=0.95)
    drawn = mean.plot(Figure().add_subplot()).collections
    heights = [np.ptp(each.get_segments()[0][:, 1]) for each in drawn]
    assert min(heights) == pytest.approx(mean.interval.upper[0] - mean.interval.lower[0])
