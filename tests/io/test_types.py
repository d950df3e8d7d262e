"""A column keeps the meaning that its type gives it, or is refused by the name of that type."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import funestim as fe
from funestim.model.formula.design import Formula, table_of
from funestim.model.formula.terms import parse
from funestim.model.pooling import pool
from tests.io.helpers import from_r

FRAME = pd.DataFrame({"id": [1, 1, 2, 2], "t": [0, 0.1, 0, 0.3], "y": [5.5, 0, -7, 8]})


def times_of(curves):
    return [str(time) for time in curves.to_frame()["t"]]


def columns_of(curves, text):
    terms = parse(text)
    table, _ = table_of(curves, terms)
    return Formula.of(terms, table, np.ones(len(curves)))[0].columns


@pytest.mark.parametrize("suffix", ["parquet", "dta"])
def test_a_factor_keeps_its_order_of_levels(tmp_path, suffix):
    doses = pd.Categorical(
        np.repeat(["high", "low", "placebo"], 6), ["placebo", "low", "unused", "high"]
    )
    frame = pd.DataFrame({"id": np.arange(18) // 2, "t": [0, 1] * 9, "y": range(18), "dose": doses})
    path = tmp_path / "table"
    frame.to_parquet(path) if suffix == "parquet" else frame.to_stata(path, write_index=False)
    curves = fe.read_curves(path, covariates="dose")[::-1]
    assert columns_of(curves, "dose") == ["dose[low]", "dose[high]"]
    assert columns_of(curves, "C(dose, 'low')")[0].endswith("[placebo]")
    grouped = fe.read_curves(path, group="dose")
    assert grouped.group_names == ("placebo", "low", "high")
    assert columns_of(grouped, "dose") == ["dose[low]", "dose[high]"]


def test_the_traits_of_an_r_frame():
    curves = from_r("traits", covariates=["since", "from_real", "from_whole"], group="arm")
    assert curves.group_names == ("placebo", "active")
    assert [list(x) for x in curves.covariates.values()] == [[2, 3.5], ["1", None], ["1", None]]
    assert "'since' counts in weeks" in str(curves)
    with pytest.raises(fe.InputError, match="Row 3, column 'from_real': the group is missing"):
        from_r("traits", group="from_real")


@pytest.mark.parametrize(
    ("column", "numbers"),
    [
        (pd.to_timedelta([14, 14, 21, None], unit="D"), [14, 21]),
        (pd.to_timedelta([36, 36, 6, 6], unit="h"), [1.5, 0.25]),
        (["6 months", "6 months", "1 month", "NA"], [6, 1]),
    ],
)
def test_a_duration_as_a_covariate_is_a_number(read_long, column, numbers):
    assert list(read_long(FRAME.assign(x=column), covariates="x").covariates["x"]) == numbers


def test_r_times():
    assert list(from_r("period").times * 3600) == pytest.approx([5, 1241, 3912, 7233])
    for name in ("parsed", "zoned"):
        assert [time[11:16] for time in times_of(from_r(name))] == ["07:00", "06:00", "06:00"]
        assert list(from_r(name, local_time=True).times) == [0, 1, 2]
    with pytest.raises(fe.InputError, match="`local_time` needs a time zone"):
        from_r("zoneless", local_time=True)


def test_a_descending_sequence_of_r_is_whole():
    curves = from_r("descending")
    assert (list(curves.common_times), len(curves.values)) == (list(range(1, 11)), 30)
    assert curves.values[0] == 5


def test_an_unknown_r_class_is_refused_where_it_is_used():
    with pytest.raises(fe.InputError, match="'t' has R's class 'yearmon'"):
        from_r("monthly")
    assert from_r("monthly", time="week").domain == (0, 0.3)
    with pytest.raises(fe.InputError, match="'remarks' has R's class 'list'"):
        from_r("classes", covariates="remarks")


def stata(path, shown, first, **options):
    frame = FRAME.assign(x=np.array([0.0, 1, 0, 2]) + first, z=np.array([0.0, 0, 1, 1]) + first)
    pyreadstat.write_dta(frame, path, variable_format={"x": shown, "z": shown})
    return fe.read_curves(path, **options)


@pytest.mark.parametrize(
    ("shown", "number"),
    [
        ("%td", 21_915),
        ("%-td", 21_915),
        ("%-tdDD/NN/CCYY", 21_915),
        ("%d", 21_915),
        ("%-tc", 21_915 * 86_400_000),
        ("%tC", 21_915 * 86_400_000 + 27_000),
        ("%tw", 60 * 52),
        ("%-tm", 60 * 12),
        ("%tq", 60 * 4),
        ("%th", 60 * 2),
        ("%ty", 2020),
    ],
)
def test_the_calendars_of_stata(tmp_path, shown, number):
    curves = stata(tmp_path / "a.dta", shown, number, time="x")
    assert curves.axis.origin == np.datetime64("2020-01-01")


def test_a_year_as_a_covariate_is_a_number(tmp_path):
    curves = stata(tmp_path / "a.dta", "%ty", 2020, covariates="z")
    assert list(curves.covariates["z"]) == [2020, 2021]


def test_a_business_calendar_is_refused(tmp_path):
    with pytest.raises(fe.InputError, match="'x' has Stata's format '%tbbank'"):
        stata(tmp_path / "a.dta", "%tbbank", 5, time="x")


def test_the_encoding_of_old_stata_and_transport_files(tmp_path):
    path = tmp_path / "a"
    frame = FRAME.assign(id=["AAAA1", "AAAA1", "AAAA2", "AAAA2"])
    frame.to_stata(path, version=117, write_index=False)
    path.write_bytes(path.read_bytes().replace(b"AAAA", "крыс".encode("cp1251")))
    assert fe.read_curves(path, encoding="cp1251").labels == ("крыс1", "крыс2")
    pyreadstat.write_xport(frame, path)
    path.write_bytes(path.read_bytes().replace(b"AAAA", "René".encode("cp1252")))
    assert fe.read_curves(path).labels == ("René1", "René2")


@pytest.mark.parametrize("shown", ["DTHFL", "DATEFMT", "TIMEPT"])
def test_a_users_own_sas_format_is_no_date(tmp_path, shown):
    frame = FRAME.assign(died=[0.0, 0, 1, 1])
    pyreadstat.write_xport(frame, tmp_path / "a", variable_format={"died": shown, "t": shown})
    curves = fe.read_curves(tmp_path / "a", covariates="died")
    assert (curves.domain, list(curves.covariates["died"])) == ((0, 0.3), [0, 1])


def test_whole_32_bit_ids_keep_their_digits(tmp_path):
    frame = FRAME.assign(id=np.float32([123456792, 123456792, 123456800, 123456800]))
    frame.to_stata(tmp_path / "a.dta")
    for curves in (fe.read_curves(tmp_path / "a.dta"), fe.Curves.from_frame(frame)):
        assert curves.labels == ("123456792", "123456800")


@pytest.mark.parametrize("kind", [pa.int64(), pa.uint64()])
def test_long_ids_beside_a_null(tmp_path, kind):
    ids = pa.array([2**60 + 1, 2**60 + 1, 2**60 + 2, None], kind)
    table = pa.table({"id": ids, "t": FRAME["t"], "y": [1, 2, 3, None]})
    pq.write_table(table, tmp_path / "a")
    assert fe.read_curves(tmp_path / "a").labels == (str(2**60 + 1), str(2**60 + 2))
    with pytest.raises(fe.InputError, match="too long for a float"):
        fe.Curves.from_frame(table.to_pandas())


@pytest.mark.parametrize("kind", [np.float16, np.float32])
def test_short_floats_are_the_numbers_that_were_typed(tmp_path, kind):
    frame = FRAME.assign(y=[0.13, -99.9, 0.64, 8]).astype({"t": kind, "y": kind})
    frame.to_parquet(tmp_path / "a")
    curves = fe.read_curves(tmp_path / "a", domain=(0, 0.3), missing=-99.9)
    assert (list(curves.times), list(curves.values)) == ([0, 0, 0.3], [0.13, 0.64, 8])
    wide = pd.DataFrame({"id": [1, 2], "0": kind([0.1, 0.3]), "1": kind([0.2, 0.4])})
    wide.to_parquet(tmp_path / "a")
    assert list(fe.read_curves(tmp_path / "a").values) == [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize("shown", ["h:mm", "[h]:mm", "hh:mm:ss", "mm:ss"])
def test_a_workbooks_clock_times_reach_24_hours_and_more(tmp_path, shown):
    book = openpyxl.Workbook()
    book.active.append(["id", "t", "y"])
    for hours in (0, 6, 24, 30.5):
        book.active.append(["a", hours / 24, 1])
        book.active.cell(book.active.max_row, 2).number_format = shown
    book.save(tmp_path / "a.xlsx")
    assert list(fe.read_curves(tmp_path / "a.xlsx").times) == [0, 6, 24, 30.5]


def test_local_clock_times(read_long):
    zones = [datetime.timezone(datetime.timedelta(hours=h)) for h in (9, 9, -5, -5)]
    moments = [
        datetime.datetime(2020, 4, 3, hour, tzinfo=zone)
        for hour, zone in zip((8, 20, 8, 20), zones, strict=True)
    ]
    frame = FRAME.assign(t=moments)
    assert "`local_time=True`" in str(read_long(frame))
    assert [time[11:13] for time in times_of(read_long(frame))] == ["23", "11", "13", "01"]
    assert list(read_long(frame, local_time=True).times) == [0, 0.5, 0, 0.5]


def test_a_factors_first_level_is_the_reference_group():
    arms = pd.Categorical(["active", "placebo"] * 6, ["placebo", "active"])
    values = np.random.default_rng(0).normal(size=(12, 4)) + 4 * (arms == "active")[:, None]
    (difference,) = fe.compare_groups(fe.Curves.from_matrix(values, group=pd.Series(arms)))
    assert (difference.reference, round(difference.average().value)) == ("placebo", 4)


def two_curves(**more):
    return pd.DataFrame({"id": [1, 1, 2, 2], "t": [0, 1, 0, 1], "y": [1.5, 2, 3, 5], **more})


def test_pooled_curves_keep_their_order_of_levels():
    sets = {}
    for name, levels in {"a": ["low", "high"], "b": ["low", "extreme"]}.items():
        frame = two_curves(dose=pd.Categorical(np.repeat(levels, 2), levels))
        sets[name] = fe.Curves.from_frame(frame, covariates="dose")
    assert pool(sets).levels == {"dose": ("low", "high", "extreme")}


def test_durations_in_several_units_count_in_the_least():
    frame = two_curves(age=np.repeat(["3 months", "2 years"], 2))
    assert list(fe.Curves.from_frame(frame, covariates="age").covariates["age"]) == [3, 24]
