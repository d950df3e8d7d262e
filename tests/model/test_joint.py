"""Several variables, as a user meets them."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import funestim as fe
from funestim.model.storage import archive

pytestmark = pytest.mark.filterwarnings("ignore::funestim.FunestimWarning")

GRID = np.linspace(0, 1, 11)
SIZES = np.array([1.0, 0.7, 0.4])


def shapes(times):
    return SIZES * np.cos(np.pi * np.multiply.outer(times, np.arange(3)))


def draw(count=150, link=0.8, noise_link=0.0, seed=0, points=6, turn=0, **traits):
    """Two variables with the same visits. Score k of a is linked to score k + ``turn`` of b."""
    rng = np.random.default_rng(seed)

    def linked(size, rho):
        first = rng.normal(size=size)
        return np.array([first, rho * first + np.sqrt(1 - rho**2) * rng.normal(size=size)])

    times, scores = np.sort(rng.random((count, points))), linked((count, 3), link)
    scores[1] = np.roll(scores[1], turn, axis=1)
    values = np.vecdot(shapes(times), scores[:, :, None]) + 0.3 * linked(times.shape, noise_link)
    curves = (fe.Curves.from_lists(times, own, (0, 1), **traits) for own in values)
    return dict(zip("ab", curves, strict=True)), scores @ shapes(GRID).T


def changed(variables, change):
    return {name: curves.with_values(change(curves)) for name, curves in variables.items()}


def error(prediction, truth):
    return np.mean((prediction.values - truth) ** 2)


@pytest.fixture(scope="module")
def data():
    return draw(noise_link=0.6)[0]


@pytest.fixture(scope="module")
def model(data):
    return fe.fit(data)


def test_the_links_are_recovered(model):
    found, truth = model.covariance(GRID, between=("a", "b")), 0.8 * shapes(GRID) @ shapes(GRID).T
    assert np.linalg.norm(found.values - truth) < 0.25 * np.linalg.norm(truth)
    assert found.noise_correlation == pytest.approx(0.6, abs=0.1)
    same_time = model.correlation(GRID, between=("a", "b")).values.diagonal()
    assert same_time.mean() == pytest.approx(0.8, abs=0.06)
    np.testing.assert_allclose(model.correlation(GRID)["b"].values.diagonal(), 1)
    assert found.to_frame().iloc[12].tolist() == [0.1, 0.1, found.values[1, 1]]


@pytest.mark.parametrize("turn", [0, 1])
def test_a_missing_variable_is_predicted_from_the_other(turn):
    fitted, (new, truth) = fe.fit(draw(turn=turn)[0]), draw(500, seed=1, turn=turn)
    found = fitted.predict({"a": new["a"]}, GRID)["b"]
    assert found.ids == new["a"].labels
    loadings, values = shapes(new["a"].times.reshape(500, -1)), new["a"].values.reshape(500, -1, 1)
    scores = np.linalg.solve(loadings.mT @ loadings + 0.3**2 * np.eye(3), loadings.mT @ values)
    best = 0.8 * np.roll(scores[..., 0], turn, axis=1) @ shapes(GRID).T  # Under the true law.
    assert error(found, truth[1]) < 1.15 * np.mean((best - truth[1]) ** 2)
    assert 0.92 < np.mean((found.lower < truth[1]) & (truth[1] < found.upper)) < 0.97


def test_shared_noise_is_not_taken_for_a_link():
    fitted = fe.fit(draw(link=0, noise_link=0.9, points=3, count=300)[0])
    new, truth = draw(link=0, noise_link=0.9, seed=1)
    assert np.abs(fitted.correlation(GRID, between=("a", "b")).values).max() < 0.15
    alone = fitted.models["a"].predict(new["a"], GRID)
    assert error(fitted.predict(new, GRID)["a"], truth[0]) < 0.97 * error(alone, truth[0])


def test_unrelated_variables_lose_nothing():
    fitted, (new, truth) = fe.fit(draw(40, link=0)[0]), draw(300, link=0, seed=1)
    alone = fitted.models["a"].predict(new["a"], GRID)
    assert error(fitted.predict(new, GRID)["a"], truth[0]) < 1.03 * error(alone, truth[0])


def test_a_copy_of_a_variable_leaves_the_other_links(model, data):
    twice = fe.fit(data | {"c": data["a"], "d": data["b"]})
    found, usual = (each.correlation(GRID, between=("a", "b")) for each in (twice, model))
    assert found.noise_correlation == pytest.approx(usual.noise_correlation, abs=0.15)
    np.testing.assert_allclose(found.values, usual.values, atol=0.15)


def test_the_joint_covariance_is_valid_and_is_what_predictions_use(model):
    blocks = [[model.covariance(GRID, between=(a, b)).values for b in "ab"] for a in "ab"]
    assert np.linalg.eigvalsh(np.block(blocks)).min() > -1e-10
    np.testing.assert_allclose(blocks[1][1], model.covariance(GRID)["b"].values, atol=1e-12)
    # With means that err apart, one point moves each curve in proportion to its covariance with it.
    apart = replace(model._links, common=model._links.common * np.eye(2))
    model = fe.JointModel(model._checks, apart)
    found = model.predict({"a": fe.Curves.from_lists([[0.3]], [[2.0]], (0, 1))}, GRID)["b"]
    gain = (found.values[0] - found.mean) / blocks[0][1][3]
    np.testing.assert_allclose(gain, gain[0])
    own, mean = model.covariance([0.3])["a"], model.mean([0.3])["a"].values[0]
    assert gain[0] == pytest.approx((2 - mean) / (own.values + own.noise_variance).item(), rel=0.02)


def test_a_variables_units_change_nothing_else(model, data):
    b = replace(data["b"], times=365 * data["b"].times, domain=(0.0, 365.0))
    other = fe.fit(data | {"b": b.with_values(5e6 - 1e6 * b.values)})
    before, after = model.predict(), other.predict()
    np.testing.assert_allclose(after["a"].upper, before["a"].upper, atol=1e-4)
    np.testing.assert_allclose(5 - after["b"].values / 1e6, before["b"].values, atol=1e-4)
    np.testing.assert_allclose(other.scores(count=3), model.scores(count=3), atol=1e-4)
    assert other.domains == {"a": (0, 1), "b": (0, 365)}


def test_curves_are_matched_by_id_and_visits_by_date(data):
    a, b = data["a"][:120], data["b"][::-1][:100]
    days = [np.datetime64("2020-01-01") + (1000 * c.to_frame().t).astype("m8[D]") for c in (a, b)]
    frames = a.to_frame().assign(t=days[0]), b.to_frame().assign(t=days[1]).query("t > '2020-08'")
    given = {n: fe.Curves.from_frame(f, value="y") for n, f in zip("ab", frames, strict=True)}
    fitted = fe.fit(given)
    cross = fitted.correlation({"a": 5, "b": 7}, between=("a", "b"))
    assert cross.noise_correlation == pytest.approx(0.6, abs=0.15)
    assert cross.values.shape == (5, 7)
    assert cross.grids[1][0] == fitted.domains["b"][0] > fitted.domains["a"][0]
    found = fitted.predict()
    assert found["a"].ids == found["b"].ids == fitted.components().ids
    assert len(found["b"].ids) == 150
    pd.testing.assert_frame_equal(
        *(
            c.to_frame().sort_values(["id", "t"], ignore_index=True)
            for c in (found["b"].curves, given["b"])
        )
    )
    chosen = {n: c.select(np.array(c.labels) == "77") for n, c in given.items()}
    own = found["b"].values[found["b"].ids.index("77")]
    np.testing.assert_allclose(fitted.predict(chosen)["b"].values[0], own)


def test_noise_that_is_never_shared_is_unknown(data):
    fitted = fe.fit({"a": data["a"][:40], "b": draw(40, seed=1)[0]["b"]})
    assert np.isnan(fitted.correlation(between=("a", "b")).noise_correlation)


def test_components_rebuild_the_predictions(model):
    found, predicted = model.components(500), model.predict()
    assert found.eigenvalues.sum() == pytest.approx(2)
    # Each variable's first component has 1 of 1.325, and the two are correlated by 0.8.
    assert found.eigenvalues[0] == pytest.approx(1.8 / 1.325, rel=0.1)
    np.testing.assert_allclose(found.shares["a"] + found.shares["b"], 1)
    rebuilt = found.scores @ found["b"].eigenfunctions + predicted["b"].mean
    np.testing.assert_allclose(rebuilt, predicted["b"].values, atol=0.02)
    np.testing.assert_allclose(model.scores(count=2), found.scores[:, :2])
    assert model.components(2).to_frame().variable.tolist() == ["a"] * 202 + ["b"] * 202


def test_a_formula_and_logs_apply_to_each_variable():
    dose = np.random.default_rng(2).uniform(-1, 1, 80)
    plain = draw(80, covariates={"dose": dose})[0]
    given = changed(plain, lambda c: np.exp(c.values + 3 * dose[c.curve_index]))
    fitted = fe.fit(given, formula="dose", log=True)
    table = fitted.summary()
    assert table.variable.tolist() == ["a", "b"]
    np.testing.assert_allclose(np.log(table.average), 3, atol=0.5)
    alone = fe.fit(given["b"], formula="dose", log=True).effect("dose")
    np.testing.assert_array_equal(fitted.effect("dose")["b"].values, alone.values)
    # The covariates of an id that lacks b come from its a.
    found = np.log(fitted.predict({"a": given["a"]})["b"].values).mean(axis=1)
    assert np.polyfit(dose, found, 1)[0] == pytest.approx(3, abs=0.5)


def test_one_variable_alone_predicts_as_its_own_model():
    curves = draw(60, subject=np.arange(60) // 3, error=0.1)[0]["a"]
    curves = curves.with_values(curves.values + 40 * (np.arange(360) == 7))
    options = {"robust": True, "serial": True}
    joint, alone = fe.fit({"a": curves}, **options), fe.fit(curves, **options)
    for new in (curves, curves[:2]):
        found, expected = joint.predict({"a": new})["a"], alone.predict(new)
        np.testing.assert_allclose(found.values, expected.values, atol=1e-6)
        np.testing.assert_allclose(found.upper, expected.upper, atol=1e-6)


def test_subjects_are_linked_apart_from_their_curves():
    subjects = np.arange(160) // 4
    plain, truth = draw(160, link=-0.8, subject=subjects)
    levels = np.random.default_rng(3).normal(0, 2, 40)[subjects]
    given = changed(plain, lambda c: c.values + levels[c.curve_index])
    first = np.arange(160) % 4 == 0
    fitted = fe.fit({name: curves.select(~first) for name, curves in given.items()})
    found = fitted.predict({"a": given["a"].select(first)}, GRID)["b"]
    assert error(found, (truth[1] + levels[:, None])[first]) < 0.8 * truth[1].var()


def test_a_fitted_curve_is_known_by_its_points_and_not_by_its_id():
    given = draw(60, subject=np.arange(60) // 3)[0]
    levels = np.random.default_rng(3).normal(0, 2, 20).repeat(3)
    given = changed(given, lambda c: c.values + levels[c.curve_index])
    model = fe.fit(given)

    def upper(variables, label):
        named = {name: replace(curves, ids=(label,)) for name, curves in variables.items()}
        return model.predict(named, GRID)["b"].upper[0]

    # Given again under another id, it does not count twice.
    again = {name: curves[:1] for name, curves in given.items()}
    np.testing.assert_allclose(upper(again, "other"), model.predict(grid=GRID)["b"].upper[0])
    # A new curve that has its id does not displace it.
    new = changed(again, lambda c: c.values + 1)
    np.testing.assert_allclose(upper(new, given["a"].labels[0]), upper(new, "other"))


def test_groups_are_compared_with_one_reference():
    given = draw(40, group=np.arange(40) % 2)[0]
    given = changed(given, lambda c: c.values + 5 * (c.curve_index % 2))
    found = fe.compare_groups(given | {"b": given["b"][1:]}, {"a": 7})
    (alone,) = fe.compare_groups(given["b"][1:], reference="0")
    np.testing.assert_array_equal(found["b"][0].values, alone.values)
    assert all(found[name][0].values.min() > 0 for name in "ab")
    assert [len(found[name][0].grid) for name in "ab"] == [7, 101]


def test_a_refusal_and_a_warning_name_their_variable(data):
    curves = data["b"][:60]
    wild = curves.with_values(curves.values + 90 * (np.arange(360) == 7))
    with pytest.raises(fe.InputError, match="The variable 'b': 1 of the 360 points"):
        fe.fit({"a": data["a"][:60], "b": wild})
    # More than a handful are no slips, and get a warning.
    wild = curves.with_values(curves.values + 90 * (np.arange(360) % 15 == 7))
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        fe.fit({"a": data["a"][:60], "b": wild}).mean()
    assert {str(each.message)[:3] for each in raised if "wild" in str(each.message)} == {"b: "}


def test_a_saved_model_gives_the_same_and_holds_no_subject(model, data, tmp_path):
    model.save(tmp_path / "first")
    fe.load(tmp_path / "first").save(tmp_path / "second")
    loaded = fe.load(tmp_path / "second")
    np.testing.assert_array_equal(loaded.predict(data)["b"].upper, model.predict()["b"].upper)
    np.testing.assert_array_equal(loaded.scores(data), model.scores())
    with archive.opened(tmp_path / "first") as (_, arrays):
        assert not any({150, 900} & set(np.shape(array)) for array in arrays.values())
    with pytest.raises(fe.InputError, match="holds no curves"):
        loaded.predict()


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("curve", lambda c: 3 * c - 2 * np.eye(len(c))),
        ("curve", lambda c: 2 * c),
        ("curve.1", lambda f: 2 * f),
        ("curve.0", lambda f: f[:-1]),
        ("subject", lambda _: np.eye(2)),
        ("noise", lambda r: r * np.nan),
        ("clocks", lambda c: -c),
        ("together", lambda t: t[0]),
        ("1/noise", lambda n: -n),
    ],
)
def test_a_damaged_array_is_refused(model, tmp_path, name, spoil):
    model.save(path := tmp_path / "model.npz")
    with archive.opened(path) as (header, arrays):
        content = archive.to_bytes(header, arrays | {name: spoil(arrays[name])})
    path.write_bytes(content)
    with pytest.raises(fe.InputError, match="damaged"):
        fe.load(path)


def test_what_cannot_work_is_refused_by_name(model, data):
    a, b = data["a"][:20], data["b"][:20]
    pairs, singles = tuple(str(i // 2) for i in range(20)), a.labels
    twice = replace(a, subjects=pairs)
    for message, attempt in {
        "'gkp' takes one variable": lambda: fe.fit(data, "gkp"),
        "limit of 12": lambda: fe.fit(dict.fromkeys("abcdefghijklm", a)),
        "must be a dict": lambda: fe.fit({}),
        "'b' must be Curves": lambda: fe.fit({"a": a, "b": [1]}),
        "'a' shares no id": lambda: fe.fit({"a": a, "b": data["b"][20:]}),
        "'b' repeats an id": lambda: fe.fit({"a": a, "b": b[[0, 0, 1]]}),
        "no ids to match": lambda: fe.fit(
            {"a": replace(a, ids=None), "b": replace(b[1:], ids=None)}
        ),
        "Only some of the variables": lambda: fe.fit({"a": twice, "b": b}),
        "one subject": lambda: fe.fit({"a": twice, "b": replace(b, subjects=singles)}),
        "two curves of the variable 'b'": lambda: fe.fit({"a": twice, "b": twice[::2]}),
        "'b': Its curves do not vary": lambda: fe.fit({"a": a, "b": b.with_values(0 * b.values)}),
        "'a': `log=True` needs positive": lambda: fe.fit(data, log=True),
        "No variable is named 'c'": lambda: model.predict({"c": a}),
        "'a' has no point": lambda: model.predict({"a": a[:0]}),
        "named 'z'": lambda: model.mean({"z": 5}),
        "new must be a dict": lambda: model.scores(a),
        "'b': The grid leaves": lambda: model.predict(grid={"b": [2.0]}),
        "names of two variables": lambda: model.covariance(between="ab"),
        "estimate_mean takes one": lambda: fe.estimate_mean(data, method="gkp"),
        "estimate_covariance takes one": lambda: fe.estimate_covariance(data, method="gkp"),
        "estimate_regularity takes one": lambda: fe.estimate_regularity(data),
        "estimate_difference takes one": lambda: fe.estimate_difference(data, data),
        "predict_curves takes one": lambda: fe.predict_curves(data),
        "principal_components takes one": lambda: fe.principal_components(model.covariance()),
    }.items():
        with pytest.raises(fe.InputError, match=message):
            attempt()


def test_scikit_learn_splits_several_variables():
    from sklearn.linear_model import LinearRegression
    from sklearn.model_selection import cross_val_score
    from sklearn.pipeline import make_pipeline

    given, truth = draw(90, link=0)
    rows = fe.CurveScores.rows({"a": given["a"], "b": given["b"][5:]})
    X, y = list(rows.values()), truth[0].mean(axis=1) - truth[1].mean(axis=1)
    X[7] = {"b": (X[7]["b"].times, X[7]["b"].values)}
    X = [{n: c if isinstance(c, tuple) else (c.times, c.values) for n, c in r.items()} for r in X]
    pipeline = make_pipeline(fe.CurveScores(4, domain=(0, 1)), LinearRegression())
    assert cross_val_score(pipeline, X, y, cv=2).min() > 0.75  # One variable could give a half.
    fitted = fe.CurveScores(2).fit(list(rows.values()))
    np.testing.assert_allclose(fitted.transform(X[6:9])[1], fitted.transform(X[7:8])[0])
    np.testing.assert_allclose(fitted.transform(given), fitted.model_.scores(given, 2))


def test_the_errors_of_the_means_cancel_between_close_variables(tmp_path):
    rng = np.random.default_rng(1)
    times, levels = rng.uniform(size=(30, 6)), rng.normal(size=(30, 1))
    a, b = (k * levels + rng.normal(0, 0.1, times.shape) for k in (1, -2))
    a, b = (fe.Curves.from_lists(times, values, (0, 1)) for values in (a, b))
    fe.fit({"a": a, "b": b}).save(tmp_path / "close.npz")
    new = {"a": fe.Curves.from_lists([[0.2, 0.5, 0.7]], [[1.0, 1.0, 1.0]], (0, 1))}
    found = fe.load(tmp_path / "close.npz").predict(new, grid=[0.5])["b"]
    assert found.values.item() == pytest.approx(-2, abs=0.05)
    # Were all else known, the noise of the three points would leave a margin of 0.23.
    assert 0.23 < (found.upper - found.values).item() < 0.6
