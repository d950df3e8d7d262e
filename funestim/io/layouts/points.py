"""What a layout hands on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.parsing.cells import Dialect
from funestim.io.doubts import Doubt
from funestim.io.formats.table import Table


@dataclass(frozen=True, eq=False)
class SourceTable:
    """The table behind some points, in which the rest is found that is known of each curve.

    Attributes
    ----------
    found
        The columns of each role, such as "time" or "covariates".
    curve
        Each row's curve, or −1.
    observed
        Whether a row holds a point of any variable.
    """

    table: Table
    dialect: Dialect
    found: Mapping[str, list[int]]
    curve: Ints
    observed: Bools


@dataclass(frozen=True)
class Points:
    """The points of one variable, in the table's order, and with NaN where something is missing.

    Attributes
    ----------
    curve
        Each point's position in ``ids``.
    limits
        Each point's lower limit of measurement. A value under it is censored.
    columns, rows
        Where the values stand in the source's table. By default, they are in any row.
    id_columns
        By name, what each of the table's id columns holds for each curve.
    names
        What the table calls the times and the values.
    own
        Which points are observations of this variable, and not doses or another's. By default, all.
    spanning
        Which points count for a curve's start and end. By default, those with a value.
    cycle
        The length of a year, if the times are its days or months.
    """

    curve: Ints
    times: NDArray[Any]
    values: Floats
    ids: tuple[str, ...]
    errors: Floats | None = None
    limits: Floats | None = None
    source: SourceTable | None = None
    columns: Sequence[int] = ()
    rows: Bools | None = None
    id_columns: Mapping[str, tuple[str, ...]] | None = None
    names: tuple[str, str] | None = None
    own: Bools | None = None
    spanning: Bools | None = None
    cycle: int | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    @property
    def seen(self) -> Bools:
        """Which points are observations with both a time and a value."""
        complete = ~np.isnan(self.times) & ~np.isnan(self.values)
        return complete if self.own is None else complete & self.own
