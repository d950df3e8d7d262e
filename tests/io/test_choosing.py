"""Tables with more in them than curves: the right points, or a message with the cause."""

import argparse

import numpy as np
import pandas as pd
import pytest

import funestim as fe
from funestim.cli import reading
from funestim.core.errors import FunestimWarning
from funestim.core.messages import with_flags
from tests.io.helpers import doubted

pytestmark = pytest.mark.filterwarnings("error::funestim.core.errors.FunestimWarning")


@pytest.fixture
def read(read_table):
    return read_table


def trial(count=12, size=8, *, shared=True, seed=0):
    """Rising curves, each at its own level."""
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, 20, (count, size)), axis=1)
    times = np.tile(2.5 * np.arange(size), (count, 1)) if shared else times
    values = rng.normal(10, 1, (count, 1)) + times / 5 + rng.normal(0, 0.1, times.shape)
    ids = np.arange(1, count + 1).repeat(size)
    return pd.DataFrame({"id": ids, "t": times.ravel(), "y": values.ravel()}).round(6)


def arms(name, **design):
    first, second = trial(**design), trial(seed=1, **design)
    second["y"] = (second["y"] + 6).round(6)
    return pd.concat([first.assign(**{name: "a"}), second.assign(**{name: "b"})], ignore_index=True)


def same(curves, frame):
    assert len(curves) == frame["id"].nunique()
    np.testing.assert_allclose(curves.times, frame["t"], rtol=1e-12)
    np.testing.assert_allclose(curves.values, frame["y"], rtol=1e-12)


TRIAL = trial()
NOISE = np.random.default_rng(5).normal(size=len(TRIAL))


@pytest.mark.parametrize(
    ("where", "query"),
    [
        ("sex=f", "sex == 'f'"),
        ("sex == 'f'", "sex == 'f'"),
        ("id != 3,4", "id not in (3, 4)"),
        (["t<=10", "T>0", "id=1.0,2"], "0 < t <= 10 and id < 3"),
        ({"id": [2, 5], "ok": True}, "id in (2, 5) and ok"),
        ("day>=2020-01-07", "id >= 6"),
        ("day=2020-01-07,2020-01-08", "id in (6, 7)"),
    ],
)
def test_rows_are_filtered(read_long, where, query):
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(TRIAL["id"], unit="D")
    frame = TRIAL.assign(sex=np.where(TRIAL["id"] % 2, "f", "m"), ok=NOISE > -1, day=day)
    same(read_long(frame, where=where), frame.query(query))


def test_columns_are_chosen_or_left_out(read_long):
    frame = TRIAL.rename(columns={"y": "height"}).assign(weight=NOISE, waist=-NOISE)
    for options in ({"ignore": "w*"}, {"ignore": "weight,Waist"}, {"columns": ["height"]}):
        same(read_long(frame, **options), TRIAL)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "id"}, "needs a column, one of"),
        ({"where": "arm=c"}, "no row has 'arm=c'. The column holds 'a', 'b'"),
        ({"where": "t<2020-01-01"}, "are numbers, but got dates"),
        ({"where": "sex=f"}, "`where`: no column is named 'sex'"),
        ({"ignore": "z*"}, "`ignore`: no column"),
        ({"ignore": "*"}, "leaves no column"),
        ({"group": "y", "value": "y"}, "different columns"),
        ({"duplicates": "yes"}, "drop or keep"),
    ],
)
def test_wrong_options_are_named(read_long, options, message):
    with pytest.raises(fe.InputError, match=message):
        read_long(arms("arm"), **options)


def test_a_fault_keeps_its_row_number_after_a_filter(read):
    frame = arms("arm").astype({"y": object})
    frame.loc[[3, 100], "y"] = "lost"
    with pytest.raises(fe.InputError, match="Row 102, column 'y': 'lost'"):
        read(frame, where="arm=b")


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("name", ["group", "Treatment arm", "Sex"])
def test_ids_that_restart_in_each_group_are_separate_curves(read_long, name, shared):
    frame = arms(name, shared=shared)
    curves = read_long(frame)
    same(curves, frame.assign(id=frame[name] + frame["id"].astype(str)))
    assert repr(name) in curves.notes[-1]


@pytest.mark.parametrize("shared", [True, False])
def test_ids_that_restart_under_another_name_need_an_option(read_long, shared):
    frame = arms("line", shared=shared)
    with pytest.raises(fe.InputError, match=r'different curves\. Give `group="line"`'):
        read_long(frame)
    for options in ({"id": ["line", "id"]}, {"id": "line,id"}, {"group": "line"}):
        curves = read_long(frame, **options)
        assert (len(curves), curves.labels[12]) == (24, "b/1")
    assert curves.groups == ("a",) * 12 + ("b",) * 12
    assert curves.with_values(-curves.values).groups == curves.groups
    assert len(read_long(frame, ignore="line")) == 12


