"""Workbooks with formulas, and the files of Stata, SAS, SPSS and R."""

import bz2
import gzip
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

import funestim as fe
from tests.io.helpers import from_r

FRAME = pd.DataFrame({"id": [1.0, 1, 2, 2], "t": [0, 0.1, 0, 0.3], "y": [5.5, 0, -7, 8]})


def check(curves):
    assert curves.labels == ("1", "2")
    assert (list(curves.times), list(curves.values)) == (list(FRAME["t"]), list(FRAME["y"]))


def workbook(path, header, formula, stored=b"<v />", kind=b""):
    """A workbook whose cell D3 holds a formula, with ``stored`` as its value."""
    book = openpyxl.Workbook()
    book.active.append(header)
    for row in FRAME.itertuples(index=False):
        book.active.append([*row, row.y])
    book.active["D3"] = formula
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for empty in (b"<v />", b"<v/>", b"<v></v>"):
                part = part.replace(b"</f>" + empty, b"</f>" + stored)
            archive.writestr(name, part.replace(b'<c r="D3"', b'<c r="D3"' + kind))
    return path


@pytest.mark.parametrize("stored", [b"<v />", b"<v>0</v>"], ids=["openpyxl", "XlsxWriter"])
@pytest.mark.parametrize("header", [["id", "t", "raw", "y"], ["id", "t", "raw", "net"]])
def test_a_formula_without_a_value_is_named(tmp_path, header, stored):
    path = workbook(tmp_path / "book.xlsx", header, "=C3*2", stored)
    with pytest.raises(fe.InputError, match=r"Row 3, column '\w+': the formula '=C3\*2' has no"):
        fe.read_curves(path)
    check(fe.read_curves(path, value="raw"))


def test_a_formula_with_a_value_is_read(tmp_path):
    path, header = tmp_path / "book.xlsx", ["id", "t", "raw", "y"]
    assert fe.read_curves(workbook(path, header, "=C3+2", b"<v>2</v>")).values[1] == 2
    blank = fe.read_curves(workbook(path, header, '=""', b"<v></v>", b' t="str"'))
    assert "Dropped 1 of 4" in blank.notes[-1]


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    frame = FRAME.astype({"t": np.float32}).assign(arm=[0, 0, 1, 1])
    labels = {"arm": {0: "placebo", 1: "drug"}, "y": {0: "none"}}
    frame.to_stata(tmp_path / "a.dta", version=version, value_labels=labels)
    check(curves := fe.read_curves(tmp_path / "a.dta", group="arm"))
    assert curves.groups == ("placebo", "drug")


def test_labels_name_the_codes_whatever_their_column_is_called(tmp_path):
    frame = FRAME.assign(age_group=[0, 0, 1, 1], week=[1, 1, 2, 2], site=[1, 1, 2, 2])
    labels = {"age_group": {0: "young", 1: "old"}, "week": {1: "no", 2: "no"}, "site": {2: "Oslo"}}
    frame.to_stata(tmp_path / "a.dta", value_labels=labels, write_index=False)
    for column, groups in (
        ("age_group", ("young", "old")),
        ("week", ("no (1)", "no (2)")),
        ("site", ("1", "Oslo")),
    ):
        assert fe.read_curves(tmp_path / "a.dta", group=column).groups == groups
    curves = fe.read_curves(tmp_path / "a.dta", covariates="age_group,site", where="age_group=old")
    assert [list(x) for x in curves.covariates.values()] == [["old"], [2]]


@pytest.mark.parametrize(("codes", "times"), [((1, 2), (0, 12)), ((0, 84), (0, 84))])
def test_codes_that_only_rank_the_visits_give_way_to_their_labels(tmp_path, codes, times):
    labels = {"t": dict(zip(codes, ["Baseline", "Week 12"], strict=True))}
    FRAME.assign(t=2 * codes).to_stata(tmp_path / "a.dta", value_labels=labels)
    assert fe.read_curves(tmp_path / "a.dta").domain == times


