"""Workbooks with formulas, and the files of Stata, SAS and R."""

import bz2
import gzip
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

import funestim as fe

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
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "not a readable R file"),
        (bz2.compress(b"id,t,y\n" * 9)[:-9], "Cannot read"),
        (lzma.compress(b"id,t,y\n" * 9)[:-9], "Cannot read"),
    ],
    ids=["Stata", "SAS", "transport", "R", "bzip2", "xz"],
)
def test_cut_files_are_refused(tmp_path, content, message):
    (tmp_path / "cut").write_bytes(content)
    with pytest.raises(fe.InputError, match=message):
        fe.read_curves(tmp_path / "cut")
