"""`baseline=True`: each curve's first value as a covariate of its later ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import funestim as fe
from tests.model.trials import WEEKS, curves_of, factorial

RNG = np.random.default_rng(0)
TREATED = np.arange(40) % 2
VALUES = 10 + RNG.normal(size=(40, 1)) + RNG.normal(np.outer(TREATED, [0, 1, 2]), 0.5)


def trial(values=VALUES, times=(0, 2, 6), **options):
    return fe.Curves.from_matrix(values, times, covariates={"arm": TREATED}, **options)


def ancova(before, after):
    """The arm's effect by least squares."""
    design = np.column_stack([np.ones(len(before)), TREATED, before])
    return np.linalg.lstsq(design, after)[0][1]


def test_complete_data_give_the_analysis_of_covariance_at_each_visit():
    model = fe.fit(trial(), formula="arm", baseline=True)
    assert (model.domain, model.terms) == ((2, 6), ("arm", "baseline"))
    assert_allclose(model.by_visit()["difference"].dropna(), ancova(VALUES[:, 0], VALUES[:, 1:]))


def test_one_later_visit_is_enough():
    model = fe.fit(trial(VALUES[:, :2], (0, 2)), formula="arm", baseline=True)
    expected = ancova(VALUES[:, 0], VALUES[:, 1])
    assert model.by_visit()["difference"][1] == pytest.approx(expected, rel=1e-4)
    assert model.summary()["average"][0] == pytest.approx(expected, rel=1e-4)
    assert model.anova()["term"].tolist() == ["arm", "baseline"]


def test_on_logs_the_baseline_is_on_logs_too_and_visits_may_be_dates():
    dates = np.datetime64("2024-03-01") + np.array([0, 2, 6])
    table = fe.fit(trial(times=dates), formula="arm", baseline=True, log=True).by_visit().dropna()
    logs = np.log(VALUES)
    assert_allclose(np.log(table["ratio"]), ancova(logs[:, 0], logs[:, 1:]))
    assert (table["t"].to_numpy() == dates[1:]).all()


def test_a_count_enters_on_logs_and_a_censored_value_as_its_limit():
    counts = np.random.default_rng(1).poisson(3, VALUES.shape)
    model = fe.fit(trial(counts), formula="arm", baseline=True, family="poisson")
    assert model.terms == ("arm", "log(baseline + 0.5)")
    model = fe.fit(trial(below=9), formula="arm", baseline=True)
    assert_allclose(model.curves.covariates["baseline"], VALUES[:, 0].clip(9))
    assert f"{np.sum(VALUES[:, 0] < 9)} baselines lie under their limit" in repr(model)


def test_a_later_value_never_passes_for_a_missing_baseline():
    values = VALUES.copy()
    values[:4, 0] = np.nan
    values[4:6, 1:] = np.nan
    model = fe.fit(trial(values), formula="arm", baseline=True)
    assert model.by_visit()["n"].tolist() == [17] * 4
    assert "4 of the 38 curves, which lack 'baseline'" in repr(model)
    assert "2 of the 40 curves, which have no point after" in repr(model)


def test_a_wild_baseline_is_found_as_any_wild_point_is():
    frame = factorial()
    frame.loc[(frame["id"] == 5) & (frame["week"] == 0), "y"] = 130
    curves = fe.Curves.from_frame(frame, id="id", time="week", value="y", as_is=True)
    with pytest.raises(fe.InputError, match="130 at 0 in '5'"):
        fe.fit(curves, baseline=True)
    model = fe.fit(curves, baseline=True, robust=True)
    assert np.flatnonzero(np.isnan(model.curves.covariates["baseline"])).tolist() == [5]


def test_a_saved_model_finds_the_baselines_of_new_curves(tmp_path):
    curves = curves_of(factorial())
    model = fe.fit(curves, formula="arm * baseline", baseline=True)
    model.save(tmp_path / "model.npz")
    loaded = fe.load(tmp_path / "model.npz")
    found = loaded.predict(curves[:3], WEEKS[1:])
    assert_allclose(found.values, model.predict(None, WEEKS[1:]).values[:3])
    assert_allclose(loaded.residuals(curves)["residual"], model.residuals()["residual"])
    with pytest.raises(fe.InputError, match="no point after the baseline"):
        loaded.predict(fe.Curves.from_lists([[0]], [[12]], domain=(0, 10)))


@pytest.mark.parametrize(
    ("curves", "options", "message"),
    [
        (trial(VALUES - VALUES[:, :1]), {}, "same value at t = 0"),
        (fe.Curves.from_lists(RNG.random((40, 3)), VALUES), {}, "only 1 of the 40 curves"),
        (fe.Curves.from_matrix(VALUES, covariates={"baseline": TREATED}), {}, "covariate named"),
        (trial(), {"method": "gkp"}, "takes no `baseline`"),
        ({"a": trial(), "b": trial()}, {}, "joint model takes no `baseline`"),
    ],
)
def test_what_has_no_baseline_is_refused(curves, options, message):
    with pytest.raises(fe.InputError, match=message):
        fe.fit(curves, baseline=True, **options)
