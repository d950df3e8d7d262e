"""The fitted model: one fit, its warnings, and the public functions that rest on it."""

import pickle
import sys
import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import funestim as fe
from funestim import estimators, mixed
from funestim.report.user_analysis import Request, analyse
from tests import brownian
from tests.model.drawn import spoiled

CURVES = brownian.curves(40, 12)


def lines(slope=2.0, count=40, seed=0):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, 10, (count, 10)))
    return fe.Curves.from_lists(times, rng.normal(slope * times + rng.normal(size=(count, 1)), 0.1))


@pytest.mark.parametrize("method", ["gls", "gkp", "gkp-text", "cy", "zw"])
def test_a_model_gives_what_its_method_gives(method):
    model, module, grid = fe.fit(CURVES, method), estimators.load(method), np.linspace(0, 1, 7)
    for target in estimators.TARGETS:
        expected = getattr(module, target)(CURVES.on_unit_interval(), grid).values
        assert_array_equal(getattr(model, target)(7).values, expected)
        assert_array_equal(getattr(fe, f"estimate_{target}")(CURVES, 7, method).values, expected)


def test_a_model_and_a_report_fit_once(monkeypatch):
    from contextlib import nullcontext

    calls, fit = [], mixed.fit
    monkeypatch.setattr(mixed, "fit", lambda *x, **named: calls.append(1) or fit(*x, **named))
    model = fe.fit(CURVES)
    model.mean(5, 0.9), model.components(), model.predict(), model.regularity()
    assert len(calls) == 1
    assert not analyse(CURVES, Request(), nullcontext).failures
    assert len(calls) == 2


def test_an_option_goes_to_the_targets_that_take_it():
    model = fe.fit(CURVES, "zw", bandwidth="cv")
    expected = fe.estimate_covariance(CURVES, 5, "zw", bandwidth="cv")
    assert_array_equal(model.covariance(5).values, expected.values)
    assert_array_equal(model.mean().values, fe.estimate_mean(CURVES, method="zw").values)


@pytest.mark.parametrize("method", ["gls", "gkp"])
def test_changing_an_answer_changes_no_later_one(method):
    model = fe.fit(CURVES, method)

    def answers():
        parts, mean = model.components(), model.mean()
        arrays = parts.eigenvalues, parts.eigenfunctions, parts.grid, mean.values, mean.grid
        return [*arrays, model.covariance().values, model.scores(), model.predict().mean]

    expected = [array.copy() for array in answers()]
    for array in answers():
        array[:] = 0.5
    for found, wanted in zip(answers(), expected, strict=True):
        assert_array_equal(found, wanted)


def test_a_contradiction_is_noted_always_and_raised_once():
    model = fe.fit(lines(slope=20), "gkp")
    with pytest.warns(fe.FunestimWarning) as caught:
        results = model.mean(), model.mean(), model.covariance(), model.predict()
    messages = [str(each.message) for each in caught]
    assert sum("mean's slope" in message for message in messages) == 1
    assert {each.filename for each in caught} == {__file__}
    assert all(any("mean's slope" in note for note in result.notes) for result in results)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fe.fit(lines(slope=20)).mean()


def test_the_derivative_is_per_day_and_has_an_interval():
    plain = lines()
    days = np.datetime64("2020-01-01") + (plain.times * 86400).astype("timedelta64[s]")
    dated = fe.Curves.from_lists(days.reshape(40, -1), plain.values.reshape(40, -1))
    slope = fe.estimate_mean(dated, 5, derivative=1, method="gkp")
    assert_allclose(slope.values, fe.fit(plain).mean(5, derivative=1).values, rtol=1e-3)
    assert_allclose(slope.values[1:-1], 2, atol=0.1)
    assert (slope.method, slope.interval.level, slope.grid.dtype.kind) == ("gls", 0.95, "M")
    assert list(slope.to_frame())[:4] == ["t", "derivative", "lower", "upper"]


def test_a_robust_model_ignores_wild_points_old_and_new():
    clean = lines()
    spoilt = clean.with_values(clean.values + 50 * (np.arange(400) == 14))
    model = fe.fit(spoilt, robust=True)
    assert (model.wild_points.ids, model.wild_points.times[0]) == (("2",), clean.times[14])
    assert_allclose(model.scores(), fe.fit(clean).scores(), atol=0.1)
    with pytest.warns(fe.FunestimWarning, match="1 of the 10 points as wild"):
        assert_allclose(model.scores(spoilt.select([1])), model.scores()[[1]])


def test_a_difference_is_the_second_less_the_first():
    first, second = lines(2), lines(3, seed=1)
    difference = fe.estimate_difference(first, second, [2, 8])
    assert_allclose(difference.values, [2, 8], atol=0.6)
    assert "'second' less 'first'" in repr(difference) and "< 0.001" in repr(difference)


