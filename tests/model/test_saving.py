"""A saved model gives the same numbers, and a bad file a clear error."""

import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import funestim as fe
from funestim.model.storage import validation
from tests.model import released
from tests.model.drawn import drawn

pytestmark = pytest.mark.filterwarnings("ignore::funestim.FunestimWarning")

STARTS = {"number": 3.0, "date": np.datetime64("2020-03-01T07"), "clock": np.timedelta64(2, "h")}


def draw(kind="number", count=30, seed=0):
    rng = np.random.default_rng(seed)
    minutes = np.sort(rng.integers(0, 600, (count, 9)))
    values = np.sin(minutes / 200) + rng.normal(0, 0.3, minutes.shape).cumsum(axis=1)
    values[0, 3], values[-1] = 77.125, np.nan
    unit = 1 if kind == "number" else np.timedelta64(1, "m")
    ids, domain = [f"patient{i}" for i in range(count)], STARTS[kind] + unit * np.array([0, 600])
    return fe.Curves.from_lists(STARTS[kind] + unit * minutes, values, domain, ids=ids)


def answers(model, new):
    mean, parts, prediction = model.mean(7), model.components(), model.predict(new)
    slope, covariance = model.mean(derivative=1), model.covariance()
    arrays = [mean.grid, mean.values, covariance.values, covariance.extrapolated, parts.eigenvalues]
    arrays += [parts.eigenfunctions, model.scores(new), prediction.upper, slope.interval.upper]
    return arrays + ([model.mean(level=0.9).band.lower] if model.method == "gls" else [])


@pytest.mark.parametrize(
    ("kind", "method", "options"),
    [
        ("number", "gls", {"robust": False}),
        ("date", "gls", {"robust": True}),
        ("clock", "gls", {"robust": False}),
        ("date", "gkp", {"bandwidth": np.timedelta64(1, "h"), "printed": {"noise"}}),
        ("number", "cy", {"knots": np.int64(4), "robust": True}),
        ("clock", "zw", {}),
    ],
)
def test_the_same_numbers_bit_for_bit(tmp_path, kind, method, options):
    model, new = fe.fit(draw(kind), method, **options), draw(kind, 4, seed=1)
    model.save(tmp_path / "first")
    fe.load(tmp_path / "first").save(tmp_path / "second")
    loaded = fe.load(tmp_path / "second")
    assert loaded.domain == model.domain
    for found, expected in zip(answers(loaded, new), answers(model, new), strict=True):
        assert_array_equal(found, expected, strict=True)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "model.npz"
    fe.fit(draw(), robust=True).save(path)
    return path


def test_a_gls_file_holds_no_subject(saved):
    curves, arrays = draw(), dict(np.load(saved, allow_pickle=False))
    header = str(arrays.pop("header"))
    assert "patient" in curves.notes[-2] + curves.notes[-1]
    assert "patient" not in header and "77.1" not in header
    assert not any(np.isin(curves.values, array).any() for array in arrays.values())
    model = fe.load(saved)
    assert (model.curves, model.wild_points, model.components().scores) == (None, None, None)
    with pytest.raises(fe.InputError, match="holds no curves"):
        model.scores()


def test_warnings_are_saved_too(tmp_path):
    fe.fit(fe.Curves.from_matrix(np.zeros((5, 6)))).save(tmp_path / "model.npz")
    with pytest.warns(fe.FunestimWarning, match="no width"):
        fe.load(tmp_path / "model.npz").mean()


def test_the_format_has_not_changed(saved):
    """If this fails, raise ``saving.VERSION`` and mend docs/model.md."""
    names = "coefficients.error coefficients.freedom.expected coefficients.freedom.scatter "
    names += "coefficients.freedom.times coefficients.nodes coefficients.skew "
    names += "coefficients.values covariance covered header nodes noise unresolved"
    assert sorted(np.load(saved)) == names.split()


def test_cut_and_damaged_files(saved, tmp_path):
    content, path = saved.read_bytes(), tmp_path / "bad.npz"
    for at in np.linspace(2, len(content) - 2000, 12).astype(int):
        flipped = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
        for bad in (content[:at], content[:-1], flipped):
            path.write_bytes(bad)
            with pytest.raises(fe.InputError, match=r"bad\.npz is cut short or damaged"):
                fe.load(path)


def test_foreign_files(saved, tmp_path):
    arrays, path = dict(np.load(saved)), tmp_path / "other.npz"
    later = json.dumps(json.loads(str(arrays["header"])) | {"version": 99})
    for content, message in [
        ({"x": np.zeros(3)}, "not a funestim model"),
        ({"header": "title"}, "not a funestim model"),
        (arrays | {"header": later}, "version 99"),
        (arrays | {"noise": np.ones(3)}, "damaged"),
        (arrays | {"noise": np.array([None] * 100)}, "damaged"),
    ]:
        np.savez(path, **content)
        with pytest.raises(fe.InputError, match=message):
            fe.load(path)
    path.write_text("")
    for bad, message in [(path, "not a funestim"), (tmp_path, "Cannot read"), (3, "Expected")]:
        with pytest.raises(fe.InputError, match=message):
            fe.load(bad)


