"""Tables that can be read, but do not mean what they seem to: the right curves, or a refusal."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import funestim as fe
from tests.io.helpers import doubted

pytestmark = pytest.mark.filterwarnings("error::funestim.FunestimWarning")


@pytest.fixture
def read_long():
    """The checks follow the format's stage, so one format is enough."""
    return fe.Curves.from_frame


def long_table(values, times=None):
    count, size = np.shape(values)
    times = range(size) if times is None else times
    ids = np.arange(1, count + 1).repeat(size)
    return pd.DataFrame({"id": ids, "t": list(times) * count, "y": np.ravel(values)})


def as_wide(frame):
    return frame.pivot(index="id", columns="t", values="y").reset_index()


def as_columns(frame):
    return frame.pivot(index="t", columns="id", values="y").add_prefix("s").reset_index()


RNG = np.random.default_rng(0)
WEIGHTS = (RNG.normal(70, 8, (20, 1)) + np.arange(6) + RNG.normal(0, 1, (20, 6))).round(2)
TABLE = long_table(WEIGHTS)
AGES = np.repeat(RNG.integers(20, 80, 20), 6).astype(float)
SOME = TABLE.index.isin([3, 40, 77])


@pytest.mark.parametrize("code", [-999, 9999, 999.9, -1, -32768, 1e20, -200, 255])
def test_a_code_among_the_values(read_table, code):
    frame = TABLE.assign(y=TABLE["y"].mask(SOME, code))
    for table in (frame, as_wide(frame), as_columns(frame)):
        assert code in doubted(read_table, table, "lies far.*`missing=").values
        assert list(read_table(table, missing=code).values) == list(TABLE["y"][~SOME])


@pytest.mark.parametrize("code", [np.float32(-999.9), np.float32(9.96921e36), -999.25, -1])
def test_a_lone_code_is_cured_as_the_message_says(read_table, code):
    frame = TABLE.assign(y=TABLE["y"].mask(TABLE.index == 3, float(code)))
    with pytest.raises(fe.InputError, match="lies far") as refusal:
        read_table(frame)
    mark = str(refusal.value).split('"')[1]
    assert list(read_table(frame, missing=mark).values) == list(TABLE["y"].drop(3))


@pytest.mark.parametrize("least", [-1, -5, -9])
def test_a_lone_negative_number_may_end_a_tail(read_long, least):
    frame = long_table(np.append(least, np.arange(29) % 16 + 1).reshape(5, 6))
    assert read_long(frame).values.min() == least


def test_a_true_category_may_sound_like_no_answer(tmp_path):
    labels = {1: "Complete response", 2: "No response", 3: "Unknown primary"}
    frame = TABLE.assign(state=TABLE["id"] % 3 + 1)
    pyreadstat.write_sav(frame, tmp_path / "a", variable_value_labels={"state": labels})
    assert fe.read_curves(tmp_path / "a", group="state").group_names == tuple(labels.values())
    labels = {float(WEIGHTS[0, 0]): "No response"}
    pyreadstat.write_sav(frame, tmp_path / "a", variable_value_labels={"y": labels})
    doubted(fe.read_curves, tmp_path / "a", "is labelled 'No response'")


def test_every_reader_takes_missing():
    frame = TABLE.assign(y=TABLE["y"].mask(SOME, -999))
    matrix = frame["y"].to_numpy().reshape(20, 6)
    for read, data in (
        (fe.Curves.from_frame, frame),
        (fe.Curves.from_matrix, matrix),
        (lambda values, **more: fe.Curves.from_lists([range(6)] * 20, values, **more), matrix),
    ):
        assert doubted(read, data, "-999 lies far").values.min() == -999
        assert list(read(data, missing=-999).values) == list(TABLE["y"][~SOME])


def test_several_codes_are_named_at_once(read_long):
    frame = TABLE.copy()
    frame.loc[[1, 2, 3], "y"] = [-999, 998, 999]
    doubted(read_long, frame, "-999 and 998 and 999 lie far")
    assert len(read_long(frame, missing=[-999, 998, 999]).values) == 117


