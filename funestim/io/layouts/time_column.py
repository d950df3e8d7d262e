"""A column of times, which may be visits in words, and may hold a mark of missing values."""

import re
from dataclasses import replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.core.parsing.cells import Cells, Dialect
from funestim.core.parsing.numbers import numeric_marks
from funestim.core.parsing.seasons import DAY_OF_YEAR
from funestim.core.parsing.times import ParsedTimes, parse_times
from funestim.core.parsing.visits import is_worded, parse_visits

# A time of 0 this many spans before the others is a code, as it is among calendar years.
_REMOTE = 100


def read_times(
    cells: Cells, dialect: Dialect, unit: str | None = None
) -> tuple[ParsedTimes, str | None]:
    """The times, and the unit of visits such as Week 4."""
    try:
        times = parse_times(cells, dialect)
    except InputError:
        distinct = cells.blanked(dialect).drop_null().unique().to_pylist() if cells.is_text else []
        worded = [x for x in distinct if is_worded(x) and not re.fullmatch(DAY_OF_YEAR, x, re.I)]
        # One word among numbers is a slip, unless it is the baseline.
        if not worded or (len(worded) < len(distinct) / 2 and any(map(_has_digit, worded))):
            raise
        values, unit, note = parse_visits(cells, dialect, unit)
        return ParsedTimes(values, (note,)), unit
    marks = numeric_marks(dialect)
    if not marks or times.values.dtype.kind != "f" or times.cycle:
        return times, None
    others = np.unique(times.values[~np.isnan(times.values)])
    codes = [mark for mark in dialect.missing if mark not in marks or _code(marks[mark], others)]
    return parse_times(cells, replace(dialect, missing=tuple(codes))), None


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _code(mark: float, others: Floats) -> bool:
    """Whether a mark of missing values is no time: it lies apart from the sorted ``others``."""
    if len(others) < 2:
        return mark != 0
    if mark == 0:
        return bool(others[0] > _REMOTE * np.ptp(others))
    beside = 2 * others[[0, -1]] - others[[1, -2]]  # one more step at either end
    return not (others[0] < mark < others[-1] or np.isclose(mark, beside).any())
