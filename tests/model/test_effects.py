"""Formulas, effects, averages and fits on logs."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import funestim as fe
from tests.model.drawn import drawn, sine

RNG = np.random.default_rng(0)
AGE, ARM = RNG.uniform(20, 70, 90), np.array(["a", "b", "c"] * 30, dtype=object)
PLAIN = drawn(0, 90, 8, sine, spread=0.3)
EFFECTS = 0.05 * AGE[PLAIN.curve_index] * PLAIN.times + (ARM == "c")[PLAIN.curve_index]
COVARIATES = {"age": AGE, "arm": ARM, "site no": np.arange(90.0) // 45 + 1}
CURVES = replace(PLAIN, values=PLAIN.values + EFFECTS, covariates=COVARIATES)


@pytest.fixture(scope="module")
def model():
    return fe.fit(CURVES, formula="age + arm")


def test_effects_are_in_the_users_units(model):
    age, arms = model.effect("age"), model.effect("arm")
    assert ((age.band.lower < 0.05 * age.grid) & (0.05 * age.grid < age.band.upper)).all()
    assert np.median(age.band.upper - age.values) < 0.01 and age.p_value < 0.001
    assert [each.name for each in arms] == ["arm[b]", "arm[c]"]
    assert_allclose([arms["b"].values, arms["c"].values - 1], 0, atol=0.2)
    assert arms["b"].p_value > 0.05 and max(arms.p_value, arms["c"].p_value) < 0.001
    assert_array_equal(model.effect("arm[T.c]").values, arms[1].values)
    summary = model.summary().set_index("term")
    assert summary["p_value"].to_dict() == {"age": age.p_value, "arm": arms.p_value}
    assert summary.loc["age", "lower"] < 0.025 < summary.loc["age", "upper"]


def test_means_slopes_and_effects_are_contrasts_of_one_fit(model):
    old, young = ({"age": age, "arm": "b"} for age in (51, 50))
    change = model.mean(at=old).values - model.mean(at=young).values
    assert_allclose(change, model.effect("age").values, atol=1e-12)
    assert_allclose(model.mean(at={}).values, model.mean().values, atol=1e-12)
    mean, slope = model.mean(at=old), model.mean(at=old, derivative=1)
    assert slope.average().value == pytest.approx(mean.values[-1] - mean.values[0], abs=0.01)
    assert "Averaged over the curves" in model.mean(at={"age": 30}).notes[-1]


def test_a_difference_is_that_of_the_models_means():
    curves = replace(CURVES, groups=tuple(np.where(ARM == "c", "treated", "control")))
    model = fe.fit(curves, formula="group + age")
    first, second = (model.mean(at={"group": name}).values for name in ("control", "treated"))
    (difference,) = fe.compare_groups(curves, np.linspace(0, 1, 101), formula="age")
    assert_allclose(difference.values, second - first, atol=1e-9)
    named = replace(curves, reading={"group": "Arm"})
    (same,) = fe.compare_groups(named, np.linspace(0, 1, 101), formula="Arm + AGE")
    assert_allclose(same.values, difference.values)


def test_a_covariates_unit_changes_nothing_else(model):
    months = replace(CURVES, covariates=COVARIATES | {"age": 12 * AGE + 1e4})
    other = fe.fit(months, formula="age + arm")
    assert_allclose(12 * other.effect("age").band.upper, model.effect("age").band.upper, rtol=1e-3)
    assert_allclose(other.mean().values, model.mean().values, atol=1e-4)


def test_what_at_leaves_out_is_averaged_even_if_it_is_squared():
    curves = CURVES.with_values(PLAIN.values + ((AGE - 45) ** 2 / 100)[PLAIN.curve_index])
    model = fe.fit(curves, formula="C(arm, 'b') + age + I(age**2)")
    means = [model.mean(at={"arm": arm}).values for arm in "abc"]
    assert_allclose(np.mean(means, axis=0), model.mean().values, atol=1e-9)
    assert_allclose(model.effect("arm")["a"].values, means[0] - means[1], atol=1e-9)
    assert len(model.effect("arm").average()) == 2


def test_a_prediction_uses_the_covariates_that_a_curve_has(model):
    new = fe.Curves.from_lists(
        [[0.1]] * 2, [[1.0]] * 2, (0, 1), covariates={"age": [70, 70], "arm": ["a", None]}
    )
    assert np.ptp(model.predict(new, [1.0]).values) < 0.5  # The age alone adds 1.25.


def test_a_huge_effect_spoils_nothing_else(model):
    huge = CURVES.with_values(CURVES.values + 100 * AGE[PLAIN.curve_index])
    other = fe.fit(huge, formula="age + arm")
    assert_allclose(other.covariance().values, model.covariance().values, atol=0.01)
    limits = model.effect("arm[c]").interval
    assert (np.abs(other.effect("arm[c]").values - limits.centre) < limits.standard_error).all()


def test_what_a_covariate_explains_is_not_wild():
    t, few = np.linspace(0, 1, 11), np.arange(100) < 8
    values = drawn(0, 100, t).values.reshape(100, 11) + 6 * np.outer(few, t == 0.5)
    curves = fe.Curves.from_matrix(values, t, covariates={"few": few})
    assert not fe.fit(curves, formula="few").effect("few").notes[1:]
    model = fe.fit(curves, formula="few", robust=True)
    assert model.effect("few", [0.5]).values == pytest.approx(6, abs=1) and not model.wild_points


def test_interactions_functions_and_numbers_as_categories():
    model = fe.fit(CURVES, formula="C(`site no`) * np.log(age)")
    corners = [model.mean(at={"site no": s, "age": a}).values for s in (1, 2) for a in (1, np.e)]
    interaction = model.effect("np.log(age):site no").values
    assert_allclose(np.dot([1, -1, -1, 1], corners), interaction, atol=1e-10)
    assert "only where np.log(age) is 0" in model.effect("site no").notes[0]


def test_the_rest_works_on_what_the_covariates_leave(model):
    plain = fe.fit(PLAIN)
    assert_allclose(model.covariance().values, plain.covariance().values, atol=0.02)
    assert np.corrcoef(model.scores(count=1)[:, 0], plain.scores(count=1)[:, 0])[0, 1] > 0.97
    effects = 0.05 * np.outer(AGE, np.linspace(0, 1, 101)) + (ARM == "c")[:, None]
    gaps = model.predict().values - plain.predict().values - effects
    assert np.std(gaps) < plain.predict().standard_error.mean()


def test_the_average_of_a_difference_is_students_test_of_the_averages():
    t = np.linspace(0, 10, 41)
    values = np.random.default_rng(1).normal(0, 0.3, (40, 41)).cumsum(axis=1)
    (difference,) = fe.compare_groups(fe.Curves.from_matrix(values, t, group=np.arange(40) // 20))
    averages = np.trapezoid(values[:, 8:33], t[8:33]) / 6
    test, found = stats.ttest_ind(averages[20:], averages[:20]), difference.average(2, 8)
    half = np.ptp(test.confidence_interval()) / 2
    assert found.interval.upper - found.value == pytest.approx(half, rel=0.05)
    assert found.value == pytest.approx(
        averages[20:].mean() - averages[:20].mean(), abs=0.15 * half
    )
    assert pickle.loads(pickle.dumps(difference)).average(2, 8).p_value == found.p_value


def test_any_mean_has_an_average():
    average = fe.estimate_mean(PLAIN, method="gkp").average(0, 0.5)
    assert average.interval.lower < 2 / np.pi < average.interval.upper and "by gls" in repr(average)


def test_a_fit_on_logs_answers_in_the_users_units(model):
    logs = fe.fit(CURVES.with_values(np.exp(CURVES.values)), formula="age + arm", log=True)
    mean, ratio = logs.mean(level=0.9), logs.effect("arm[c]")
    assert_allclose(mean.band.upper, np.exp(model.mean(level=0.9).band.upper), rtol=1e-5)
    assert "geometric mean" in mean.notes[-1] and "ratio" in ratio.to_frame()
    assert ratio.average().value == pytest.approx(np.exp(model.effect("arm[c]").average().value))
    assert_allclose(logs.predict().lower, np.exp(model.predict().lower), rtol=1e-5)
    with pytest.raises(fe.InputError, match="needs positive values"):
        fe.fit(CURVES, log=True)


def test_curves_that_lack_a_covariate_are_counted():
    lacking = replace(CURVES, covariates={"age": np.where(np.arange(90) < 7, np.nan, AGE)})
    model = fe.fit(lacking, formula="age")
    assert model.effect("age").notes == ("Left out 7 of the 90 curves, which lack 'age'.",)
    assert_array_equal(model.mean().values, fe.fit(lacking[7:], formula="age").mean().values)
    assert len(model.predict().values) == 90


def test_a_saved_formula_gives_the_same_and_is_never_run(model, tmp_path):
    model.save(path := tmp_path / "model.npz")
    assert fe.load(path).summary().equals(model.summary())
    assert_array_equal(fe.load(path).predict(CURVES).upper, model.predict().upper)
    arrays = dict(np.load(path))
    header = json.loads(str(arrays["header"]))
    header["design"]["terms"][0] = [f"open({str(tmp_path / 'ran')!r}, 'w')"]
    np.savez(path, **arrays | {"header": json.dumps(header)})
    with pytest.raises(fe.InputError, match="cannot hold"):
        fe.load(path).mean(at={"age": 30})
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("weight", "needs 'weight', which the curves lack"),
        ("age + I(2 * age)", "collinear"),
        ("I(0 * age)", "in every curve"),
        ("C(age)", "90 levels"),
        ("log(age - 30)", "not a finite number"),
        ("log(arm)", "needs numbers"),
        ("age + (1 | arm)", "`subject`"),
        ("y ~ age", "no left side"),
        ("age - 1", "keeps the mean"),
        ("age +", "Cannot read"),
        ("age + age^2", r"I\(x\*\*2\)"),
        ("bs(age, df=3)", "cannot hold"),
    ],
)
def test_a_bad_formula_is_named(formula, message):
    with pytest.raises(fe.InputError, match=message):
        fe.fit(CURVES, formula=formula)


def test_bad_questions_are_named(model):
    for call, message in [
        (lambda: model.effect("sex"), "Choose from: age, arm"),
        (lambda: model.mean(at={"arm": "z"}), "never had 'z'"),
        (lambda: model.mean(at={"age": "old"}), "is a number"),
        (lambda: model.mean(at={"sex": 1}), "has no 'sex'"),
        (lambda: model.predict(PLAIN), "needs 'age'"),
        (lambda: model.mean().average(0.5, 2), "leaves the curves' domain"),
        (lambda: fe.fit(PLAIN).effect("age"), "fitted with a `formula`"),
        (lambda: fe.fit(CURVES, "gkp", formula="age"), "takes no `formula`"),
    ]:
        with pytest.raises(fe.InputError, match=message):
            call()


def test_many_groups_hold_their_level_together():
    curves = drawn(0, 100, 6)
    few, many = (
        replace(curves, groups=tuple(map(str, np.arange(100) // 10)))[:n] for n in (20, 100)
    )
    one, found = fe.compare_groups(few, 11)[0], fe.compare_groups(many, 11)
    assert len(found) == 9 and found[0].p_value == pytest.approx(1 - (1 - one.p_value) ** 9)
    assert (found[0].band.upper > one.band.upper).all()
