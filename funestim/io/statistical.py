"""The data files of Stata, SAS and R."""

import contextlib
import io
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from funestim.core.errors import InputError
from funestim.core.parsing.cells import listed
from funestim.io.request import TableRequest
from funestim.io.roles import rank
from funestim.io.table import Table, frame_table

_SIGNATURES = {
    "Stata": rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "R": rb"RD[XA][23]\r?\n|X\n\x00\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n",
}
_R_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}


def program_of(content: bytes) -> str | None:
    """The program that wrote a file, if it is one of these."""
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, content)), None)


def read_table(
    content: bytes, program: str, request: TableRequest, sheet: str | None, encoding: str | None
) -> Table:
    """The file's table, with its types. ``sheet`` names one of several in an R file."""
    try:
        with warnings.catch_warnings(action="ignore"):  # They concern classes and labels.
            if program == "R":
                return frame_table(_r(content, sheet, encoding))
            if program == "Stata":
                return frame_table(_stata(content, request))
            return frame_table(_sas(content, program != "SAS", encoding))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # These parsers have no error class of their own.
        cause = str(error) or type(error).__name__
        cure = "Save the data frame alone with saveRDS, or" if program == "R" else "Save the table"
        if program == "SAS transport":
            cure = "Only version 5 is read. Save the table in that, or"
        raise InputError(
            f"This is not a readable {program} file ({cause}). {cure} as CSV."
        ) from error


def _stata(content: bytes, request: TableRequest) -> pd.DataFrame:
    """Labels stand for the codes of groups and ids, but times and values stay numbers."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    labelled = frame
    with contextlib.suppress(ValueError):  # Labels that repeat would merge their codes.
        labelled = pd.read_stata(io.BytesIO(content))
    for name, column in labelled.items():
        measured = name in (request.time, request.value) or any(
            rank(name, role) is not None for role in ("time", "value")
        )
        if column.dtype == "category" and not measured:
            if column.cat.categories.inferred_type == "string":
                frame[name] = column
        elif column.dtype == np.float32:  # Stata's default type, in which 0.1 is 0.100000001.
            frame[name] = column.to_numpy().astype(str).astype(float)
    return frame


def _sas(content: bytes, transport: bool, encoding: str | None) -> pd.DataFrame:
    if not transport:
        return pd.read_sas(io.BytesIO(content), format="sas7bdat", encoding=encoding or "infer")
    frame = pd.read_sas(io.BytesIO(content), format="xport", encoding=encoding or "latin-1")
    return frame.replace(16.0**-65, 0.0)  # What pandas makes of this format's zero.


def _r(content: bytes, name: str | None, encoding: str | None) -> pd.DataFrame:
    try:
        import rdata
    except ImportError:
        raise InputError(
            "Reading R's data files needs the extra r-data: pip install rdata. "
            "Or export the table with write.csv."
        ) from None

    classes: dict[Any, Callable[[Any, Mapping[str, Any]], Any]] = {
        "Date": lambda x, _: pd.to_datetime(_floats(x), unit="D"),
        "POSIXct": lambda x, _: pd.to_datetime(_floats(x), unit="s", utc=True).round("us"),
        "difftime": lambda x, about: pd.to_timedelta(
            _floats(x) * _R_SECONDS[about["units"][0]], unit="s"
        ),
    }
    saved = content.startswith(b"RD")
    found = rdata.conversion.convert(
        rdata.parser.parse_data(content, extension=".rda" if saved else ".rds"),
        constructor_dict={**rdata.conversion.DEFAULT_CLASS_MAP, **classes},
        default_encoding=encoding or "utf-8",
    )
    objects = found if isinstance(found, dict) else {"": found}
    frames = {str(key): x for key, x in objects.items() if isinstance(x, pd.DataFrame)}
    if not frames:
        raise InputError("The R file holds no data frame. Save one, with as.data.frame.")
    if name is None and len(frames) == 1:
        (name,) = frames
    if name not in frames:
        raise InputError(f"The file holds the data frames {listed(list(frames))}. Give `sheet`.")
    return frames[name]


def _floats(vector: Any) -> Any:
    return np.ma.filled(np.ma.asarray(vector, dtype=float), np.nan)