def test_steep_curves_that_share_ids_are_noticed(read):
    frame = arms("line")
    with pytest.raises(fe.InputError, match="'line'"):
        read(frame.assign(y=frame["y"] + 100 * np.sin(frame["t"])))


def test_restarts_are_noticed_in_any_order_and_without_their_column(read):
    with pytest.raises(fe.InputError, match="'arm', and they form different curves"):
        read(arms("arm", shared=False).sample(frac=1, random_state=0))
    assert len(doubted(read, arms("arm").drop(columns="arm"), "begin again further down")) == 12
    mistyped = arms("arm")
    mistyped.loc[0, "arm"] = "A"
    assert "differ only in case or leading zeros" in " ".join(read(mistyped).notes)


def test_ids_may_restart_twice(read):
    frame = pd.concat([arms("arm").assign(centre=1), arms("arm", size=7).assign(centre=2)])
    assert len(read(frame)) == 48


def test_covariates_and_replicates_do_not_part_a_curve(read_long):
    frame = TRIAL.assign(treatment=TRIAL["t"] > 9, nurse=NOISE > 0, high=TRIAL["y"] > 12)
    same(read_long(frame), TRIAL)
    twice = pd.concat([TRIAL.assign(rep=1), TRIAL.assign(rep=2, y=TRIAL["y"] + NOISE / 7)])
    assert list(read_long(twice).counts) == [16] * 12
    assert len(doubted(read_long, twice.rename(columns={"rep": "tube"}), "'tube'")) == 12


def test_groups_in_long_and_wide_tables(read):
    frame = TRIAL.assign(diet=np.where(TRIAL["id"] > 4, "new", "old"))
    wide = frame.pivot(index=["id", "diet"], columns="t", values="y").reset_index()
    for table in (frame, wide):
        curves = read(table, group="diet")
        same(curves, TRIAL)
        assert (curves.labels[4], curves.groups) == ("5", ("old",) * 4 + ("new",) * 8)
    restarting = arms("arm").pivot(index=["arm", "id"], columns="t", values="y").reset_index()
    assert read(restarting, group="arm").labels[12] == "b/1"
    assert read(restarting, id=["arm", "id"]).labels[12] == "b/1"
    with pytest.raises(fe.InputError, match="Row 2, column 'diet': the group is missing"):
        read(frame.assign(diet=frame["diet"].replace("old", "NA")), group="diet")


@pytest.mark.parametrize("marks", [["EVID", "MDV", "AMT"], ["EVID"], ["MDV", "AMT"], ["AMT"]])
@pytest.mark.parametrize("value", ["DV", "CONC"])
def test_doses_are_no_observations(read_long, marks, value):
    doses = TRIAL.groupby("id").head(2).assign(y=0.0, t=lambda x: x["t"] - 1, EVID=1, MDV=1, AMT=50)
    frame = pd.concat([TRIAL.assign(EVID=0, MDV=0, AMT=0), doses]).sort_values(["id", "t"])
    frame = frame[["id", "t", "y", *marks]].rename(columns={"y": value})
    curves = read_long(frame)
    same(curves, TRIAL)
    assert "24 rows of doses" in curves.notes[-1]
    if marks != ["EVID"]:
        assert len(read_long(frame, ignore=marks).times) == len(frame)
    same(read_long(frame, from_start=True), TRIAL.assign(t=TRIAL["t"] + 1))


@pytest.mark.parametrize("fold", [2, 3])
def test_a_repeated_table_is_read_once(read, fold):
    wide = TRIAL.pivot(index="id", columns="t", values="y")
    joined = pd.concat([TRIAL.assign(drug=f"d{i}") for i in range(fold)]).sort_values(["id", "t"])
    tables = [TRIAL, wide.reset_index(), wide.T.add_prefix("s").reset_index()]
    tables = [pd.concat([table] * fold, ignore_index=True) for table in tables]
    for table in [*tables, tables[1].reset_index(names=""), joined]:
        curves = read(table)
        same(curves, TRIAL)
        assert f"appears {fold} times" in " ".join(curves.notes)
    assert len(read(tables[0], duplicates="keep").times) == fold * len(TRIAL)


