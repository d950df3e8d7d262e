"""The lower limits of measurement that `below` gives: one number, or a column."""

import numpy as np
import pyarrow.compute as pc

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.parsing.cells import Cells, Dialect, matches
from funestim.core.parsing.numbers import NUMBER, parse_numbers
from funestim.io.doubts import Doubt
from funestim.io.formats.table import Table

ROUNDING = 1e-6  # Relative. A limit that was stored in 32 bits still equals its text.
# A mark with its limit as the first group, and then any bracket or unit: BLQ (<0.5 ng/ml).
STATED_LIMIT = rf"(?i)^[<≤\pL]\D*?({NUMBER})(?:\D*| ?[\pL)%].*)$"


def for_each(count: int, limit: float | None) -> Floats | None:
    """One ``limit`` for so many cells."""
    return None if limit is None else np.full(count, limit)


def shaped_as(values: Floats, limits: Floats | None) -> Floats | None:
    """The ``limits`` of a grid's cells, in the shape of its ``values``."""
    return None if limits is None else limits.reshape(values.shape)


def limits_of_rows(
    table: Table, columns: list[int], below: float | str | None, dialect: Dialect
) -> Floats | None:
    """Each row's limit, from the one of ``columns`` if ``below`` names it."""
    if isinstance(below, str):
        return parse_numbers(table.cells(columns), dialect)
    return for_each(len(table.rows), below)


def just_under(limits: Floats) -> Floats:
    """The numbers that stand for marks such as BLQ."""
    return np.nextafter(limits, -np.inf)


def require_limits(
    cells: Cells, dialect: Dialect, limits: Floats, under: Bools, observed: Bools
) -> None:
    """Every ``observed`` cell needs a limit, and a mark ``under`` it must not state a higher one.

    A limit that is only known where a value fell under it would bias the fit.
    """
    lacking = observed & np.isnan(limits)
    if lacking.any():
        raise cells.error(lacking, "has no limit in `below`. Measured values need theirs too.")
    if not cells.is_text:
        return
    stating = under & matches(cells.array, STATED_LIMIT)
    numbers = pc.replace_substring_regex(cells.array, STATED_LIMIT, r"\1")
    stated = parse_numbers(Cells(pc.if_else(stating, numbers, None), cells.place), dialect)
    higher = stated > limits + ROUNDING * np.abs(limits)
    if higher.any():
        raise cells.error(
            higher,
            "states a higher limit than `below`. Give the highest limit as `below`, or a column "
            "with the limit of every row.",
        )


def limit_notes(curves: Curves) -> list[str]:
    """How many values are censored."""
    if curves.limits is None:
        return []
    count = curves.censored.sum()
    if not count:
        return ["No value lies under its limit, so `below` changes nothing."]
    return [f"{count:,} of the {len(curves.values):,} values lie under their limit."]


def limit_doubts(curves: Curves) -> list[Doubt]:
    """Several values at their limit and none under it may be those that it was written for."""
    count = np.count_nonzero(curves.values == curves.limits)
    if count < 2 or curves.censored.any():
        return []
    return [
        Doubt(
            f"{count:,} values equal their limit, and none lies under it.",
            "If they stand for values under the limit, give a slightly higher one as `below`.",
        )
    ]
