"""Small tables of numbers, as CSV with every digit."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from funestim.core.arrays import Floats
from funestim.core.atomic import atomic_path


def write_columns(columns: Mapping[str, ArrayLike], path: Path) -> None:
    table = np.column_stack(list(columns.values()))
    with atomic_path(path) as temporary:
        np.savetxt(temporary, table, "%.17g", ",", header=",".join(columns), comments="")


def read_columns(path: Path) -> dict[str, Floats]:
    header, *rows = path.read_text().splitlines()
    table = np.loadtxt(rows, delimiter=",", ndmin=2)
    return dict(zip(header.split(","), table.T.copy(), strict=True))