@pytest.mark.parametrize("code", [-999, -9, 999])
def test_a_code_among_the_covariates(read_long, code):
    frame = TABLE.assign(age=np.where(TABLE["id"] <= 3, code, AGES))
    doubted(read_long, frame, "of 'age'.*`missing=", covariates="age")
    ages = read_long(frame, covariates="age", missing=code).covariates["age"]
    np.testing.assert_array_equal(ages, [np.nan] * 3 + list(AGES[18::6]))
    assert len(read_long(frame)) == 20  # A column that is not used may hold anything.


def test_a_code_among_the_times(read_long):
    frame = TABLE.assign(t=TABLE["t"].mask(SOME, 99))
    doubted(read_long, frame, "Among the times, 99")
    assert read_long(frame, missing=99).domain == (0, 5)
    days = pd.Timestamp("2020-03-01") + pd.to_timedelta(TABLE["t"], unit="D")
    frame = TABLE.assign(t=days.mask(SOME, pd.Timestamp("1900-01-01")))
    with pytest.raises(fe.InputError, match='`missing="1900-01-01"`'):
        read_long(frame)
    assert read_long(frame, missing="1900-01-01").domain == (0, 5)


def test_true_numbers_that_look_like_codes_pass(read_long):
    rng = np.random.default_rng(1)
    saturation = long_table(rng.integers(93, 100, (20, 6)), [-7, -1, 0, 1, 2, 3])
    changes = long_table(rng.integers(-9, 10, (20, 6)), [0, 7, 14, 28, 56, 99])
    for frame in (saturation, changes):
        frame["side"] = np.where(frame["id"] % 2, -1, 1)
        assert list(read_long(frame, covariates="side").values) == list(frame["y"])


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_a_value_labelled_as_missing(tmp_path, suffix):
    def read(frame, **options):
        labels = {name: {3: "Missing"} for name in frame.columns if name in ("y", "y_1")}
        labels["smokes"] = {1: "yes", 2: "no", 3: "Don't know"}
        write = getattr(pyreadstat, f"write_{suffix}")
        write(frame, tmp_path / "a", variable_value_labels=labels)
        return fe.read_curves(tmp_path / "a", **options)

    frame = long_table(np.arange(120).reshape(20, 6) % 7, range(10, 16))
    frame["smokes"] = frame["id"] % 3 + 1
    doubted(read, frame, "'y', 3 is labelled 'Missing'.*`missing=\"3\"`")
    curves = read(frame, missing=3, covariates="smokes")
    assert list(curves.values) == list(frame["y"][frame["y"] != 3])
    assert list(curves.covariates["smokes"][:3]) == ["no", None, "yes"]
    doubted(read, frame[frame["y"] != 3], '3 is labelled "Don\'t know"', covariates="smokes")
    wide = pd.DataFrame({"id": [1, 2], "y_1": [3, 4], "y_2": [5, 2], "smokes": 1})
    doubted(read, wide, "'y_1', 3 is labelled")


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("unit", ("kg", "lb")),
        ("scale", ("kg", "lb")),
        ("LBSTRESU", ("mg/dL", "mmol/L")),
        ("t_units", ("days", "weeks")),
        ("unit", ("m3", "ft3")),
        ("UOM", ("bushels", "sacks")),
        ("currency", ("CHF", "SEK")),
    ],
)
def test_a_column_of_several_units(read_table, name, units):
    frame = TABLE.assign(**{name: np.where(TABLE["id"] > 15, *units)})
    wide = frame.pivot(index=["id", name], columns="t", values="y").reset_index()
    for table in (frame, wide):
        assert len(doubted(read_table, table, f"'{name}' holds several units")) == 20
        assert len(read_table(table, where=f"{name}={units[0]}")) == 5


def test_a_column_named_after_the_values_holds_units(read_long):
    first = TABLE["id"] > 15
    doubted(read_long, TABLE.assign(y_unit=np.where(first, "sone", "phon")), "several units")
    assert len(read_long(TABLE.assign(y_unit=np.where(first, "ug/L", "µg/L")))) == 20


def test_units_in_the_names_of_columns(read_table):
    table = as_columns(TABLE).iloc[:, :4].set_axis(["t", "A (kg)", "B (kg)", "C (lb)"], axis=1)
    doubted(read_table, table, "several units: 'kg', 'lb'")


