"""The table by visit, the tests of the terms, pairs of levels, and differences of slopes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import funestim as fe
from funestim.model.storage import archive
from tests.model.trials import WEEKS, curves_of, factorial, tutorial

REFERENCE = Path(__file__).parents[1] / "reference"
VISITS = WEEKS[1:]


@pytest.fixture(scope="module")
def model():
    return fe.fit(curves_of(factorial()), formula="arm * sex + age", baseline=True)


@pytest.fixture(scope="module")
def complete():
    frame = factorial(missed=0)
    return frame, fe.fit(curves_of(frame), formula="arm * sex")


@pytest.fixture(params=["tutorial", "factorial"])
def beside_r(request, model):
    """A model, its table by visit, and R's answers of each kind."""
    answers = pd.read_csv(REFERENCE / "adjusted.csv").query("trial == @request.param")
    kinds = dict(list(answers.groupby("what")))
    if request.param == "tutorial":
        return tutorial()["model"], tutorial()["table"], kinds
    return model, model.by_visit("arm"), kinds


def test_the_table_is_that_of_mmrm_and_emmeans(beside_r):
    _, table, theirs = beside_r
    keys = {"left_on": ["week", "arm"], "right_on": ["t", "level"]}
    means = theirs["mean"].merge(table, **keys)
    differences = theirs["difference"].merge(table, **keys)
    assert (len(means), len(differences)) == (12, 8)
    assert (abs(means["mean"] - means["estimate"]) < 0.01 * means["se"]).all()
    assert_allclose(means["mean_standard_error"], means["se"], rtol=0.005)
    margins = stats.t.ppf(0.975, means["df"]) * means["se"]
    assert_allclose(means["mean_upper"] - means["mean"], margins, rtol=0.005)
    assert (abs(differences.eval("difference - estimate")) < 0.01 * differences["se"]).all()
    assert_allclose(differences["standard_error"], differences["se"], rtol=0.005)
    assert_allclose(differences["standard_error"], differences["model_se"], rtol=0.15)
    assert_allclose(differences["freedom"], differences["df"], rtol=0.005)
    assert_allclose(differences["p_value"], differences["p"], atol=0.001)


def test_pairs_at_one_visit_have_tukeys_p_values(beside_r):
    model, table, theirs = beside_r
    for week, rows in theirs["pair"].groupby("week"):
        pairs = model.compare("arm", [week], pairs="all", reference=table["level"][0])
        assert [f"{x.group} - {x.reference}" for x in pairs] == rows["arm"].tolist()
        assert_allclose([x.values[0] for x in pairs], rows["estimate"], atol=0.005)
        assert_allclose([x.p_value for x in pairs], rows["p"], atol=0.015)


def test_the_terms_on_average_have_the_p_values_of_joint_tests(beside_r):
    model, _, theirs = beside_r
    both = theirs["test"].merge(model.anova(), left_on="arm", right_on="term")
    both = both.set_index("term")
    assert both["p_value"]["sex"] == pytest.approx(both["p"]["sex"], abs=0.001)
    # With several effects, Hotelling's test is a little more cautious than their F.
    assert both["p"]["arm"] < both["p_value"]["arm"] < 2 * both["p"]["arm"]


def test_nothing_depends_on_the_reference_levels(model):
    other = fe.fit(curves_of(factorial()), formula='C(arm, "c") * C(sex, "m") + age', baseline=True)
    assert_allclose(other.anova()["p_value"], model.anova()["p_value"], rtol=1e-3)
    columns = ["t", "level", "n", "mean", "difference", "lower", "p_value"]
    found, expected = (
        each.by_visit("arm", reference="b")[columns].sort_values(["t", "level"], ignore_index=True)
        for each in (other, model)
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3)
    found, expected = (
        {frozenset([x.group, x.reference]): x.p_value for x in each.compare("arm", 7, pairs="all")}
        for each in (other, model)
    )
    assert found == pytest.approx(expected, rel=1e-3)


