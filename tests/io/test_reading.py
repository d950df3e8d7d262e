"""Files as people save them give the curves of the clean file, or a message with the cause."""

import datetime
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest

import funestim as fe
from funestim.io import limits

LONG = "id,t,y\nZoé,0.5,1200.25\nZoé,2,-3.5\nann,1,7\nann,2,0.125\n"
WIDE = "id,0.5,1,2\nZoé,1200.25,,-3.5\nann,,7,0.125\n"
POINTS = [("Zoé", 0.5, 1200.25), ("Zoé", 2, -3.5), ("ann", 1, 7), ("ann", 2, 0.125)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "curves.CSV"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return fe.read_curves(path, **options)

    return read


def points(curves):
    return list(curves.to_frame().itertuples(index=False, name=None))


def each_line(text, change):
    return "".join(f"{change(i, line)}\n" for i, line in enumerate(text.splitlines()))


SAVED = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "separate accents": lambda text: text.replace("é", "e\u0301", 1),
    "zero byte": lambda text: text.replace("ann", "ann\0", 1),
    "gzip": lambda text: gzip.compress(text.encode()),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "thousands points": lambda text: SAVED["decimal commas"](text).replace("1200", "1.200"),
    "thousands commas": lambda text: text.replace("1200.25", '"1,200.25"'),
    "thousands spaces": lambda text: text.replace("1200", "1\u00a0200"),
    "minus sign": lambda text: text.replace("-", "−"),
    "bars": lambda text: text.replace(",", " | "),
    "padded tabs": lambda text: text.replace(",", "\t "),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "title": lambda text: "Heights, spring 2020\nExported by,Lab 3\n\n" + text,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,\n \n"),
    "capitals": lambda text: text.replace("id", "ID").replace("t,y", "T,Y"),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "write.csv": lambda text: each_line(text, lambda i, line: f'"{i or ""}",{line}'),
    "write.table": lambda text: each_line(text, lambda i, line: f'"{i}",{line}' if i else line),
    "other column": lambda text: each_line(text, lambda i, line: f"{line},{'f' if i else 'sex'}"),
    "totals": lambda text: text + "Total,5.5,1203.875\n",
}


@pytest.mark.parametrize("clean", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize("way", SAVED)
def test_a_saved_file_equals_the_clean_one(read, clean, way):
    assert points(read(SAVED[way](clean))) == POINTS


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("y,id,t\n0.125,ann,2\n-3.5,Zoé,2\n7,ann,1\n1200.25,Zoé,0.5\n", {}),
        (LONG.replace("id,t,y", "Patient ID,Age (years),Height"), {}),
        (LONG.replace("id,t,y", ".id,.index,.value"), {}),
        (LONG.replace("id,t,y", "a,b,c"), {"id": "A", "time": "b", "value": "c"}),
        (LONG.replace(",", "   "), {}),
        (LONG.removeprefix("id,t,y\n"), {"header_row": 0, "layout": "long"}),
        (LONG + "ann,3,-999.0\n", {"missing": -999}),
        (WIDE.replace("id", ""), {}),
        (WIDE.replace("id,0.5,1,2", "id,X0.5,X1,X2"), {}),
        (WIDE.replace("id,0.5,1,2", "mouse,week_0.5,week_1,week_2"), {}),
        (WIDE.replace("id,0.5,1,2", "id,day-0.5,day-1,day-2"), {}),
        (WIDE.replace("id,0.5,1,2", "id,0.5 nm,1 nm,2 nm"), {}),
        (",V1,V2,V3\n" + WIDE, {}),
        (WIDE.replace("id", "mouse"), {"header_row": 1}),
        (each_line(WIDE, lambda i, x: x + (",5,6" if i else ",z1,z2")).replace(
            "0.5,1,2", "y0.5,y1,y2"), {"layout": "wide", "value": "y"}),
        ("time,Zoé,ann,Mean\n0.5,1200.25,NA,1200.25\n1,?,7,7\n2,-3.5,0.125,-1.7\n", {}),
    ],
)  # fmt: skip
def test_layouts_and_names(read, text, options):
    assert points(read(text, **options)) == POINTS


def test_a_curve_with_a_name_like_a_column_is_not_a_header(read):
    assert read(",t1,t2,t3\ncase,5,4,6\ncontrol,1,3,2\n").labels == ("case", "control")


def test_a_header_of_even_steps_needs_no_ids(read):
    curves = read("0,10,20,30\n1,2,3,4\n5,6,7,9\n")
    assert (len(curves), curves.domain) == (2, (0, 30))


def test_missing_values_are_counted_and_empty_curves_named(read):
    curves = read(LONG + "ann,3,NA\nann,4,?\nann,,5\nbo,1,\nbo,2,n/a\n")
    assert points(curves) == POINTS
    assert "Dropped 5 of 9 values" in curves.notes[0]
    assert "1 curve with no points: 'bo'" in curves.notes[1]