def test_a_failed_save_keeps_the_old_file(saved, tmp_path, monkeypatch):
    (path := tmp_path / "model.npz").write_text("old")

    def fail(*_):
        raise OSError("No room")

    monkeypatch.setattr(os, "replace", fail)
    with pytest.raises(OSError, match="No room"):
        fe.load(saved).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("times", [np.linspace(0.3, 0.6, 8), [0, 0.5, 1]])
def test_a_derivative_that_is_unknown_somewhere_is_no_damage(tmp_path, times):
    model = fe.fit(drawn(0, 20, np.array(times)))
    model.save(tmp_path / "model.npz")
    slope = fe.load(tmp_path / "model.npz").mean(derivative=1).values
    assert np.isnan(slope[0])
    assert_array_equal(slope, model.mean(derivative=1).values)


def test_a_loaded_model_still_says_that_its_times_are_utc(tmp_path):
    frame = draw("date").to_frame()
    zoned = fe.Curves.from_frame(frame.assign(t=frame.t.dt.tz_localize("Asia/Tokyo")))
    fe.fit(zoned, robust=False).save(tmp_path / "model.npz")
    assert any("UTC" in note for note in fe.load(tmp_path / "model.npz").mean().notes)


RELEASED = Path(__file__).parents[1] / "reference" / "models-format-1"


@pytest.mark.parametrize("name", ["visits", "dates", "gkp"])
def test_a_model_of_format_1_gives_the_numbers_of_its_release(name, tmp_path):
    fe.load(RELEASED / f"{name}.npz").save(tmp_path / "again.npz")
    expected, kind = (
        np.load(RELEASED / f"{name}-answers.npz"),
        "date" if name == "dates" else "number",
    )
    for path in (RELEASED / f"{name}.npz", tmp_path / "again.npz"):
        model = fe.load(path)
        found = {"mean": model.mean(9).values, "covariance": model.covariance(9).values}
        found["scores"] = model.scores(draw(kind, 4, seed=1))
        if model.method == "gls":
            found["slope"] = model.mean(14, derivative=1).values
            limits = model.mean(14, 0.9).interval
            # The limits follow today's rule, from the stored errors.
            assert_allclose(limits.centre - limits.lower, limits.upper - limits.centre)
            half = limits.centre - expected["interval"]
            assert_allclose(limits.centre - limits.lower, half, rtol=0.11)
        for key, values in found.items():
            assert_allclose(values, expected[key], rtol=1e-6, err_msg=key)


@pytest.mark.parametrize(
    ("version", "name"),
    [(2, "trial"), (2, "joint"), (2, "zw"), (3, "trial"), (3, "joint"), (3, "smooth")],
)
def test_a_model_of_an_earlier_format_gives_the_numbers_of_its_release(version, name, tmp_path):
    folder = RELEASED.with_name(f"models-format-{version}")
    fe.load(folder / f"{name}.npz").save(tmp_path / "again.npz")
    expected = np.load(folder / f"{name}-answers.npz")
    for path in (folder / f"{name}.npz", tmp_path / "again.npz"):
        found = released.answers(fe.load(path), released.studies()[name][0])
        for key, values in expected.items():
            assert_allclose(found[key], values, rtol=1e-6, err_msg=key)


@pytest.mark.parametrize(
    ("file", "key", "change"),
    [
        (None, "covered", lambda x: x[:5]),
        (None, "covariance", np.negative),
        (None, "noise", np.negative),
        (None, "unresolved", lambda x: x[:5]),
        (None, "coefficients.skew", lambda x: x[:, :5]),
        (None, "coefficients.freedom.expected", np.zeros_like),
        (None, "coefficients.values", lambda x: x * np.inf),
        (None, "nodes", lambda x: 2 * x),
        ("visits", "covered", lambda x: x.astype(float)),
        ("visits", "slope.values", lambda x: x[:5]),
        ("visits", "slope.freedom", np.negative),
        ("visits", "mixed.mean.skew", lambda x: x[:5]),
        ("gkp", "curves.offsets", lambda x: x[::-1]),
    ],
)
def test_every_array_is_checked(saved, tmp_path, file, key, change):
    arrays = dict(np.load(RELEASED / f"{file}.npz" if file else saved))
    np.savez(tmp_path / "bad.npz", **arrays | {key: change(arrays[key])})
    with pytest.raises(fe.InputError, match="damaged"):
        fe.load(tmp_path / "bad.npz")


def test_a_small_file_that_unpacks_to_much_is_refused(saved, tmp_path):
    np.savez_compressed(tmp_path / "big.npz", **dict(np.load(saved), covered=np.zeros(9 * 10**6)))
    with pytest.raises(fe.InputError, match="would unpack to 72 MB"):
        fe.load(tmp_path / "big.npz")


def test_a_pickled_model_gives_the_same_notes():
    model = fe.fit(drawn(0, 20, 6), "gkp")
    notes = model.mean().notes
    assert pickle.loads(pickle.dumps(model)).mean().notes == notes
    assert not any("crowd" in note for note in notes)


def test_a_large_file_that_packs_as_usual_is_read(saved, monkeypatch):
    monkeypatch.setattr("funestim.model.storage.archive.ALWAYS_BYTES", 0)
    assert fe.load(saved).method == "gls"


def test_more_nodes_than_any_fit_has_are_damage():
    with pytest.raises(ValueError, match="do not fit"):
        validation.valid_nodes(np.linspace(0, 1, validation.MAX_NODES + 1))
