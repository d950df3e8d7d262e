"""Which column holds the times, what they mean, and how a second file is read like the first."""

import argparse
import json

import numpy as np
import pandas as pd
import pytest

import funestim as fe
from funestim.cli import reading
from funestim.core.messages import with_flags

pytestmark = pytest.mark.filterwarnings("error::funestim.FunestimWarning")


def table(times, count=4):
    values = np.random.default_rng(0).normal(9, 1, count * len(times)).round(4)
    ids = np.repeat([f"S{i}" for i in range(count)], len(times))
    return pd.DataFrame({"id": ids, "t": list(times) * count, "y": values})


@pytest.mark.parametrize(
    ("visits", "times"),
    [
        (["Week 0", "week 2", "WEEK 12"], [0, 2, 12]),
        (["Day -7", "Day 1", "Day14"], [-7, 1, 14]),
        (["day-1", "day-2", "day-10"], [1, 2, 10]),
        (["Baseline", "Day 3", "Week 2"], [0, 3, 14]),
        (["0", "30 min", "1.5 h"], [0, 30, 90]),
        (["BL", "M6", "Y1"], [0, 6, 12]),
        (["V1", "V2", "V10"], [1, 2, 10]),
        (["Baseline", "4", "8"], [0, 4, 8]),
    ],
)
def test_visits_in_words(read_long, visits, times):
    assert list(read_long(table(visits)[::-1]).common_times) == times


def test_visits_in_a_header(read_table):
    frame = table([0, 3, 7, 14]).pivot(index="id", columns="t", values="y")
    frame.columns = ["Baseline", "Day 3", "Week 1", "Week 2"]
    for curves in (
        fe.Curves.from_matrix(frame),
        read_table(frame),
        read_table(frame.reset_index()),
    ):
        assert list(curves.common_times) == [0, 3, 7, 14]
    later = read_table(frame[["Week 1", "Week 2"]].reset_index(), **curves.reading)
    assert later.domain == (7, 14)
    with pytest.raises(fe.InputError, match="'boy1' is not a time"):
        fe.Curves.from_matrix(frame.set_axis(["boy1", "boy2", "boy3", "boy4"], axis=1))


def test_visits_are_found_under_any_name(read_long):
    frame = table(["Week 0", "Week 2", "Week 8"]).rename(columns={"t": "when", "y": "SBP"})
    curves = read_long(frame.assign(arm="drug"))
    assert (curves.names, curves.domain) == (("when", "SBP"), (0, 8))


@pytest.mark.parametrize(
    ("visits", "message"),
    [
        (["Screening", "Week 1", "Week 2"], "'Screening' is not a time.*`where`"),
        (["Week 1", "Week 2", "Visit 3"], "'Visit 3' is not a time like 'Week 1'"),
        (["Week 1", "Week 2", "3"], "'3' is not a time like"),
        (["Baseline", "Week 0", "Week 2"], "other visit at 0"),
        (["1", "2", "3a"], "'3a' is not a number"),
    ],
)
def test_unclear_visits_are_refused(read_long, visits, message):
    with pytest.raises(fe.InputError, match=message):
        read_long(table(visits))


@pytest.mark.parametrize(
    ("times", "mark", "kept"),
    [
        ([0, 20, 40], 0, 3),
        ([0, 24, 25], 0, 3),
        ([-2, -1, 3], -1, 3),
        ([97, 98, 99], 99, 3),
        ([-999, 0, 20], -999, 2),
        ([0, 2001, 2002], 0, 2),
    ],
)
def test_a_mark_of_missing_values_spares_a_true_time(read_table, times, mark, kept):
    frame = table(times)
    frame.loc[1, "y"] = mark
    columns = frame.pivot(index="t", columns="id", values="y").reset_index()
    for each in (frame, columns):
        assert list(read_table(each, missing=mark).counts) == [kept - 1, kept, kept, kept]
    if kept == 3:
        assert len(read_table(frame, missing=mark, where="t<100").times) == 11


@pytest.mark.parametrize("constant", ["Time", "t", "age", "days"])
@pytest.mark.parametrize("visit", ["obstime", "elapsed", "FollowUpMonth"])
def test_a_constant_column_is_not_the_time(read_long, constant, visit):
    frame = table([0, 2, 6, 12], 6).rename(columns={"t": visit, "y": "CD4"})
    frame.insert(1, constant, np.repeat([12.2, 13.4, 17.2, 16.5, 18, 19], 4))
    assert read_long(frame).names == (visit, "CD4")
    with pytest.raises(fe.InputError, match=r"does not change within a curve.*Give `time`"):
        read_long(frame.drop(columns=visit).assign(weight=frame["CD4"].to_numpy()[::-1]))


def test_replicates_at_one_time_are_read_with_a_warning(read_long):
    frame = table([1, 2]).rename(columns={"t": "rep"}).assign(t=np.repeat([0, 5, 10, 15], 2))
    with pytest.warns(fe.FunestimWarning, match="all of its points at one time"):
        assert read_long(frame).domain == (0, 15)


