"""The dense curves behind a study: the voltage days, or the user's ``calibration.file``."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from funestim.core.curves import Curves
from funestim.simulation.population import as_curves
from funestim.study.data import parquet


def write_own_curves(curves: Curves, path: Path) -> None:
    """A row for each point, with its time on [0, 1]."""
    curves = curves.on_unit_interval()
    columns = {"curve": curves.curve_index + 1, "t": curves.times, "y": curves.values}
    parquet.write_table(pa.table(columns), path)


def read_dense_curves(path: Path) -> Curves:
    """From a table with a row for each day, or with one for each point."""
    table = parquet.read_arrow(path)
    if "day" in table.column_names:
        minutes = table.drop_columns("day").columns
        return as_curves(np.column_stack([parquet.numbers(column) for column in minutes]))
    curve, times, values = map(parquet.numbers, table.columns)
    return Curves(times, values, np.bincount(curve).cumsum())
