"""The data files of Stata, SAS, SPSS and R."""

import io
import re
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from funestim.core.errors import InputError
from funestim.core.parsing.cells import listed, to_arrow
from funestim.io.formats import calendars
from funestim.io.formats.labels import TypedFrame
from funestim.io.formats.r_data import RFile
from funestim.io.formats.table import ColumnType
from funestim.io.formats.text import decoded
from funestim.io.limits import require_cells

_SIGNATURES = {
    "Stata": rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SPSS": rb"\$FL[23]@\(#\)",
    "R": rb"RD[XA][23]\r?\n|X\n\x00\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n",
}
# For each program, pyreadstat's reader, and what its display formats make of a column's numbers.
_READERS = {
    "Stata": ("read_dta", calendars.from_stata),
    "SAS": ("read_sas7bdat", calendars.from_sas),
    "SAS transport": ("read_xport", calendars.from_sas),
    "SPSS": ("read_sav", calendars.from_spss),
}
_RECORD = 80  # bytes, in a transport file
_BYTE_FOR_BYTE = "iso8859-1"


def program_of(content: bytes) -> str | None:
    """The program that wrote a file, if it is one of these."""
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, content)), None)


def read_source(
    content: bytes, program: str, sheet: str | None, encoding: str | None
) -> TypedFrame:
    """The file's table, with its types and labels. ``sheet`` names one of several."""
    try:
        with warnings.catch_warnings(action="ignore"):  # They concern classes and labels.
            if program == "R":
                file = RFile(content, encoding)
                return file.table(_chosen(file.frames, sheet))
            if program == "SAS transport":
                return _read_transport(content, sheet, encoding)
            return _read(content, program, encoding)
    except (InputError, MemoryError):
        raise
    except UnicodeError as error:
        raise InputError(
            f"The {program} file's text is unreadable. Give its `encoding`."
        ) from error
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


def _read(content: bytes, program: str, encoding: str | None) -> TypedFrame:
    """Times are converted here: pyreadstat lacks some calendars, and wraps durations at 24 h."""
    import pyreadstat

    reader, as_shown = _READERS[program]
    read: Any = getattr(pyreadstat, reader)
    _, about = read(io.BytesIO(content), encoding=encoding, metadataonly=True)
    require_cells((about.number_rows or 0) * about.number_columns)
    frame, about = read(io.BytesIO(content), encoding=encoding, disable_datetime_conversion=True)

    types = {}
    for name in frame.columns:
        labels = about.variable_value_labels.get(name, {})
        types[name] = ColumnType(labels=labels)
        stored = about.readstat_variable_types[name]
        if stored == "string":
            continue
        numbers = frame[name].astype(float)
        if stored == "float":  # Stata's default, in which 0.1 is 0.100000001.
            numbers = pd.Series(to_arrow(numbers.astype(np.float32)).to_pandas())
        try:
            frame[name] = as_shown(numbers, about.original_variable_types.get(name) or "")
        except calendars.UnknownCalendarError as error:
            types[name] = ColumnType(problem=str(error))
    return TypedFrame(frame, types)


def _read_transport(content: bytes, sheet: str | None, encoding: str | None) -> TypedFrame:
    """A transport file never states its encoding, so its text is decoded as a CSV file's is."""
    members = _members(content)
    source = _read(members[_chosen(members, sheet)], "SAS transport", _BYTE_FOR_BYTE)
    for name in source.frame.select_dtypes(exclude=["number", "datetime", "timedelta"]):
        codes, distinct = pd.factorize(source.frame[name].fillna(""))
        stored = "\n".join(text.replace("\n", " ") for text in distinct).encode(_BYTE_FOR_BYTE)
        source.frame[name] = np.array(decoded(stored, encoding)[0].split("\n"), object)[codes]
    return source


def _members(content: bytes) -> dict[str, bytes]:
    """Each table of a transport file as a file of its own, or it would run on into the next."""
    found = re.finditer(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}", content)
    heads = [each for each in found if each.start() % _RECORD == 0]
    if not heads or len(content) % _RECORD:
        raise ValueError("it is cut short")
    ends = [*(each.start() for each in heads[1:]), None]
    members: dict[str, bytes] = {}
    for head, end in zip(heads, ends, strict=True):
        member = content[head.start() : end]
        name_length = 8 if head[1] == b"ER" else 32
        name = member[2 * _RECORD + 8 :][:name_length].decode(_BYTE_FOR_BYTE).strip()
        if name in members:
            name += f" ({len(members) + 1})"
        members[name] = content[: heads[0].start()] + member
    return members
