"""Tables as the contents of files that a spreadsheet can open safely."""

import io
import re

import numpy as np
import pandas as pd

from funestim.core.errors import InputError
from funestim.core.parsing.ids import guard
from funestim.io.views import clock_text

_SHEET_ROWS = 1_048_575


def table_bytes(frame: pd.DataFrame, suffix: str) -> bytes:
    """Parquet, xlsx or TSV if the file's suffix says so, and otherwise CSV."""
    suffix = suffix.lower()
    if suffix == ".parquet":
        return frame.to_parquet(index=False)
    frame = pd.DataFrame({guard(str(name)): _written(frame[name]) for name in frame.columns})
    if suffix != ".xlsx":
        separator = "\t" if suffix == ".tsv" else ","
        return frame.to_csv(index=False, sep=separator, lineterminator="\n").encode()
    if len(frame) > _SHEET_ROWS:
        raise InputError(f"A sheet holds {_SHEET_ROWS:,} rows, not {len(frame):,}. Write CSV.")
    buffer = io.BytesIO()
    frame.to_excel(buffer, index=False, engine="openpyxl")
    return buffer.getvalue()


def _written(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "biufM":
        return column
    codes, distinct = pd.factorize(column)
    if column.dtype.kind == "m":
        texts = [clock_text(span) for span in distinct.to_numpy()]
    else:
        texts = [guard(re.sub("[\0-\x1f]", " ", str(text))) for text in distinct]
    return pd.Series(np.array([*texts, None], dtype=object)[codes], column.index)