def test_units_that_raise_no_doubt(read_long):
    late = TABLE["id"] > 15
    for more in (
        {"unit": np.where(late, "kg", "KG")},
        {"unit": np.where(late, "ICU", "ward")},
        {"state": np.where(late, "IN", "PA"), "sex": np.where(late, "m", "f")},
        {"height": 170.0, "height_unit": np.where(late, "cm", "in")},
    ):
        assert len(read_long(TABLE.assign(**more))) == 20
    stacked = pd.concat([TABLE.assign(test="a", unit="kg"), TABLE.assign(test="b", unit="cm")])
    assert list(read_long(stacked, variable="test")) == ["a", "b"]


@pytest.mark.parametrize("name", ["heading", "y"])
@pytest.mark.parametrize(
    ("least", "turn"), [(0, 360), (-180, 360), (0, 2 * np.pi), (-np.pi, 2 * np.pi)]
)
@pytest.mark.parametrize("noise", [0.01, 0.1])
def test_angles_that_wrap(name, least, turn, noise):
    rng = np.random.default_rng(0)
    turns = 0.1 * np.sin(np.arange(30) / 4) + rng.normal(0, noise, (10, 30))
    wrapped = long_table(least + turn * (turns % 1)).rename(columns={"y": name})
    doubted(fe.Curves.from_frame, wrapped, "angles that wrap.*unwrap")
    assert len(fe.Curves.from_frame(wrapped.assign(**{name: turn * turns.ravel() + least}))) == 10


@pytest.mark.parametrize("turn", [180, 24])
def test_axes_and_times_of_day_wrap_too(turn):
    values = turn * (np.random.default_rng(0).normal(0, 0.05, (10, 30)) % 1)
    doubted(fe.Curves.from_matrix, values, f"wrap at {turn}")


def test_values_that_only_fill_the_range_of_an_angle_pass(read_long):
    rng = np.random.default_rng(0)
    for values in (
        rng.uniform(0, 360, (20, 30)),
        rng.normal(0, 1, (20, 30)).clip(-3.1, 3.1),
        rng.choice([0, 350], (20, 30)),
        rng.choice([0, 1, 5, 6], (20, 30)),
        np.tile(np.linspace(0, 360, 30), (20, 1)),
    ):
        assert len(read_long(long_table(values))) == 20


def test_angles_of_an_axis_wrap_at_a_right_angle(read_long):
    doubted(read_long, long_table((WEIGHTS - 72) % 180 - 90), "wrap at ±90°")


def test_hours_at_a_floor_and_a_ceiling_are_no_angles(read_long):
    hours = np.random.default_rng(2).normal(12, 60, (20, 8)).clip(0, 24).round()
    assert list(read_long(long_table(hours)).values) == list(hours.ravel())


def test_a_single_copied_row(read_long):
    frame = pd.concat([TABLE, TABLE.iloc[[7]]])
    doubted(read_long, frame, 'repeats? another.*`duplicates="drop"`')
    assert list(read_long(frame, duplicates="drop").values) == list(TABLE["y"])


def test_hours_as_numbers_that_start_again(read_long):
    values = np.random.default_rng(3).normal(size=(5, 24))
    doubted(read_long, long_table(values, np.arange(0, 48, 2) % 24), "start again after 24 hours")


def test_durations_may_end_at_24_hours(read_long):
    frame = long_table(WEIGHTS, ["0:30", "1:00", "2:00", "4:00", "8:00", "24:00"])
    assert read_long(frame).domain == (0.5, 24)


def test_a_limit_in_words_is_not_missing(read_long):
    frame = TABLE.assign(y=TABLE["y"].astype(str).mask(SOME, "LT 50"))
    with pytest.warns(fe.FunestimWarning):
        assert doubted(read_long, frame, "beyond a limit").values.min() == 50


def test_copies_in_one_curve_of_many(read_table):
    frame = long_table(np.random.default_rng(0).normal(size=(200, 5)))
    copied = pd.concat([frame, frame[frame["id"] == 7]])
    doubted(read_table, copied, "5 points repeat")
    wide = as_wide(frame).iloc[[*range(200), 6]]
    doubted(read_table, wide, "The row of '7' repeats")
    for table in (copied, wide):
        np.testing.assert_allclose(read_table(table, duplicates="drop").values, frame["y"])


