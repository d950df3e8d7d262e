"""Which layout a table has. Where two are plausible, the user has to say."""

from dataclasses import replace

import pyarrow as pa

from funestim.core.errors import InputError
from funestim.core.parsing import dates
from funestim.core.parsing.cells import Cells, listed, matches, quoted
from funestim.core.parsing.headings import Headings, find_headings, series_of, with_visits
from funestim.core.parsing.seasons import DAY_OF_YEAR
from funestim.core.parsing.times import TIME
from funestim.io.formats.sheet import rising
from funestim.io.formats.table import Table, levels, runs
from funestim.io.names import CALENDAR, ROLES, alike, candidates, rank, words
from funestim.io.request import TableRequest, as_texts

_UNNAMED = {"", "v", "x"}  # what R and pandas put in front of a column's number


def detect_layout(table: Table, request: TableRequest) -> str:
    """One of "long", "wide" and "columns"."""
    stems = as_texts(request.value)
    if stems:
        headed = all(series_of(table.names, x) and not alike(table.names, x) for x in stems)
        return "wide" if headed else "long"
    if table.header == "none":
        raise _undecided("A table without a header does not show its layout")
    names = table.names
    found = candidates(table.names, replace(request, error=()))
    traits = {*found["subject"], *found["crossed"], *found["covariates"], *found["variable"]}
    header = ["" if i in traits else name for i, name in enumerate(names)]
    groups = find_headings(header) if found["time"] else with_visits(header)
    half = (len(names) - len(traits - {*found["id"]})) / 2
    series = groups[0] if groups and sum(len(g.columns) for g in groups) >= half else None
    labels = found["group"] + found["variable"] + (found["id"] if request.id else found["id"][:1])
    if all(found[role] for role in ROLES) and not (series and table.is_key(*labels)):
        return "long"
    if found["id"]:
        repeated = not table.is_key(*labels)
        if not series:
            return "long"
        if repeated and found["time"] and not series.plain:
            if request.time is None and len(series.columns) > 2:
                raise _rows_undecided(table, found, series)
            return "long"
        if found["subject"] and not request.id:
            return "wide"
        if levels(table.codes(*labels)) <= len(table.rows) / 2 and series.plain:
            raise _rows_undecided(table, found, series)
        return "wide"
    if series and table.type_of(names[series.columns[0]]).kind == "matrix":
        return "wide"
    if found["time"]:
        return _beside_times(table, found, series, named=request.time is not None)
    if series and _heads_times(series) and not _first_holds_times(table, series):
        return "wide"
    if not series and len(names) > 2:
        repeating = (levels(table.codes(i)) <= len(table.rows) / 2 for i in range(len(names)))
        if any(found.values()) or any(repeating):
            return "long"
    if len(names) == 1:
        raise InputError(f"Found only one column, {listed(names)}. Check `separator`.")
    raise _undecided(f"Cannot tell the layout from the columns {listed(names)}")


def _beside_times(
    table: Table, found: dict[str, list[int]], series: Headings | None, *, named: bool
) -> str:
    """The layout of a table that has a column named like times, and none named like ids."""
    column = found["time"][0]
    name = table.names[column]
    if series and not named and _heads_times(series) and not _are_days_of_year(series):
        calendar = bool(set(words(name)) & CALENDAR)
        numbering = _counts(series) and _stem(series) in _UNNAMED
        if calendar and not numbering and not matches(pa.array(series.times), dates.DATE).any():
            return "wide"  # such as a row for each day, and a column for each hour
        sure = rank(name, "time") in (0, 1) and not calendar and numbering
        sure |= words(name)[:1] == ["time"] and _stem(series) in ("d", "h")  # a plate's wells
        if not sure or not table.is_key(column) or column > 1:
            raise _undecided(f"Both the column {name!r} and the header could hold the times")
    if (found["value"] and not series) or not table.is_key(column):
        return "long"
    if not series and _starts_anew(table, column):
        return "long"
    if len(table.names) < 4 and not series and not named:
        raise _undecided(f"Found no ids among the columns {listed(table.names)}")
    return "columns"


def _starts_anew(table: Table, time: int) -> bool:
    """Whether the times go up and down beside a column of labels whose rows lie together."""
    columns = map(table.codes, range(len(table.names)))
    labelled = any(1 < levels(x) == runs(x) <= len(x) / 2 for x in columns)
    times = table.take([time])
    return labelled and not any(rising(each) for each in (times, times[::-1]))


def _heads_times(series: Headings) -> bool:
    """Whether names such as these usually stand for times, as week2 does and boy02 does not."""
    stem = _stem(series)
    return stem in _UNNAMED | {"h", "d", "w", "wk", "min"} or rank(stem, "time") is not None


def _are_days_of_year(series: Headings) -> bool:
    """Beside a column of times, names such as jan01 are those of daily curves."""
    return bool(matches(pa.array(series.times), DAY_OF_YEAR).all())


def _stem(series: Headings) -> str:
    return "".join(words(series.prefix))


def _counts(series: Headings) -> bool:
    """Whether the names could number curves."""
    return all(time.isdecimal() for time in series.times)


def _first_holds_times(table: Table, series: Headings) -> bool:
    """Whether the rows are labelled with times, and the columns perhaps with curves' numbers."""
    if series.columns[0] == 0 or not _counts(series):
        return False
    cells = Cells(table.take([0]), place=str)
    if not cells.is_text:
        return not pa.types.is_integer(cells.array.type)
    return bool(matches(cells.array, TIME).all() and not matches(cells.array, r"\d+").all())


def _rows_undecided(table: Table, found: dict[str, list[int]], series: Headings) -> InputError:
    """For ids that repeat beside numbered columns, as in id, visit, y1, y2, y3."""
    names = table.names
    own = found["id"][0]
    others = [i for i in range(len(names)) if i not in series.columns and names[i]]
    rivals = sorted(others, key=lambda i: (i not in found["time"], levels(table.codes(i))))
    keys = [f'`id="{names[own]},{names[i]}"`' for i in rivals if table.is_key(own, i)]
    return InputError(
        f"The ids in {quoted(names[own])} repeat, and the columns from "
        f"{quoted(names[series.columns[0]])} on may be times. If each row is a curve, give "
        f"""{keys[0] if keys else '`layout="wide"`'} and `subject="{names[own]}"`. """
        'If each row is a point, give `layout="long"`, `time` and `value`.'
    )


def _undecided(cause: str) -> InputError:
    return InputError(
        f'{cause}. Give `layout="long"` (a row a point, with `id`, `time` and `value`), '
        '`layout="wide"` (a row a curve) or `layout="columns"` (a column a curve), '
        "and `header_row=0` if there is no header."
    )
