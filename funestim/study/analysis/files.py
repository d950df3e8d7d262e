"""The files that the analysis reads and writes."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study.analysis.ratios import CELL
from funestim.study.data.parquet import read_table
from funestim.study.store.manifest import locate

FORMAT = 1
_TEXT = (
    "experiment",
    "experiments",
    "method",
    "against",
    "worst_case",
    "reason",
    "changes",
    "section",
    "metric",
    "family",
    "verdict",
    "better_than",
    "worse_than",
    "tied_with",
    "note",
)


def read_ise(results: Path) -> pd.DataFrame:
    """The ISE table of a results folder, or of the folder that holds one."""
    path = locate(results) / "tables" / "ise.parquet"
    if not path.is_file():
        raise InputError(f"There is no {path}. Give the results folder of a finished run.")
    ise = read_table(path)
    missing = [name for name in (*CELL, "replicate", "method", "ise") if name not in ise]
    if missing:
        raise InputError(f"{path} lacks the columns {', '.join(missing)}.")
    return ise


def write_text(text: str, path: str | Path) -> None:
    """Write UTF-8 atomically."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode())


def write_csv(table: pd.DataFrame, path: str | Path) -> None:
    """Write a table, with a last column ``format``. No run determines more than six digits."""
    versioned = table.assign(format=FORMAT)
    write_text(versioned.to_csv(index=False, float_format="%.6g", lineterminator="\n"), path)


def read_csv(path: str | Path) -> pd.DataFrame:
    """Read what :func:`write_csv` wrote. Names such as "1" and "NA" stay text."""
    table = pd.read_csv(path, dtype=dict.fromkeys(_TEXT, str), keep_default_na=False, na_values="")
    version = max(table.get("format", ()), default=FORMAT)
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, and this funestim reads {FORMAT}.")
    return table.drop(columns="format", errors="ignore").fillna(dict.fromkeys(_TEXT, ""))
