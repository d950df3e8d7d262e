"""Whether a covariate is a number or a category."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from funestim.core.arrays import Floats
from funestim.core.parsing import dates, ids
from funestim.core.parsing.cells import MISSING, Cells, Dialect, matches, quoted
from funestim.core.parsing.numbers import NUMBER, numeric_marks, parse_numbers
from funestim.core.parsing.visits import UNITS, lengths_of_time
from funestim.io.formats.table import Table
from funestim.io.layouts.labelling import alike_notes

# Among categories these are levels, as in "treatment: none" and "marker: -".
_NO_CATEGORY = {*MISSING} - {"none", "-", "--"}
# With more numbers than this, a covariate is a measurement, and a word in it is a slip.
_LEVELS = 5


def read_covariate(table: Table, column: int, dialect: Dialect) -> tuple[NDArray[Any], list[str]]:
    """For each row a number or NaN, or else a category or None."""
    cells = table.cells([column])
    name = table.names[column]
    declared = table.type_of(name)
    if declared.kind != "categorical":
        timed = _time_as_number(cells, dialect, declared.unit or "day")
        if timed is not None:
            numbers, unit = timed
            return numbers, [f"The covariate {quoted(name)} counts in {unit}s."]
    is_category = declared.kind in ("boolean", "categorical", "string")
    if not (is_category or cells.is_text or pa.types.is_temporal(cells.array.type)):
        return _numbers(cells, dialect), []

    codes, levels = ids.group(cells)
    if declared.kind == "boolean":
        levels = [str(level == "1") for level in levels]
    levels = [x.title() if x.lower() in ("true", "false") else x for x in levels]
    marks = _NO_CATEGORY | {mark.lower() for mark in dialect.missing if mark != "0"}
    known = [level for level in dict.fromkeys(levels) if level.lower() not in marks]
    numeric = int(matches(pa.array(known, pa.large_string()), NUMBER).sum())
    worded = len([level for level in known if level.lower() not in MISSING]) - numeric
    if not is_category and (numeric == len(known) or numeric > max(_LEVELS, worded)):
        return _numbers(cells, dialect), []
    notes = alike_notes(known, f"categories of {quoted(name)}")
    if declared.kind != "categorical" and numeric > (_LEVELS if is_category else 0):
        notes.append(f"The covariate {quoted(name)} is text, so its numbers count as categories.")
    shown = [None if level.lower() in marks else level for level in levels]
    return np.array([*shown, None], dtype=object)[codes], notes


def _time_as_number(cells: Cells, dialect: Dialect, unit: str) -> tuple[Floats, str] | None:
    """Durations and years as numbers, with their unit. ``unit`` serves if the cells name none."""
    length = pd.Timedelta(seconds=UNITS[unit][0])
    if pa.types.is_duration(cells.array.type):
        return (cells.array.to_pandas() / length).to_numpy(), unit
    if pa.types.is_timestamp(cells.array.type):
        days = cells.array.to_pandas()
        are_years = days.dropna().dt.is_year_start.all()  # So Stata's %ty stores them.
        return (days.dt.year.to_numpy(float), "year") if are_years else None
    if not cells.is_text:
        return None
    encoded = cells.blanked(dialect).dictionary_encode()
    spellings = encoded.dictionary
    if not len(spellings):
        return None
    found = lengths_of_time(spellings.to_pylist())
    # With its seconds, a duration cannot be taken for a ratio such as 1:10.
    if (matches(spellings, dates.CLOCK) & matches(spellings, ".*:.*:.*")).all():
        found = list(dates.parse_clock(spellings.to_pandas()) / length), unit
    if found is None:
        return None
    numbers, unit = found
    return np.append(numbers, np.nan)[np.asarray(encoded.indices.fill_null(-1))], unit


def _numbers(cells: Cells, dialect: Dialect) -> Floats:
    """0 is a level like the others in 0/1 and in doses of 0, 10, 20, whatever marks the values."""
    numbers = parse_numbers(cells, dialect)
    zeros = [mark for mark, number in numeric_marks(dialect).items() if number == 0]
    others = np.unique(numbers[~np.isnan(numbers)])
    if not zeros or (len(others) > 1 and others[0] > np.diff(others).max()):
        return numbers
    marks = tuple(mark for mark in dialect.missing if mark not in zeros)
    return parse_numbers(cells, replace(dialect, missing=marks))