@pytest.mark.parametrize("again", [2, 20])
@pytest.mark.parametrize("size", [2, 6])
def test_ids_that_start_again_in_a_stacked_file(read_long, again, size):
    rng = np.random.default_rng(0)
    parts = [long_table(rng.normal(size=(count, size))) for count in (20, again)]
    assert len(doubted(read_long, pd.concat(parts), "begin again further down")) == 20


def test_a_row_that_was_added_late_is_no_restart(read_long):
    frame = pd.concat([TABLE[~SOME], TABLE[SOME]])
    assert list(read_long(frame).values) == list(TABLE["y"])


def test_a_flat_column_among_numbered_curves(read_table):
    table = as_columns(long_table(np.random.default_rng(0).normal(50, 10, (20, 8))))
    level = 30 + np.arange(8) % 2 / 10
    doubted(read_table, table.assign(room=level), "'room' is unlike")
    assert len(read_table(table.assign(control=level))) == 21


@pytest.mark.parametrize("summary", ["mean", "sum", "std"])
def test_a_summary_under_any_name_is_no_curve(read_table, summary):
    table = as_columns(TABLE)
    table["s21"] = table.iloc[:, 1:].agg(summary, axis=1).round(2)
    doubted(read_table, table, "'s21' only sums up")
    assert len(read_table(table, ignore="s21")) == 20


@pytest.mark.parametrize(
    "mark", ["BLQ", "<LOQ", "<0.5", "< 0,5", "bql", ">100", "not detected", "ND"]
)
def test_values_beyond_a_limit(read_table, mark):
    frame = TABLE.assign(y=TABLE["y"].astype(object).mask(SOME, mark))
    for table in (frame, as_wide(frame), as_columns(frame)):
        with pytest.raises(fe.InputError, match=r"beyond a limit.*`as_is=True`") as refusal:
            read_table(table)
        assert ("`missing`" in str(refusal.value)) == (mark == "ND")


def test_values_below_a_limit_are_not_missing(read_long):
    frame = TABLE.assign(y=TABLE["y"].astype(str).mask(TABLE["t"] == 5, "BLQ"))
    frame.loc[5, "y"] = "<0.5"
    with pytest.warns(fe.FunestimWarning, match="biases the estimates"):
        curves = doubted(read_long, frame, "'<0.5' marks", missing="BLQ")
    assert (len(curves.values), curves.values[5]) == (101, 0.5)
    assert len(read_long(frame, where="t<5").values) == 100
    assert len(read_long(frame.replace({"y": {"BLQ": "ND", "<0.5": "ND"}}), missing="ND")) == 20


@pytest.mark.parametrize(
    "more",
    [
        {"BLQ": 1 * SOME},
        {"below_LOD": SOME},
        {"censored": 1 * SOME, "y": TABLE["y"].mask(SOME, 0.5)},
        {"BLQ": 1 * SOME, "MDV": 1 * SOME, "y": TABLE["y"].mask(SOME)},
        {"sign": np.where(SOME, "<", "=")},
        {"remark": np.where(SOME, "BLQ", "ok")},
        {"raw": np.where(SOME, "<0.5", "ok"), "y": TABLE["y"].mask(SOME)},
    ],
    ids=lambda more: "+".join(more),
)
def test_a_column_that_marks_values_below_a_limit(read_long, more):
    with pytest.raises(fe.InputError, match=f"'{next(iter(more))}' marks 3 values as beyond"):
        read_long(TABLE.assign(**more))


def test_dropout_and_classes_mark_no_limit(read_long):
    frame = TABLE.assign(censored=TABLE["id"] % 2, ages=np.where(AGES < 65, "<65", ">=65"), BLQ=0)
    assert len(read_long(frame)) == 20


def clock(hours):
    return [f"{int(hour) % 24:02}:{round(hour % 1 * 60):02}" for hour in hours]