def test_ids_stay_text(read):
    curves = read("id,t,y\n10,0,1\n007,0,1\n7,1,1\nNA,1,1\n1e3,1,1\n")
    assert set(curves.labels) == {"10", "007", "7", "NA", "1e3"}
    assert "'007', '7'" in curves.notes[0]
    assert read("id,t,y\n10,0,1\n2.0,0,1\n2,1,1\n").labels == ("2", "10")


def test_repeated_times_are_kept(read):
    curves = read("id,t,y\na,1,3\na,0,1\na,1,2\n")
    assert points(curves) == [("a", 0, 1), ("a", 1, 2), ("a", 1, 3)]
    assert "1 repeat" in curves.notes[0]


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ("2020-04-03", "2020-04-25", {}),
        ("03/04/2020", "25/04/2020", {}),
        ("4/3/2020", "4/25/2020", {}),
        ("03.04.2020", "25.04.2020 00:00", {}),
        ("2020/4/3", "2020/4/25", {}),
        ("3 Apr 2020", "25 April 2020", {}),
        ('"Apr 3, 2020"', '"Apr 25, 2020 12:00 AM"', {}),
        ("20200403", "20200425", {}),
        ("03/04/20", "25/04/20", {"date_order": "dmy"}),
        ("2020-04-03T02:00:00+02:00", "2020-04-24T20:30:00-0330", {}),
    ],
)
def test_dates(read, first, second, options):
    expected = [pd.Timestamp("2020-04-03"), pd.Timestamp("2020-04-25")]
    for text in (f"id,t,y\na,{first},1\na,{second},2\na,NA,3\n", f"id,{first},{second}\na,1,2\n"):
        assert list(read(text, **options).to_frame()["t"]) == expected


@pytest.mark.parametrize("day", [" 2020-04-03", "3 Apr 2020"])
def test_the_spaces_in_a_date_separate_nothing(read, day):
    curves = read(f"# Exported: 2022-02-19\nid,t,y\na,{day} 10:00, 1\na,{day} 22:00, 2\n")
    assert (list(curves.times), list(curves.values)) == ([0, 0.5], [1, 2])


def test_the_date_order_settles_an_ambiguous_file(read):
    text = "id,t,y\na,03/04/2020,1\na,05/04/2020,2\n"
    assert read(text, date_order="dmy").domain == (0, 2)
    assert read(text, date_order="mdy").domain == (0, 61)


def test_clock_times(read):
    curves = read("id,t,y\na,12:30 am,1\na,9:15:36,2\na,1:30 PM,3\na,25:00,4\n")
    np.testing.assert_allclose(curves.times, [0.5, 9.26, 13.5, 25])
    assert read("day,h0,h6\n1,1,2\n2,3,4\n").domain == (0, 6)
    days = read("date,00:00,12:00\n2020-04-03,1,2\n2020-04-04,3,4\n")
    assert (days.labels, days.domain) == (("2020-04-03", "2020-04-04"), (0, 12))


