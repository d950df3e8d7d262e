"""The data files of Stata, SAS, SPSS and R."""

import codecs
import io
import re
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from funestim.core.errors import InputError
from funestim.core.parsing.cells import listed
from funestim.io.formats.labels import Labelled
from funestim.io.formats.r_data import RFile
from funestim.io.limits import require_cells

_SIGNATURES = {
    "Stata": rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SPSS": rb"\$FL[23]@\(#\)",
    "R": rb"RD[XA][23]\r?\n|X\n\x00\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n",
}
# The display formats that make a number a time: their names, the seconds in a unit, the origin.
_SAS_TIMES = [
    (r"DATETIME|DATEAMPM|DT\w+|([BE]|IS)8601D[NTXZ]|MDYAMPM|NLDATM\w*", 1, "1960-01-01"),
    (
        r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]"
        r"|JULIAN|([BE]|IS)8601DA|NLDATE\w*|DAY|DOWNAME|MONNAME|MONTH|QTRR?|WEEKDAY|YEAR",
        86_400,
        "1960-01-01",
    ),
    (r"TIME|TIMEAMPM|TOD|HHMM|MMSS|HOUR|([BE]|IS)8601TM", 1, None),
]
_SPSS_TIMES = [
    (r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR", 1, "1582-10-14"),
    (r"[DM]?TIME", 1, None),
]
_RECORD = 80  # bytes, in a transport file


def program_of(content: bytes) -> str | None:
    """The program that wrote a file, if it is one of these."""
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, content)), None)


def read_source(content: bytes, program: str, sheet: str | None, encoding: str | None) -> Labelled:
    """The file's table, with its types and labels. ``sheet`` names one of several."""
    try:
        encoding = encoding and codecs.lookup(encoding).name
    except LookupError:
        raise InputError(f"`encoding` names no known encoding: {encoding!r}.") from None
    try:
        with warnings.catch_warnings(action="ignore"):  # They concern classes and labels.
            if program == "R":
                file = RFile(content, encoding)
                return file.table(_chosen(file.frames, sheet))
            if program == "Stata":
                return _stata(content, encoding)
            if program == "SAS transport":
                members = _members(content)
                return _read("xport", members[_chosen(members, sheet)], encoding)
            return _read("sav" if program == "SPSS" else "sas7bdat", content, encoding)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # These parsers have no error class in common.
        cause = str(error) or type(error).__name__
        cure = "Save the data frame alone with saveRDS, or" if program == "R" else "Save the table"
        raise InputError(
            f"This is not a readable {program} file ({cause}). {cure} as CSV."
        ) from error


def _chosen(tables: Collection[str], sheet: str | None) -> str:
    if sheet is None and len(tables) == 1:
        return next(iter(tables))
    for name in (sheet, str(sheet).upper()):  # SAS stores names in capitals.
        if name is not None and name in tables:
            return name
    raise InputError(f"The file holds the tables {listed(list(tables))}. Give `sheet`.")


def _stata(content: bytes, encoding: str | None) -> Labelled:
    """pandas knows more of Stata's calendars, and pyreadstat tells which labels a column has."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    for name in frame.select_dtypes(np.float32):  # Stata's default, in which 0.1 is 0.100000001.
        frame[name] = frame[name].to_numpy().astype(str).astype(float)
    _, about = _parse("dta", content, encoding, metadataonly=True)
    return Labelled(frame, about.variable_value_labels)


def _read(kind: str, content: bytes, encoding: str | None) -> Labelled:
    """Times are converted here, because pyreadstat would wrap a duration at 24 hours."""
    _, about = _parse(kind, content, encoding, metadataonly=True)
    require_cells((about.number_rows or 0) * about.number_columns)
    frame, about = _parse(kind, content, encoding, disable_datetime_conversion=True)
    for name in frame.select_dtypes(float):
        shown = (about.original_variable_types.get(name) or "").upper()
        for formats, seconds, origin in _SPSS_TIMES if kind == "sav" else _SAS_TIMES:
            if re.fullmatch(rf"({formats})[\d.]*", shown):
                spans = (frame[name].to_numpy() * seconds * 1e6).round().astype("timedelta64[us]")
                frame[name] = spans if origin is None else np.datetime64(origin) + spans
                break
    return Labelled(frame, about.variable_value_labels)


def _parse(kind: str, content: bytes, encoding: str | None, **options: Any) -> Any:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    try:
        return read(io.BytesIO(content), encoding=encoding, **options)
    except UnicodeDecodeError:  # Some files do not state their code page. Numbers do not need it.
        return read(io.BytesIO(content), encoding=encoding or "iso8859-1", **options)


def _members(content: bytes) -> dict[str, bytes]:
    """Each table of a transport file as a file of its own, or it would run on into the next."""
    found = re.finditer(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}", content)
    heads = [each for each in found if each.start() % _RECORD == 0]
    if not heads or len(content) % _RECORD:
        raise ValueError("it is cut short")
    members: dict[str, bytes] = {}
    for head, end in zip(heads, [*(each.start() for each in heads[1:]), None], strict=True):
        member = content[head.start() : end]
        name = member[2 * _RECORD + 8 :][: 8 if head[1] == b"ER" else 32].decode("latin-1").strip()
        name += f" ({len(members) + 1})" * (name in members)
        members[name] = content[: heads[0].start()] + member
    return members
