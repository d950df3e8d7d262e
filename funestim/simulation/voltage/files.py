"""UCI's zip, text and CSV files."""

import codecs
import csv
import io
import itertools
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO

import pandas as pd

from funestim.core.errors import InputError
from funestim.simulation.voltage.readings import COLUMNS, to_readings

HEADER_SEARCH_LINES = 50


def read_readings(path: str | os.PathLike[str]) -> pd.Series:
    """The minute readings in a file. Its content tells its kind, whatever its name."""
    file_path = Path(path).expanduser()
    if not file_path.is_file():
        raise InputError(
            f"The source must be 'bundled', 'uci' or a file, and there is no file {str(path)!r}."
        )
    try:
        with file_path.open("rb") as file:
            zipped = file.read(4) == b"PK\x03\x04"
            table = _read_table(_only_table(file) if zipped else file)
    except pd.errors.EmptyDataError as error:
        raise InputError(f"{path} has a header, and no rows below it.") from error
    except (ValueError, EOFError, csv.Error, zipfile.BadZipFile, zlib.error) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{path} cannot be read as UCI's zip, text or CSV: {reason}.") from error
    return to_readings(table, str(path))


def _only_table(file: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    names = [
        name
        for name in archive.namelist()
        if name.lower().endswith((".txt", ".csv")) and not name.startswith("__MACOSX/")
    ]
    if len(names) != 1:
        raise ValueError(f"the zip should hold one .txt or .csv file, and holds {len(names)}")
    return archive.open(names[0])


def _read_table(file: IO[bytes]) -> pd.DataFrame:
    file.seek(0)
    wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    file.seek(0)
    # The cells that matter are ASCII, so a legacy code page elsewhere does no harm.
    with io.TextIOWrapper(file, "utf-16" if wide else "utf-8-sig", errors="replace") as text:
        separator, header = _find_header(text)
        positions = {header.index(name.lower()): name for name in COLUMNS}
        # Every column is read, or pandas would accept a row with too many cells.
        table = pd.read_csv(
            text, sep=separator, header=None, dtype="category", skipinitialspace=True
        )
    if table.shape[1] < len(header) or table.iloc[:, len(header) :].notna().any(axis=None):
        raise ValueError(f"its header has {len(header)} cells and its rows {table.shape[1]}")
    return table.rename(columns=positions)


def _find_header(text: IO[str]) -> tuple[str, list[str]]:
    """Read up to the header, and give its separator and its names in lower case."""
    for line in itertools.islice(text, HEADER_SEARCH_LINES):
        for separator in ";,\t|":
            cells = next(csv.reader([line.rstrip().rstrip(separator)], delimiter=separator))
            header = [cell.strip().strip('"').lower() for cell in cells]
            if all(header.count(name.lower()) == 1 for name in COLUMNS):
                return separator, header
    raise ValueError("no header names the columns Date, Time and Voltage, once each")