def test_the_decimal_mark_settles_an_ambiguous_file(read):
    text = "id;t;y\na;1;548\na;2;1.234\n"
    assert list(read(text, decimal=",").values) == [548, 1234]
    assert list(read(text, decimal=".").values) == [548, 1.234]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("id,t,y\n", {}, "no rows of data"),
        ("id,t,y\na,1,NA\n", {}, "no observations"),
        ("id,t,y\na,1,1\nb,1,2\n", {}, "same time"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", {}, "not a CSV"),
        (b"PK\x03\x04 cut off", {}, "not a readable xlsx"),
        (b"PAR1\0 cut off", {}, "damaged"),
        (gzip.compress(LONG.encode())[:-9], {}, "Cannot read"),
        ("Title\n\n" + LONG + "ann,3,about 5\n", {}, "Row 8, column 'y': 'about 5' is not a n"),
        (LONG + "ann,3,-Inf\n", {}, "Row 6, column 'y': '-Inf' is infinite"),
        (LONG + "ann,1e999,1\n", {}, "Row 6, column 't'.* infinite"),
        (LONG + "ann,3,1e200\n", {}, "past the limit"),
        (LONG + ",3,1\n", {}, "Row 6, column 'id': the id is missing"),
        (LONG + 'ann,"3,1\nann,4,1\n', {}, "Line 6.*quotation"),
        (LONG + "ann,3,1,5\n", {}, "Row 6 has more cells"),
        (LONG.replace(".", ",").replace(",7", ",7,0"), {}, "more cells"),
        (LONG + 'ann,3,"1,234"\n', {}, "ambiguous.*`decimal"),
        (LONG + 'ann,3,"1,5"\n', {}, "Row 6.*decimal mark"),
        ("id;t;y\na;1;548\na;2;1.234\n", {}, "Row 3.*ambiguous.*`decimal"),
        ("id\tt\ty\na\t0.5\t548\na\t2\t1.234\n", {}, "ambiguous.*`decimal"),
        ("id,t,y\na,03/04/2020,1\na,05/04/2020,2\n", {}, "Row 2.*ambiguous.*`date_order"),
        ("id,t,y\na,13/04/2020,1\na,04/14/2020,2\n", {}, "Row 3.*same order"),
        ("id,t,y\na,2020-02-28,1\na,2020-02-30,2\n", {}, "Row 3.*not a valid date"),
        ("id,t,y\na,2020-02-28 10:00Z,1\na,2020-02-28 11:00,2\n", {}, "no time zone"),
        ("id,t,y\na,spring,1\na,summer,2\n", {}, "'spring' is not a time"),
        ("id,date,time,y\na,2020-04-03,10:00,1\n", {}, "'date', 'time'. Give `time`"),
        ("id,age,height,weight\na,1,2,3\na,2,3,4\n", {}, "Give `value`"),
        ("id,subject,t,y\n1,a,1,2\n2,a,2,3\n", {}, "'id', 'subject'. Give `id`"),
        ("a,b,c\n1,2,3\n", {}, "`layout"),
        ("1,0.5,7\n1,0.7,8\n2,0.5,9\n", {}, "`header_row"),
        ("1,2,4,7,9,12,17\n2,3,5,8,9,13,18\n", {}, "`header_row"),
        ("year,1,2,3\n2001,5,6,7\n2002,5,6,8\n", {}, "`layout"),
        (",1,2,3\n0.5,5,6,7\n0.75,5,6,8\n", {}, "`layout"),
        (WIDE.replace("0.5,1,2", "0.5,l,2"), {}, "Column 3.*'l' is not a time"),
        (WIDE.replace("0.5,1,2", "0.5,1,2?"), {}, "Column 4"),
        (WIDE.replace("0.5,1,2", "X.1,X0,X1"), {}, "check.names"),
        ("id,y1,y2,z1,z2\na,1,2,3,4\n", {}, "several series"),
        (LONG, {"time": "age"}, "no column is named 'age'"),
        (LONG, {"domain": (0, 1)}, "outside the `domain`"),
        (LONG, {"domain": ("2020-01-01", "2021-01-01")}, "are numbers, but got dates"),
        (LONG, {"encoding": "ascii"}, "not valid ascii"),
        (LONG, {"encoding": "klingon"}, "no known encoding"),
        (LONG.encode("utf-32"), {}, "If it is text, give its `encoding`"),
        (LONG.encode().replace("é".encode(), b"\xe9", 1), {}, "one name in two encodings"),
        (LONG, {"layout": "tall"}, "`layout` must be"),
    ],
)
def test_refusals_name_the_cause(read, text, options, message):
    with pytest.raises(fe.InputError, match=message):
        read(text, **options)


def test_a_named_encoding_gives_the_ids(read):
    content = LONG.replace("Zoé", "Зоя").encode("cp1251")
    assert "`encoding`" in read(content).notes[0]
    assert read(content, encoding="cp1251").labels == ("ann", "Зоя")
    assert points(read(LONG.encode("utf-32"), encoding="utf-32")) == POINTS


@pytest.mark.parametrize(("limit", "unit"), [("MAX_BYTES", "bytes"), ("MAX_CELLS", "cells")])
def test_limits(read, monkeypatch, limit, unit):
    monkeypatch.setattr(limits, limit, 500)
    text = LONG + "ann,3,4\n" * 200
    for content in (text, gzip.compress(text.encode())):
        with pytest.raises(fe.InputError, match=f"limit of 500 {unit}"):
            read(content)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
@pytest.mark.parametrize("wide", [False, True])
def test_typed_files(tmp_path, suffix, wide):
    frame, path = pd.DataFrame(POINTS, columns=["id", "t", "y"]), tmp_path / f"curves.{suffix}"
    if wide:
        frame = frame.pivot(index="id", columns="t", values="y").rename(columns=str)
    frame.to_excel(path) if suffix == "xlsx" else frame.to_parquet(path)
    assert points(fe.read_curves(path)) == POINTS


def test_workbooks_with_several_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["About these data"])
    kinds = {"days": lambda i: datetime.date(2020, 4, i), "hours": lambda i: datetime.time(i, 30)}
    for name, time in kinds.items():
        sheet = book.create_sheet(name)
        for row in [["id", "t", "y"], *(["a", time(i), 1.234] for i in (3, 4, 5))]:
            sheet.append(row)
    book.save(path)
    with pytest.raises(fe.InputError, match=r"'days', 'hours'\. Give `sheet`"):
        fe.read_curves(path)
    assert points(fe.read_curves(path, sheet="days"))[0] == ("a", pd.Timestamp("2020-04-03"), 1.234)
    hours = fe.read_curves(path, sheet="hours", decimal=",")
    assert (hours.domain, hours.values[0]) == ((3.5, 5.5), 1.234)