def test_levels_count_equally_unless_at_chooses_one(complete):
    frame, model = complete
    cells = frame.groupby(["week", "arm", "sex"])["y"].mean().unstack()
    assert_allclose(model.by_visit("arm")["mean"], cells.mean(axis=1))
    women = model.by_visit("arm", at={"sex": "f"})
    assert_allclose(women["mean"], cells["f"])
    assert set(women["n"]) == {13}
    # An effect still holds at the other factor's first level.
    effect = model.effect("arm[b]", WEEKS)
    assert_allclose(effect.values, women.query("level == 'b'")["difference"])


def test_a_nested_term_is_tested_within_each_level(complete):
    frame, crossed = complete
    nested = fe.fit(curves_of(frame), formula="sex + sex:arm")
    p_values = nested.anova([10]).set_index("term")["p_value"]
    assert p_values["sex:arm"] == pytest.approx(nested.effect("sex:arm", [10]).p_value)
    assert p_values["sex"] == pytest.approx(crossed.anova([10])["p_value"][1], rel=1e-4)


def test_three_factors_of_which_one_is_a_number_with_two_values(complete):
    frame = complete[0].assign(dose=lambda x: 5 + 15 * (x["id"] % 2))
    model = fe.fit(curves_of(frame), formula="arm * sex * dose")
    cells = frame.groupby(["week", "dose", "arm", "sex"])["y"].mean()
    table = model.by_visit("dose")
    assert table["level"][:2].tolist() == ["5", "20"]
    assert_allclose(table["mean"], cells.groupby(["week", "dose"]).mean())
    assert len(model.anova()) == 15


def test_a_crossover_gives_students_paired_tests():
    rng = np.random.default_rng(2)
    values = rng.normal(0, 3, (14, 1, 1)) + rng.normal([[0, 0], [0.2, 1]], 1, (14, 2, 2))
    subjects = np.arange(14).repeat(2)
    curves = fe.Curves.from_matrix(values.reshape(28, 2), subject=subjects, group=[*"ab"] * 14)
    model = fe.fit(curves, formula="group")
    gains = values[:, 1] - values[:, 0]
    table = model.by_visit().dropna()
    assert table["n"].tolist() == [14, 14]
    assert_allclose(table["p_value"], stats.ttest_1samp(gains, 0).pvalue, rtol=0.02)
    expected = stats.ttest_1samp(gains @ [[1, -1], [1, 1]], 0).pvalue
    p_values = model.anova().set_index("term")["p_value"]
    assert_allclose(p_values[["group", "group:time"]], expected, rtol=0.02)


def test_a_steady_effect_is_no_effect_by_time():
    frame = factorial().query("arm != 'b'").assign(y=lambda x: x["y"] + 2 * (x["arm"] == "c"))
    for form in ("visits", "smooth"):
        model = fe.fit(curves_of(frame), formula="arm", form=form)
        p_values = model.anova().set_index("term")["p_value"]
        assert p_values["arm"] < 1e-6
        assert p_values["arm:time"] > 0.05


def test_an_arm_that_ends_early_leaves_its_row_empty():
    frame = factorial().query("arm != 'c' or week < 10")
    model = fe.fit(curves_of(frame), formula="arm")
    table = model.by_visit().set_index(["t", "level"])
    counts = frame.groupby(["week", "arm"]).size()
    assert model.form == "smooth"
    assert table["n"].tolist() == [*counts, 0]
    assert table.loc[(10, "c")].drop("n").isna().all()
    assert table.loc[(10, "b"), "difference"] == pytest.approx(1.25, abs=0.6)
    assert "leaves out the times" in model.anova().attrs["notes"][-1]


def test_unshared_times_need_a_grid():
    frame = factorial()
    frame["week"] += np.random.default_rng(3).uniform(0, 0.5, len(frame))
    model = fe.fit(curves_of(frame), formula="arm")
    with pytest.raises(fe.InputError, match="times as `grid`"):
        model.by_visit()
    table = model.by_visit(grid=[2, 9]).query("level == 'b'")
    assert table["n"].isna().all()
    assert_allclose(table["difference"], model.effect("arm[b]", [2, 9]).values)


