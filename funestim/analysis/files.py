"""The files that the analysis reads and writes."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from funestim.atomic import atomic_path
from funestim.errors import InputError
from funestim.study.manifest import locate
from funestim.study.storage import read_table

_TEXT = ("experiment", "experiments", "method", "against", "worst_case", "reason", "changes")


def read_ise(results: Path) -> pd.DataFrame:
    """The ISE table of a results folder, or of the folder that holds one."""
    path = locate(results) / "tables" / "ise.parquet"
    if not path.is_file():
        raise InputError(f"There is no {path}. Give the results folder of a finished run.")
    return read_table(path)


def write_text(text: str, path: str | Path) -> None:
    """Write UTF-8 atomically."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode())


def write_csv(table: pd.DataFrame, path: str | Path) -> None:
    """Write a table with six significant digits, which is more than any run can determine."""
    write_text(table.to_csv(index=False, float_format="%.6g", lineterminator="\n"), path)


def read_csv(path: str | Path) -> pd.DataFrame:
    """Read what :func:`write_csv` wrote. Names such as "1" and "NA" stay text."""
    table = pd.read_csv(path, dtype=dict.fromkeys(_TEXT, str), keep_default_na=False, na_values="")
    return table.fillna(dict.fromkeys(_TEXT, ""))