@pytest.mark.parametrize("dated", [False, True])
def test_percent_of_each_duration(read_long, dated):
    frame = table([0, 1, 4])
    frame["t"] = frame["t"] * np.repeat([1.1, 0.7, 3, 5], 3) + np.repeat([0.3, 9, 20, 7], 3)
    if dated:
        frame["t"] = pd.Timestamp("2020") + pd.to_timedelta(frame["t"], unit="h").dt.round("s")
    curves = read_long(frame, percent=True)
    assert (list(curves.common_times), curves.domain) == ([0, 25, 100], (0, 100))
    # A last row without a value still ends its curve, and a curve of one time has no duration.
    curves = read_long(frame.assign(y=frame["y"].mask(frame.index == 2))[:-2], percent=True)
    assert (list(curves.times[:3]), len(curves)) == ([0, 25, 0], 3)


def test_padding_is_no_part_of_a_duration(read_table):
    wide = pd.DataFrame({"id": ["a", "b"], 0: [1, 2], 1: [3, 4], 2: [5, 6], 4: [np.nan, 8]})
    for frame in (wide, wide.melt("id", var_name="t")):
        assert list(read_table(frame, percent=True).times) == [0, 50, 100, 0, 25, 50, 100]


@pytest.mark.parametrize(
    "ids",
    [
        ["2", "10", "100"],
        ["-10", "-2", "0.25", "0.5"],
        ["day -1", "Day 2", "day 10"],
        ["25/12/2019", "03/01/2020", "01/02/2020"],
        ["12/25/2019", "1/3/2020", "2/1/2020"],
        ["11/01/2020", "12/01/2020", "01/02/2020"],
        ["30 Mar 2020", "1 Apr 2020", "2 Jan 2021"],
        ["Nov 2019", "Dec 2019", "Feb 2020"],
        ["9:30 am", "11:00 am", "1:00 pm"],
        ["01-02-03", "02-01-01", "03-01-02"],
    ],
    ids=lambda ids: ids[0],
)
def test_curves_come_in_their_sequence(read_long, ids):
    frame = table([0, 1], len(ids)).assign(id=np.repeat(ids, 2))
    assert list(read_long(frame.sample(frac=1, random_state=3)).labels) == ids


def flags(words=""):
    reading.add_reading_options(parser := argparse.ArgumentParser())
    return parser.parse_args(words.split())


def test_the_record_reads_the_file_again_and_names_nobody(read_table):
    frame = table([3, 4, 6, 30]).assign(name=np.repeat(["Ada", "Bo", "Cy", "Di"], 4), z=range(16))
    where = ["id!=S1", "name!=Cy", "t<9"]
    record = read_table(frame, from_start=True, missing=-9, where=where, ignore="z").reading
    assert json.loads(json.dumps(record)) == record
    assert record["where"] == ["t<9"]
    assert list(read_table(frame, **record).common_times) == [0, 1, 3]
    columns = frame.pivot(index="t", columns="name", values="y").reset_index()
    assert read_table(columns, ignore="Bo").reading == {"layout": "columns", "time": "t"}


@pytest.mark.parametrize(
    "text",
    [
        "Title\n\nid,visit,mass,height\nnew,Week 1,50,1\nnew,Week 2,-9,2\nnew,Week 3,56,3\n",
        "id;visit;mass;height\nnew;Week 1;50;1\nnew;Week 3;56;3\n",
        "id,t,y\nnew,7,50\nnew,21,56\n",
        "id,7,14,21\nnew,50,-9,56\n",
    ],
)
def test_new_curves_are_read_like_the_fitted_ones(tmp_path, text):
    path = tmp_path / "table.csv"
    frame = table(["Day 3", "Week 1"]).rename(columns={"t": "visit", "y": "mass"})
    path.write_text("Title\n\n" + frame.assign(arm="a", sex="f", height=7).to_csv(index=False))
    given = "--header-row 3 --value mass --group arm --covariates sex --from-start --missing -9"
    fitted = reading.read(path, flags(given))
    path.write_text(text)
    new = reading.read_new(path, flags(), fitted.domain, fitted.reading)
    assert (list(new.times), list(new.values)) == ([0, 14], [50, 56])


def test_several_variables_in_the_shell(tmp_path):
    path = tmp_path / "table.csv"
    table([0, 1]).assign(z=range(8)).to_csv(path, index=False)
    assert list(reading.read_variables(path, flags())) == ["y"]
    found = reading.read_variables(path, flags("--value y --value z"))
    with pytest.raises(fe.InputError, match="takes one variable, but got 'y', 'z'"):
        reading.read(path, flags("--value y,z"))
    path.write_text("id,t,z\nnew,3,5\n")
    new = reading.read_new_variables(path, flags(), {"y": (0, 1), "z": (0, 1)}, found["y"].reading)
    assert {name: curves.domain for name, curves in new.items()} == {"z": (0, 3)}


def test_advice_on_repeats_names_the_subject_and_is_safe_to_paste(read_table):
    frame = pd.concat([table(range(8)).assign(trial=1), table(range(8)).assign(trial=2, y=30)])
    with pytest.raises(fe.InputError) as refusal:
        read_table(frame)
    assert "--id id,trial to keep them apart, with --subject id" in with_flags(str(refusal.value))
    assert with_flags('`error="it\'s $HOME"`') == "--error 'it'\\''s $HOME'"