def test_some_copies_are_doubted_but_equal_counts_are_not(read_long):
    frame = pd.concat([TRIAL, TRIAL[:20]])
    curves = doubted(read_long, frame, '20 points repeat.*`duplicates="drop"`')
    assert len(curves.times) == len(frame)
    same(read_long(frame, duplicates="drop"), TRIAL)
    counts = np.random.default_rng(0).poisson(0.3, 2 * len(TRIAL))
    replicates = pd.concat([TRIAL] * 2).assign(y=counts).sort_values(["id", "t"])
    assert len(read_long(replicates).times) == len(counts)


def test_curves_with_their_own_starts(read_long):
    start = pd.Timestamp("2024-02-05 08:00") + pd.to_timedelta(7 * TRIAL["id"], unit="D")
    hourly = TRIAL.assign(t=start + pd.to_timedelta(TRIAL["t"], unit="h"))
    with pytest.raises(fe.InputError, match=r"share no stretch of time.*`from_start=True`"):
        read_long(hourly)
    assert len(read_long(hourly, domain=("2024-01-01", "2025-01-01"))) == 12
    same(curves := read_long(hourly, from_start=True), TRIAL)
    assert curves.axis.kind == "clock"

    daily = TRIAL.assign(t=start.dt.floor("D") + pd.to_timedelta(2 * TRIAL["t"], unit="D"))
    same(read_long(daily, from_start=True), TRIAL.assign(t=2 * TRIAL["t"]))

    staggered = pd.Timestamp("2024") + pd.to_timedelta(8 * TRIAL["id"] + TRIAL["t"], unit="D")
    with pytest.warns(FunestimWarning, match="share only a short stretch"):
        read_long(TRIAL.assign(t=staggered))

    numbers = TRIAL.assign(t=TRIAL["t"] / 25 + 100.1 * TRIAL["id"])
    with pytest.warns(FunestimWarning, match="share no stretch"):
        read_long(numbers)
    assert len(read_long(numbers, from_start=True).common_times) == 8


def test_snippets_that_overlap_raise_no_doubt(read):
    assert read(trial(60, 4).assign(t=lambda x: x["t"] + x["id"])).notes == ()


def plate(scale=1.0, wells=("A1", "A2", "A3", "B1", "B2", "B3")):
    rng, hours = np.random.default_rng(0), np.arange(25)
    growth = 0.09 + 1.1 / (1 + np.exp(4 - hours / 2))
    table = {well: scale * (growth + rng.normal(0, 0.01, 25)) for well in wells}
    return pd.DataFrame({"Time [h]": hours} | table), rng.normal(37, 0.1, 25).round(1)


@pytest.mark.parametrize("scale", [1, 100, 40_000])
@pytest.mark.parametrize("name", ["T° 600", "Temp. [°C]", "Temperature(¡C)", "temp_c", "T"])
def test_a_logged_column_is_no_curve(read, name, scale):
    table, heat = plate(scale)
    wells = tuple(table.columns[1:])
    table.insert(1, name, heat)
    table.insert(0, "Cycle Nr.", range(1, 26))
    curves = read(table)
    assert curves.labels == wells
    assert repr(name) in curves.notes[-1]
    assert read(table, columns=[name, "A*"]).labels == (name, *wells[:3])


def test_a_logged_row_is_no_curve(read):
    table, heat = plate()
    wide = table.assign(Temp=heat).set_index("Time [h]").T.reset_index(names="Well")
    assert read(wide).labels == tuple(table.columns[1:])
    wide.loc[len(wide)] = ["Time [s]", *range(0, 2500, 100)]
    with pytest.raises(fe.InputError, match="seems to hold the times"):
        read(wide)
    long = table.assign(Temp=heat).melt("Time [h]", var_name="well")
    assert len(doubted(read, long, "The id 'Temp' is unlike")) == 7


def test_counters_and_remarks_are_no_curves(read):
    table, _ = plate(wells=("D1", "D2", "D3", "D4"))
    assert read(table.assign(No=range(1, 26), Remarks="ok")).labels == ("D1", "D2", "D3", "D4")


@pytest.mark.parametrize("wells", [("A1", "A2", "A3"), ("wild", "mutant", "rescue", "double")])
def test_a_column_far_from_the_others_is_doubted(read, wells):
    table, heat = plate(wells=wells)
    curves = doubted(read, table.assign(Incubator=heat), "'Incubator' is unlike.*`ignore`")
    assert len(curves) == len(wells) + 1
    assert read(table.assign(Incubator=heat), ignore="Incubator").labels == wells


@pytest.mark.parametrize(
    "names",
    [
        ("Temp 1", "Temp 2", "Temp 3"),
        ("25°C", "37°C", "Control", "Blank"),
        ("Tempe", "Tucson", "Mesa", "Low temp"),
    ],
)
def test_curves_with_such_names_are_kept(read, names):
    assert read(plate(wells=names)[0]).labels == names