def test_an_arm_without_events_has_one_limit():
    events = np.random.default_rng(4).random((60, 3)) < 0.4
    events[30:] = False
    curves = fe.Curves.from_matrix(events.astype(float), group=np.repeat(["a", "b"], 30))
    model = fe.fit(curves, formula="group", family="binomial")
    table = model.by_visit().query("level == 'b'")
    assert (table[["mean", "ratio", "lower"]] == 0).all(axis=None)
    assert table["upper"].between(0.01, 1).all()
    assert model.anova()["p_value"][0] < 0.01


def test_many_pairs_have_wider_bands_than_few():
    frame = factorial().assign(arm=lambda x: "arm " + (x["id"] % 8).astype(str))
    model = fe.fit(curves_of(frame), formula="arm")
    every = model.compare(grid=[10], pairs="all")
    first = model.compare(grid=[10])[0]
    limits = every[0].band
    assert len(every) == 28
    sidak = stats.t.isf((1 - 0.95 ** (1 / 28)) / 2, limits.freedom)
    assert_allclose(limits.upper - limits.centre, sidak * limits.standard_error, rtol=1e-6)
    assert first.interval.upper < first.band.upper < limits.upper


def test_the_slope_between_visits_is_the_difference_of_the_arms_changes(complete):
    frame, model = complete
    women = frame.query("sex == 'f'").pivot(index=["arm", "id"], columns="week", values="y")
    slopes = (women[7] - women[3]) / 4
    expected = stats.ttest_ind(slopes["b"], slopes["a"])
    found = model.effect("arm[b]", [5], derivative=1)
    assert_allclose(found.values, slopes["b"].mean() - slopes["a"].mean())
    assert found.p_value == pytest.approx(expected.pvalue, rel=1e-3)
    assert list(found.to_frame())[:2] == ["t", "derivative"]


def test_the_summary_has_each_levels_estimate(model):
    rows = model.summary().query("term == 'arm'")
    effects = model.effect("arm")
    assert rows["effects"].tolist() == ["arm[b]", "arm[c]"]
    assert_allclose(rows["average"], [effect.average().value for effect in effects])
    assert set(rows["p_value"]) == {effects.p_value}


def test_a_saved_model_gives_the_same_tables(model, tmp_path):
    model.save(tmp_path / "model.npz")
    loaded = fe.load(tmp_path / "model.npz")
    assert loaded.by_visit().equals(model.by_visit())
    assert loaded.anova().equals(model.anova())
    assert loaded.compare(grid=VISITS)[1].p_value == model.compare(grid=VISITS)[1].p_value


def test_older_saved_models_say_what_they_lack(complete, tmp_path):
    _, model = complete
    model.save(tmp_path / "new.npz")
    header, arrays = archive.from_bytes((tmp_path / "new.npz").read_bytes())
    del header["schedule"], header["baseline_time"], header["settings"]["baseline"]
    (tmp_path / "old.npz").write_bytes(archive.to_bytes(header | {"version": 3}, arrays))
    table = fe.load(tmp_path / "old.npz").by_visit()
    assert table.drop(columns="n").equals(model.by_visit().drop(columns="n"))
    assert "saved without the numbers" in table.attrs["notes"][-1]

    older = fe.load(REFERENCE / "models-format-2" / "trial.npz")
    with pytest.raises(fe.InputError, match="saved without its planned times"):
        older.by_visit()
    assert_allclose(older.by_visit(grid=[4])["difference"][1], older.effect("arm", [4]).values)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda model: model.by_visit("age"), r"fit C\(age\)"),
        (lambda model: model.by_visit("arm:sex"), "give that level in `at`"),
        (lambda model: model.by_visit("arm", reference="z"), "no level 'z'"),
        (lambda model: model.by_visit("arm", at={"arm": "a"}), "`at` cannot give 'arm'"),
        (lambda model: model.compare("arm", pairs="some"), "pairs must be"),
        (lambda model: model.effect("arm", derivative=2), "derivative must be"),
    ],
)
def test_what_cannot_be_answered_is_refused(model, ask, message):
    with pytest.raises(fe.InputError, match=message):
        ask(model)


def test_a_factor_that_is_part_of_an_expression_is_refused():
    frame = factorial().assign(dose=lambda x: x["id"] % 2)
    with pytest.raises(fe.InputError, match="changes with 'dose'"):
        fe.fit(curves_of(frame), formula="dose + I(dose * age)").by_visit()