def recordings(starts, elapsed):
    """Curves on the clock, whose values are the days since their start."""
    parts = (
        pd.DataFrame({"id": i, "t": clock(start + np.array(elapsed)), "y": np.divide(elapsed, 24)})
        for i, start in enumerate(starts)
    )
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    ("starts", "elapsed"),
    [
        ([8, 9.5, 10, 11], np.arange(0, 24, 0.5)),
        ([22, 23, 24.5], [0, 1, 2, 4, 6]),
        ([0, 0, 0], [0, 6, 12, 18, 24]),
        ([22, 22, 22], [0, 4, 8]),
    ],
    ids=["day and night", "sleep", "24 hours", "three times"],
)
def test_clock_times_count_on_through_midnight(read_long, starts, elapsed):
    frame = recordings(starts, elapsed)
    for table in (frame, frame[::-1], frame.sort_values("y", kind="stable")):
        curves = read_long(table, from_start=True)
        np.testing.assert_allclose(curves.times, 24 * curves.values)
    curves = read_long(frame)
    np.testing.assert_allclose(curves.times - 24 * curves.values, np.repeat(starts, len(elapsed)))
    assert "01:30 is 25:30" in str(curves)
    assert read_long(frame, as_is=True).domain[1] < 24


def test_a_wide_table_and_a_table_of_columns_run_through_midnight(read_table):
    wide = pd.DataFrame(WEIGHTS, columns=clock(range(21, 27)))
    for table in (wide.reset_index(names="id"), wide.T.add_prefix("s").reset_index(names="time")):
        curves = read_table(table)
        assert (curves.domain, list(curves.values)) == ((21, 26), list(WEIGHTS.ravel()))


def test_a_domain_of_one_day_keeps_the_time_of_day(read_long):
    curves = read_long(recordings([8, 9, 10], range(24)), domain=("0:00", "24:00"))
    assert list(curves.common_times) == list(range(24))


def test_several_days_count_on_only_from_the_start(read_long):
    frame = recordings([8, 9, 10], range(0, 72, 4))
    doubted(read_long, frame, "start again after 24 hours")
    curves = read_long(frame, from_start=True)
    np.testing.assert_allclose(curves.times, 24 * curves.values)


def test_a_midnight_that_the_rows_do_not_show_is_refused(read_long):
    night = recordings([22] * 8, range(8))
    sparse = recordings([8] * 4, [0, 1, 2, 4, 8, 24])
    hours = night.assign(t=(22 + 24 * night["y"]).round() % 24)
    numbers = [hours.assign(t=hours["t"] * factor) for factor in (1, 60, 100)]
    for frame in (night.sort_values("t"), night.sample(frac=1, random_state=0), sparse, *numbers):
        doubted(read_long, frame, "through midnight")


def test_clock_times_of_one_day_may_come_in_any_order(read_long):
    for elapsed in (range(10), range(24), [0, 0.5, 16]):
        frame = recordings([0 if len(elapsed) == 24 else 7] * 12, elapsed)
        curves = read_long(frame.sample(frac=1, random_state=0))
        assert list(curves.values) == list(frame["y"])


YEAR = pd.date_range("2021-01-01", "2021-12-31")


@pytest.mark.parametrize("form", ["%b%d", "%d %B", "%b-%d"])
def test_days_of_the_year(read_table, form):
    frame = long_table(np.random.default_rng(0).normal(size=(3, 365)).round(3))
    names = dict(enumerate(YEAR.strftime(form).str.lower()))
    columns = as_columns(frame).rename(columns={"t": "day"}).replace({"day": names})
    for table in (frame.replace({"t": names}), as_wide(frame).rename(columns=names), columns):
        curves = read_table(table)
        assert list(curves.common_times) == list(range(1, 366))
        assert list(curves.values) == list(frame["y"])


@pytest.mark.parametrize(
    ("written", "times"),
    [
        (["feb28", "feb29", "mar01"], [59, 59.5, 60]),
        (["30 Dec", "31 Dec", "1 Jan"], [364, 365, 366]),
        (["Jan", "March", "Sept"], [1, 3, 9]),
        (["Nov", "Dec", "Jan"], [11, 12, 13]),
    ],
)
def test_times_of_the_year(read_long, written, times):
    assert list(read_long(long_table(WEIGHTS[:, :3], written)).common_times) == times


@pytest.mark.parametrize(
    ("written", "message"),
    [(["Nov-20", "Dec-20", "Jan-21"], "a day or a year"), (["feb28", "feb30", "mar01"], "'feb30'")],
)
def test_unclear_days_are_refused(read_long, written, message):
    with pytest.raises(fe.InputError, match=message):
        read_long(long_table(WEIGHTS[:, :3], written))