RENAMED = TRIAL.rename(columns={"id": "Subject", "t": "Time", "y": "conc"})


@pytest.mark.parametrize(
    "more",
    [
        {"rownames": range(1, 97), "Wt": 60.5 + TRIAL["id"]},
        {"X": range(5, 500, 5)[:96], "Age": 30 + TRIAL["id"], "Year": 2000 + TRIAL["id"] % 2},
        {"record": range(1001, 1097), "Dose": np.where(TRIAL["t"] == 0, 4.5, np.nan)},
        {"Occasion": TRIAL["t"] // 5, "measurement": np.tile(range(1, 9), 12), "remark": "ok"},
        {"outcome": TRIAL["id"] % 2, "Sex": np.where(TRIAL["id"] % 2, "F", "M")},
    ],
)
def test_the_values_are_told_by_what_the_columns_hold(read_long, more):
    same(read_long(pd.DataFrame(more, index=TRIAL.index).join(RENAMED)), TRIAL)


def test_ids_and_times_are_told_by_what_the_columns_hold(read_long):
    frame = RENAMED.rename(columns={"Subject": "Chick"}).assign(Diet=TRIAL["id"] // 5)
    same(read_long(frame), TRIAL)
    same(read_long(frame.assign(Obs=range(1, 97))[["Obs", *frame]]), TRIAL)
    same(read_long(RENAMED.assign(id=range(1, 97))), TRIAL)
    uneven = trial(shared=False)
    same(read_long(frame.assign(Time=uneven["t"], conc=uneven["y"])), uneven)
    same(read_long(frame.sort_values(["Diet", "Time"])), TRIAL)
    same(read_long(frame.rename(columns={"Time": "light"})), TRIAL)
    same(read_long(TRIAL.rename(columns={"t": "period"}).assign(age=TRIAL["id"] + 20)), TRIAL)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (RENAMED.assign(effect=NOISE), "'conc', 'effect'. Give `value`"),
        (RENAMED.assign(conc=RENAMED["Subject"] + 0.5), "Give `value`"),
        (RENAMED.drop(columns="Subject").assign(Diet=TRIAL["id"] // 5), "Give `id`"),
        # Sorted by time, so that the times lie together as ids do.
        (TRIAL.assign(t=2 * TRIAL["t"]).sort_values("t").set_axis(list("abc"), axis=1), "Give `"),
    ],
)
def test_a_choice_that_the_contents_leave_open_is_refused(read_long, frame, message):
    with pytest.raises(fe.InputError, match=message):
        read_long(frame)


def flags(*words):
    parser = argparse.ArgumentParser()
    reading.add_reading_options(parser)
    return parser.parse_args(words)


def test_the_options_are_flags(tmp_path):
    path = tmp_path / "table.csv"
    arms("line").assign(z=1).to_csv(path, index=False)
    given = "--id line --id id --where t>3 --where id<3 --ignore z --from-start --duplicates keep"
    curves = reading.read(path, flags(*given.split()))
    assert (curves.labels, curves.domain) == (("a/1", "a/2", "b/1", "b/2"), (0, 12.5))
    assert with_flags("`as_is=True` or `local_time=True`") == "--as-is or --local-time"
    message = '`from_start=True`, `group="line"`, `robust`, `model` or `derivative=1`'
    assert with_flags(message) == "--from-start, --group line, --robust, --model or --derivative 1"


def test_new_curves_may_leave_the_domain_and_lack_the_groups(tmp_path):
    path = tmp_path / "new.csv"
    path.write_text("id,t,y\na,10.1,3\n")
    assert reading.read_new(path, flags("--group", "arm"), (0, 10)).domain == (0, 10.1)
    path.write_text("id,t,y\na,2020-04-03,3\n")
    with pytest.raises(
        fe.InputError, match="times are dates, but got numbers for the fitted curves"
    ):
        reading.read_new(path, flags(), (0, 10))


@pytest.mark.parametrize("name", ["plate", "clinic", "nurse"])
@pytest.mark.parametrize("order", [["id", "t"], ["label", "id", "t"]])
def test_a_label_that_changes_between_visits_parts_no_curve(read, name, order):
    frame = TRIAL.assign(label=np.random.default_rng(1).integers(3, size=len(TRIAL)))
    same(read(frame.sort_values(order).rename(columns={"label": name})), TRIAL)


def test_the_order_of_the_rows_alone_parts_no_curve(read):
    frame = trial(shared=False).assign(batch=NOISE > 0)
    same(doubted(read, frame.sort_values(["batch", "id", "t"]), "'batch'"), frame)


def test_restarts_under_any_name_are_noticed_in_rows_sorted_by_time(read):
    doubted(read, arms("line", shared=False).sort_values(["id", "t"]), "'line'")
    graded = trial(shared=False).assign(y=NOISE, grade=pd.qcut(NOISE, 3, labels=list("abc")))
    same(read(graded), graded)


def test_an_age_at_entry_is_no_time_where_ids_restart(read):
    frame = arms("centre").rename(columns={"t": "visit"})
    curves = read(frame.assign(age=frame["id"] + np.where(frame["centre"] == "a", 20, 40)))
    assert (len(curves), curves.domain) == (24, (0, 17.5))


def test_choosing_columns_hides_no_design(read):
    frame = arms("arm").rename(columns={"t": "visit", "y": "mass"})
    frame = frame.assign(y=frame["mass"] ** 2, age=frame["id"] + 20, AMT=0)
    doses = frame[frame["visit"] == 0].assign(mass=0, AMT=5)
    curves = read(pd.concat([frame, doses]).sort_values(["arm", "id"]), columns="mass")
    same(curves, arms("arm").assign(id=lambda x: x["arm"] + x["id"].astype(str)))
    same(read(RENAMED.rename(columns={"Subject": "Rat"}).assign(z=NOISE), columns="conc"), TRIAL)


def test_the_largest_of_numbered_curves_is_no_stray(read):
    table, _ = plate(wells=("rat1", "rat2", "rat3", "rat4"))
    assert len(read(table.assign(rat5=table["rat1"] + 9))) == 5


def test_a_first_visit_without_a_value_is_still_the_start(read):
    own = TRIAL.assign(t=TRIAL["t"] + 5 * TRIAL["id"])
    same(read(own.assign(y=own["y"].mask(own.index == 8)), from_start=True), TRIAL.drop(8))
    padded = own.pivot(index="id", columns="t", values="y").melt(ignore_index=False)
    same(read(padded.reset_index(), from_start=True), TRIAL)


def test_marks_of_pharmacometric_tables(read):
    frame = TRIAL.rename(columns={"y": "DV"})
    last = TRIAL["t"] == 17.5
    same(read(frame.assign(DV=frame["DV"].mask(last, "lost"), MDV=1 * last)), TRIAL[~last])
    same(read(frame.assign(C=np.where(last, "C", "."))), TRIAL[~last])
    same(read(frame.assign(C=np.where(TRIAL["id"] > 4, "C", "B"))), TRIAL)
    with pytest.warns(FunestimWarning, match="biases the estimates"):
        same(doubted(read, frame.assign(CENS=1 * last), "'CENS' marks 12 values"), TRIAL)
    same(read(frame.assign(CENS=1 * last), where="CENS=0"), TRIAL[~last])
    same(read(TRIAL.assign(cens=TRIAL["id"] % 2)), TRIAL)


def test_repeated_doses_are_left_out_but_a_baseline_of_zero_stays(read):
    doses = TRIAL[TRIAL["t"] < 3].assign(y=0.0, Dose=50)
    same(read(pd.concat([TRIAL.assign(Dose=0), doses])), TRIAL)
    change = TRIAL.assign(y=TRIAL["y"].mask(TRIAL["t"] == 0, 0), Dose=50 * (TRIAL["t"] == 0))
    same(read(change), change)


@pytest.mark.parametrize("scale", [1, 60, 40_000])
@pytest.mark.parametrize("wells", [("A1", "A2", "A3", "A4"), ("wild", "mutant", "rescue", "both")])
def test_level_columns_are_doubted_under_any_name_but_blanks_are_not(read, wells, scale):
    table, heat = plate(scale, wells)
    doubted(read, table.assign(Kammer=heat, Deckel=heat + 2), "'Kammer', 'Deckel' is unlike")
    assert len(read(table.assign(Blank=scale * (0.1 + NOISE[:25] / 100)))) == 5


def test_a_curve_is_not_dropped_for_a_word_in_its_name(read):
    table, _ = plate(wells=("DAX", "CAC", "SMI"))
    indices = table.assign(**{"Nikkei index": 30 + table["DAX"]})
    assert len(doubted(read, indices, "'Nikkei index' is unlike")) == 4
    assert len(read(table.assign(Avg=table["DAX"], SEM=0.01))) == 3


def test_naming_the_ids_does_not_silence_a_stray_row(read):
    table, heat = plate()
    wide = table.assign(Temp=heat).set_index("Time [h]").T.reset_index(names="Well")
    assert len(doubted(read, wide, "'Temp' is unlike", id="Well")) == 7