WRITERS = {
    "sav": pyreadstat.write_sav,
    "zsav": lambda *given, **more: pyreadstat.write_sav(*given, compress=True, **more),
    "sas7bdat": pyreadstat.write_sas7bdat,
    "xpt 5": lambda *given, **more: pyreadstat.write_xport(*given, file_format_version=5, **more),
    "xpt 8": pyreadstat.write_xport,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_sas_and_spss(tmp_path, kind):
    path, write = tmp_path / "a", WRITERS[kind]
    write(FRAME, path)
    check(fe.read_curves(path))
    # The blanks that pad a short text are no padding of the file.
    write(
        pd.concat([FRAME] * 3).assign(t=range(12), id=["S1"] * 11 + ["a long name here, é"]), path
    )
    assert fe.read_curves(path).counts.tolist() == [11, 1]

    spss = "sav" in kind
    write(FRAME.assign(t=[0, 1.5 * 86_400] * 2), path, variable_format={"t": "TIME8"})
    assert fe.read_curves(path).domain == (0, 36)
    days = (159_797 if spss else 22_006) + np.array([0.0, 2, 0, 3])
    write(FRAME.assign(t=days * (86_400 if spss else 1)), path, variable_format={"t": "DATE11"})
    first = np.datetime64("1582-10-14" if spss else "1960-01-01") + int(days[0])
    assert (fe.read_curves(path).axis.origin, fe.read_curves(path).domain) == (first, (0, 3))


def test_spss_labels_and_declared_missing_values(tmp_path):
    path, frame = tmp_path / "a.sav", FRAME.assign(arm=[0, 0, 1, 1])
    labels = {"variable_value_labels": {"arm": {0: "placebo", 1: "drug"}, "y": {-7: "Refused"}}}
    pyreadstat.write_sav(frame, path, missing_ranges={"y": [-7]}, **labels)
    curves = fe.read_curves(path, group="arm")
    assert (curves.groups, list(curves.values)) == (("placebo", "drug"), [5.5, 0, 8])
    pyreadstat.write_sav(frame, path, **labels)
    with pytest.raises(fe.InputError, match="-7 is labelled 'Refused'"):
        fe.read_curves(path)
    check(fe.read_curves(path, as_is=True))
    assert "Refused" not in str(fe.read_curves(path, missing=-7))


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_of_several_tables(tmp_path, version):
    path, parts = tmp_path / "a.xpt", []
    for name, frame in (("VS", FRAME), ("LB", FRAME.assign(y=1.0, z=2.0))):
        pyreadstat.write_xport(frame, path, table_name=name, file_format_version=version)
        parts.append(path.read_bytes())
    path.write_bytes(parts[0] + parts[1][240:])
    with pytest.raises(fe.InputError, match=r"'VS', 'LB'\. Give `sheet`"):
        fe.read_curves(path)
    check(fe.read_curves(path, sheet="vs"))
    assert list(fe.read_curves(path, sheet="LB").values) == [1] * 4


def test_r_columns_mean_what_their_class_says():
    assert list(from_r("scaled").values) == [11, 0, -14, 16]
    assert list(from_r("whole").times) == [-1, 5, 2**32]
    assert list(from_r("declared").values) == [5.5, 8]
    assert list(from_r("dated").times) == [0, 2, 3]
    assert list(from_r("timed").times) == [0, 1.5, 0, 0.5]
    check(curves := from_r("classes", group="arm", covariates=["dose", "smokes"]))
    assert curves.groups == ("placebo", "drug")
    assert [list(x) for x in curves.covariates.values()] == [["10", None], ["True", "False"]]
    for options in ({}, {"value": "y"}):
        with pytest.raises(fe.InputError, match=r"columns are named 'y'.*Rename"):
            from_r("twice", **options)


def test_a_matrix_in_an_r_column_holds_curves():
    both = from_r("scans", id=["ID", "visit"], subject="ID", value=["cca", "rcst2"])
    assert (list(both["cca"].common_times), both["cca"].subjects) == ([0, 5, 20], ("7", "7"))
    assert list(both["cca"].values) == [1, 3, 5, 2, 4, 6]
    assert (list(both["rcst2"].times), list(both["rcst2"].values)) == ([1, 2, 1], [11, 13, 12])
    assert list(from_r("spectra").common_times) == [900, 902, 904]


def transport(frame):
    """SAS's transport format, version 5, for columns of numbers."""

    def padded(data):
        return data + b" " * (-len(data) % 80)

    def title(name, digits="0" * 30):
        return padded(f"HEADER RECORD*******{name:8}HEADER RECORD!!!!!!!{digits}".encode())

    def number(x):
        power = int(np.floor(np.log2(abs(x)) / 4)) + 1 if x else -64
        fraction = int(abs(x) / 16.0**power * 2**56)
        return bytes([128 * (x < 0) + 64 + power]) + fraction.to_bytes(7, "big")

    stamp = "01JAN20:00:00:00"
    names = b"".join(
        (b"\0\1\0\0\0\x08" + i.to_bytes(2, "big") + f"{name:56}".encode()).ljust(140, b"\0")
        for i, name in enumerate(frame, 1)
    )
    return b"".join(
        [
            title("LIBRARY"),
            f"{'SAS     SAS     SASLIB  9.4':64}{stamp}{stamp:80}".encode(),
            title("MEMBER", "000000000000000001600000000140"),
            title("DSCRPTR"),
            f"{'SAS     CURVES  SASDATA 9.4':64}{stamp}{stamp:80}".encode(),
            title("NAMESTR", f"{frame.shape[1]:010}{0:020}"),
            padded(names),
            title("OBS"),
            padded(b"".join(map(number, frame.to_numpy().ravel().tolist()))),
        ]
    )


def test_sas_transport(tmp_path):
    (tmp_path / "a.xpt").write_bytes(transport(FRAME))
    check(fe.read_curves(tmp_path / "a.xpt"))


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_r(tmp_path, compression):
    rdata.write_rds(tmp_path / "a.rds", FRAME, compression=compression)
    check(fe.read_curves(tmp_path / "a.rds"))
    objects = {"first": FRAME[:2], "second": FRAME, "n": 3}
    rdata.write_rda(tmp_path / "a.rda", objects, compression=compression)
    check(fe.read_curves(tmp_path / "a.rda", sheet="second"))
    with pytest.raises(fe.InputError, match=r"'first', 'second'\. Give `sheet`"):
        fe.read_curves(tmp_path / "a.rda")


def test_r_files_need_the_extra(tmp_path, monkeypatch):
    rdata.write_rds(tmp_path / "a.rds", FRAME)
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(fe.InputError, match="pip install rdata"):
        fe.read_curves(tmp_path / "a.rds")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<stata_dta><header>", "not a readable Stata file"),
        (bytes(12) + b"\xc2\xea\x81\x60" + bytes(99), "not a readable SAS file"),
        (transport(FRAME)[:300], "not a readable SAS transport file"),
        (transport(FRAME)[:-70], "cut short"),
        (b"$FL2@(#) SPSS DATA FILE", "not a readable SPSS file"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "not a readable R file"),
        (bz2.compress(b"id,t,y\n" * 9)[:-9], "Cannot read"),
        (lzma.compress(b"id,t,y\n" * 9)[:-9], "Cannot read"),
    ],
    ids=["Stata", "SAS", "transport", "rows", "SPSS", "R", "bzip2", "xz"],
)
def test_cut_files_are_refused(tmp_path, content, message):
    (tmp_path / "cut").write_bytes(content)
    with pytest.raises(fe.InputError, match=message):
        fe.read_curves(tmp_path / "cut")


def test_a_long_preamble_does_not_choose_the_separator(tmp_path):
    preamble = "".join(f"Setting {i}: some value, here\n" for i in range(60))
    rows = "".join(f"{i // 10}\t{i % 10}\t{i / 8}\n" for i in range(200))
    (tmp_path / "a").write_text(f"{preamble}id\tt\ty\n{rows}")
    assert list(fe.read_curves(tmp_path / "a").values) == [i / 8 for i in range(200)]