def test_a_method_may_return_plain_values(tmp_path, monkeypatch):
    (tmp_path / "flat.py").write_text(
        "def mean(curves, grid, *, shift=0):\n    return 0 * grid + curves.values.mean() + shift\n"
    )
    monkeypatch.setattr(estimators, "__path__", [*estimators.__path__, str(tmp_path)])
    monkeypatch.delitem(sys.modules, "funestim.estimators.flat", raising=False)
    with pytest.warns(fe.FunestimWarning, match="flat mean misses"):
        mean = fe.estimate_mean(lines(), [1, 2], "flat", shift=1)
    assert_allclose(mean.values, lines().values.mean() + 1)
    with pytest.raises(fe.InputError, match="does not estimate the covariance"):
        fe.fit(CURVES, "flat").covariance()


@pytest.mark.parametrize("method", ["gls", "gkp", "cy", "zw"])
def test_a_covariance_can_be_pickled_with_its_mean(method):
    covariance = fe.estimate_covariance(CURVES, 9, method)
    found, expected = (
        fe.principal_components(each, CURVES).scores
        for each in (pickle.loads(pickle.dumps(covariance)), covariance)
    )
    assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fe.fit(CURVES, "variogram"), "does not estimate the mean"),
        (lambda: fe.fit(CURVES, level=0.9), "no `level`"),
        (lambda: fe.fit(CURVES, kernel="uniform"), "no option 'kernel'"),
        (lambda: fe.fit(CURVES, robust="no"), "True or False"),
        (lambda: fe.fit(CURVES, "cy").mean(level=0.9), "no option 'level'"),
        (lambda: fe.estimate_covariance(CURVES, level=0.9, method="gkp"), "no option 'level'"),
        (lambda: fe.estimate_mean(CURVES, derivative=2, method="gkp"), "0 or 1"),
        (lambda: fe.fit(CURVES).scores(np.zeros(3)), "must be Curves"),
        (lambda: fe.fit(CURVES).scores(count=0), "positive whole"),
        (lambda: fe.fit(CURVES).predict(level=95), "between 0 and 1"),
        (lambda: fe.estimate_difference(CURVES, [1]), "'second': Expected Curves"),
        (lambda: fe.compare_groups(CURVES), "at least 2 groups"),
        (lambda: fe.Model(CURVES), "funestim.fit"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(fe.InputError, match=message):
        call()


def events(rate, seed=0):
    rng = np.random.default_rng(seed)
    return fe.Curves.from_lists(rng.random((60, 12)), 1.0 * (rng.random((60, 12)) < rate))


def test_a_mean_of_rare_events_is_right_or_warned_of():
    curves = events(0.02)
    with warnings.catch_warnings(action="ignore"):
        mean = fe.fit(curves).mean()
    right = mean.values.mean() == pytest.approx(curves.values.mean(), rel=0.15)
    assert right != any("values are equal" in note for note in mean.notes)


def test_counts_that_are_mostly_zero_are_not_wild(tmp_path):
    curves = events(0.03, seed=1)
    with warnings.catch_warnings(action="ignore"):
        assert not any("wild" in note for note in fe.fit(curves).mean().notes)
        model = fe.fit(curves, "gls", True)
        model.save(tmp_path / "model.npz")
        assert not any("wild" in n for n in fe.load(tmp_path / "model.npz").predict(curves).notes)
    assert len(model.wild_points) == 0


def test_each_group_counts_its_own_wild_points():
    first, second = (spoiled(lines(seed=seed), [5], 50) for seed in (0, 1))
    notes = fe.estimate_difference(first, second, robust=True).notes
    for name in ("first", "second"):
        assert f"The group {name!r}: Left out as wild: 1 of the 400 points." in notes


def test_curves_that_fan_out_have_no_wild_points():
    rng, days = np.random.default_rng(2), np.array([0, 2, 4, 6, 8, 10, 14, 21])
    weights = 40 * np.exp(rng.normal(0.1, 0.02, (20, 1)) * days) * rng.normal(1, 0.02, (20, 8))
    curves = fe.Curves.from_matrix(weights, days)
    assert "wild" not in "".join(fe.fit(curves).mean().notes)


def test_a_report_on_two_visits_keeps_to_them():
    days = np.array(["2021-03-01", "2021-05-17"], dtype="datetime64[D]")
    curves = fe.Curves.from_matrix(np.random.default_rng(0).normal(size=(20, 2)).cumsum(1), days)
    found = analyse(curves, Request(), nullcontext)
    assert_array_equal(found.means[0].grid, days)
    assert np.abs([found.means[0].band.upper, *found.prediction.upper]).max() < 10
