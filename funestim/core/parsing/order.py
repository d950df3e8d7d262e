"""The order of ids, which is that of a sequence of curves."""

import contextlib
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from funestim.core.errors import InputError
from funestim.core.parsing import dates
from funestim.core.parsing.cells import DATE_ORDERS, Cells, Dialect, matches
from funestim.core.parsing.numbers import NUMBER, parse_numbers
from funestim.core.parsing.visits import is_visit, parse_visits


def natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts boy2 before boy10."""
    pieces = re.split(r"0*(\d+)", name)  # text and numbers in turn
    # Of two numbers, the one with fewer digits is the smaller. Text goes by its letters alone.
    keys = [(len(piece) if i % 2 else 0, piece) for i, piece in enumerate(pieces)]
    return keys, name


def in_sequence(ids: list[str], dialect: Dialect) -> list[str]:
    """Numbers, dates, clock times and visits by their size, and other ids in natural order.

    Where dates have several readings, the order in which they are given may choose among them.
    """
    readings = _sizes(ids, dialect) or [np.zeros(len(ids))]
    sizes = next((each for each in readings if (each[1:] >= each[:-1]).all()), readings[0])
    size = dict(zip(ids, sizes.tolist(), strict=True))
    return sorted(ids, key=lambda name: (size[name], natural(name)))


def _sizes(ids: list[str], dialect: Dialect) -> list[Any]:
    """For each way to read the ids as numbers or times, an array with the size of each id."""
    cells = Cells(pa.array(ids, pa.large_string()), place=str)
    if not ids or matches(cells.array, r"\d+").all():
        return []
    numeric = Dialect(dialect.decimal, usual_decimal=dialect.usual_decimal)
    with contextlib.suppress(InputError):
        if matches(cells.array, NUMBER).all():
            return [parse_numbers(cells, numeric)]
        if all(map(is_visit, ids)):
            return [parse_visits(cells, numeric)[0]]
    text = pd.Series(ids, dtype=object)
    compact = pd.to_datetime(text, format="%d%b%Y", errors="coerce")  # As Stata and SAS print.
    if compact.notna().all():
        return [compact.to_numpy().astype(np.int64)]
    if matches(cells.array, dates.CLOCK).all():
        found = [dates.parse_clock(text)]
    elif matches(cells.array, dates.MONTH_YEAR).all():
        found = [dates.parse_dates("1 " + text, "dmy")[0]]
    # Codes such as 01-02-03 are no dates, unless the user says so.
    elif matches(cells.array, dates.DATE).all() and (
        dialect.date_order or matches(cells.array, r".*((19|20)\d\d|[a-z/]).*").all()
    ):
        orders = [dialect.date_order] if dialect.date_order else DATE_ORDERS
        found = [dates.parse_dates(text, order)[0] for order in orders]
    else:
        return []
    # Of several readings, the one in which the dates lie closest comes first.
    return sorted((x.to_numpy().astype(np.int64) for x in found if x.notna().all()), key=np.ptp)
