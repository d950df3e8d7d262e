"""The columns of a long table, told by their names and, failing those, by what they hold."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from funestim.core.arrays import Floats, Ints
from funestim.core.errors import InputError
from funestim.core.parsing.cells import Cells, Dialect, listed, matches, quoted
from funestim.core.parsing.numbers import NUMBER
from funestim.core.parsing.times import TIME
from funestim.core.parsing.visits import is_visit
from funestim.io.formats.table import Table, crossed, levels, positions, runs
from funestim.io.layouts.deviations import is_error_of
from funestim.io.names import (
    CALENDAR,
    GROUPS,
    LASTING,
    REPLICATES,
    ROLES,
    ROW_NAMES,
    candidates,
    matching,
    rank,
    surest,
    words,
)
from funestim.io.request import TableRequest

HOLDS = {"id": "the curves' ids", "time": "the times", "value": "the values"}

_OCCASIONS = {"period", "occasion", "wave", "session", "cycle"}
_TIMELY = re.compile(r"time|visit|day|week|month|year|date|phase|epoch|^(doy|[bhm]?jd)$", re.I)
_DOSING = {"dose", "amt", "evid", "mdv"}
_REGIMEN = {"rate", "interval", "ii", "ss", "addl", "cmt", "tad", "occ"}  # only beside _DOSING
# An age at entry may be corrected in a few subjects, and is still no time of observation.
_MOSTLY = 0.8


def long_columns(table: Table, request: TableRequest) -> tuple[dict[str, list[int]], list[int]]:
    """The columns of each role, and the other columns. The times take only one."""
    names = table.names
    found = candidates(table.names, request)
    contents = _Contents(table)
    chosen = matching(names, request.columns, "columns") or range(len(names))
    if request.columns:
        for role in ROLES:
            if not getattr(request, role):
                found[role] = surest(names, chosen, role) or (found[role] * (role != "value"))

    def free() -> list[int]:
        taken = {i for columns in found.values() for i in columns}
        return [i for i, name in enumerate(names) if name and i not in taken]

    def settle(role: str, columns: list[int]) -> None:
        if len(columns) > 1:
            raise several(table, role, columns)
        if not columns:
            lacking = [each for each in ROLES if each == role or not found[each]]
            still = [names[i] for i in found["time"] if role == "time"]
            held = [HOLDS[each] for each in lacking]
            hint = f"The column {listed(still)} does not change within a curve. " if still else ""
            raise InputError(
                f"{hint}Cannot tell which column holds {' or '.join(held)}. "
                f"The columns are {listed(names, 12)}. "
                f"Give {' and '.join(f'`{each}`' for each in lacking)}, "
                "or `layout` if a row is not one point."
            )
        found[role] = columns

    if not request.id:
        # A column "id" may only number the rows, beside one that names the curves.
        others = [i for i in free() if rank(names[i], "id") is not None]
        if others and len(found["id"]) == 1 and table.is_key(*found["id"]):
            sure = contents.counts_rows(found["id"][0]) and rank(names[others[0]], "id") == 1
            found["id"] = others if sure else found["id"] + others
        elif found["id"] == [0] and contents.row_names(0):  # SAS's Obs
            found["id"] = contents.ids(free(), found) or [0]
        settle("id", found["id"] or contents.ids(free(), found) or found["group"])
    if free() or len(found["time"]) > 1 or len(found["value"]) > 1:
        curve = table.codes(*found["id"], *found["variable"])
        guessed = not request.id and rank(names[found["id"][0]], "id") is None
        if request.time is None:
            settle("time", contents.times(free(), found, curve, guessed))
        if request.value is None and not _clearly_varies(table, found["value"], curve):
            settle("value", contents.values([i for i in free() if i in chosen], found, curve))
    settle("time", found["time"])
    if request.value is None:
        settle("value", found["value"])
    return found, free()


def several(table: Table, role: str, found: list[int]) -> InputError:
    """The error for rival columns."""
    if len({table.names[i] for i in found}) == 1:
        return InputError(
            f"Several columns are named {quoted(table.names[found[0]])}, and each could hold "
            f"{HOLDS[role]}. Rename all but one."
        )
    names = listed([table.names[i] for i in found])
    more = {
        "id": ", with several columns if it takes them all to tell the curves apart",
        "time": "",
        "value": ", with several columns for several variables",
    }[role]
    return InputError(f"Several columns could hold {HOLDS[role]}: {names}. Give `{role}`{more}.")


def choice_notes(table: Table, found: dict[str, list[int]], rest: list[int]) -> list[str]:
    """Which columns were used, and which were not."""
    taken = ", ".join(
        f"{HOLDS[role]} from {' and '.join(quoted(table.names[i]) for i in found[role])}"
        for role in ROLES
    )
    ignored = f", and ignored {listed([table.names[i] for i in rest])}" if rest else ""
    return [f"Took {taken}{ignored}."]


class _Contents:
    """What a table's columns could be. Each method gives all the columns that remain possible."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.size = len(table.rows)
        self.codes: Callable[[int], Ints] = cache(table.codes)
        self.numbers: Callable[[int], Floats] = cache(self._numbers)

    def ids(self, free: list[int], found: dict[str, list[int]]) -> list[int]:
        """The finest labels whose rows lie together, or never have a time twice."""
        repeating = [i for i in free if 1 < levels(self.codes(i)) < self.size]
        if len(repeating) == 1 and found["time"] and found["value"]:
            return repeating
        time = self.codes(found["time"][0]) if len(found["time"]) == 1 else None
        possible = []
        sure = []
        for i in repeating:
            codes = self.codes(i)
            numbers = self.numbers(i)
            if levels(codes) > self.size / 2 or (numbers % 1 > 0).any():
                continue
            together = runs(codes) == levels(codes)
            apart = False
            if time is not None:
                distinct = levels(crossed(codes, time))
                together &= distinct >= max(self.size / 3, 2 * levels(codes))
                apart = distinct == self.size
                # Counts never meet a time twice either, if the times are all different.
                if apart and (np.isnan(numbers).all() or levels(time) <= self.size / 2):
                    sure.append(i)
            if together or apart:
                possible.append(i)
            if together:
                sure.append(i)
        # Of columns that part the rows alike, the first stands for all.
        order = sorted(possible, key=lambda i: -levels(self.codes(i)))
        finest = [
            i
            for place, i in enumerate(order)
            if not any(_within(self.codes(other), self.codes(i)) for other in order[:place])
        ]
        return [i for i in finest if i in sure]

    def times(
        self, free: list[int], found: dict[str, list[int]], curve: Ints, guessed: bool
    ) -> list[int]:
        """Named columns that move within the curves, or else the one that the curves step along."""
        names = self.table.names
        usual = found["time"]
        # A name such as "time" is believed unless the contents rule it out.
        sure = len(usual) == 1 and not {"age", "x", *CALENDAR} & {*words(names[usual[0]])}
        # Where the ids restart in each group, an age at entry changes within an id.
        beside = free + found["covariates"]
        groups = [i for i in beside if (LASTING if sure else GROUPS) & {*words(names[i])}]
        piece = crossed(curve, *map(self.codes, groups + found["group"]))
        if sure and (len(piece) < 1.5 * levels(piece) or self._changes(usual[0], piece)):
            return usual

        def moves(i: int) -> bool:
            return self._constant_share(i, piece) < _MOSTLY and not self.row_names(i)

        left = list(filter(moves, usual))
        if left:
            return left
        moving = [i for i in free if moves(i) and not REPLICATES & {*words(names[i])}]
        passed = bool(usual) and not self.row_names(usual[0])
        if usual:
            others = surest(names, moving, "time")
            others = others or [i for i in moving if names[i].lower() in _OCCASIONS]
            if others:
                return others
        able = [i for i in moving if self._holds(i, TIME)]
        if len(able) == 1 and found["value"] and not passed:
            return able
        able = [i for i in able if not self.counts_rows(i)]
        visits = [i for i in moving if self._holds_visits(i)]
        if passed and not visits and len(able) + bool(found["value"]) < 2:
            return usual  # Replicates at one time for each curve are a design too.
        # A design's times rise within each curve, and recur from curve to curve.
        rising = [i for i in able if self._rises(i, curve)]
        recurring = [i for i in able if levels(self.codes(i)) <= self.size / 2]
        steps = [i for i in rising if i in recurring]
        if len(steps) == 1 and len(able) + bool(found["value"]) == 2:
            # In a table sorted by time, numbered ids look just like that, and the times like ids.
            labels = self.numbers(found["id"][0])
            clear = np.isnan(labels).any() or _consecutive(labels)
            numbering = _consecutive(self.numbers(steps[0]))
            # Beside a named time, 1, 2, 3 may number its replicates.
            if not ((guessed and (numbering or not clear)) or (passed and numbering)):
                return steps
        timely = [i for i in able if _TIMELY.search(" ".join(words(names[i])))]
        return visits + [i for i in timely if i in rising or (passed and i in recurring)]

    def values(self, free: list[int], found: dict[str, list[int]], curve: Ints) -> list[int]:
        """Numbers that neither count the rows, nor stay constant, nor follow from the design."""
        names = self.table.names
        usual = found["value"]
        left = [i for i in usual if self.varies(i, curve)]
        if left:
            return left
        design = self.codes(found["time"][0]), positions(curve)

        def measured(i: int) -> bool:
            return not any(levels(x) <= self.size / 2 and _within(x, self.codes(i)) for x in design)

        possible = [i for i in free if self._holds(i, NUMBER) and self.varies(i, curve)]
        left = [i for i in possible if measured(i)]
        left = [
            i for i in left if not any(j != i and is_error_of(names[i], names[j]) for j in left)
        ]
        if _DOSING & {name.lower() for name in names}:
            left = [i for i in left if names[i].lower() not in _DOSING | _REGIMEN] or left
        return surest(names, left, "value") or left or usual or possible

    def varies(self, column: int, curve: Ints) -> bool:
        """Whether a column changes within some curve, and does not just count rows or points."""
        position = positions(curve)
        if position.max() > 2 and (self.numbers(column) == position + 1).all():
            return False
        return not self.counts_rows(column) and self._constant_share(column, curve) < 1

    def _numbers(self, column: int) -> Floats:
        """Roughly, and with NaN for text: enough to see a pattern."""
        cells = self.table.take([column])
        if pa.types.is_temporal(cells.type):
            return np.full(self.size, np.nan)
        encoded = cells.dictionary_encode(null_encoding="encode")
        distinct = encoded.dictionary.to_pandas().astype(str).str.replace(",", ".")
        numbers = pd.to_numeric(distinct, errors="coerce").to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(numbers), numbers, np.nan)[np.asarray(encoded.indices)]

    def _holds(self, column: int, form: str) -> bool:
        if self.table.take([column]).null_count == self.size:
            return False
        cells = self.table.cells([column])
        if cells.is_text:
            return any(matches(some, form).any() for some in (cells.array[:100], cells.array))
        return form == TIME or not pa.types.is_temporal(cells.array.type)

    def _holds_visits(self, column: int) -> bool:
        cells = Cells(self.table.take([column]), str)
        if not cells.is_text:
            return False
        some = cells.array.unique()[:100].to_pylist()
        return sum(map(is_visit, some)) > len(some) / 2

    def _changes(self, column: int, curve: Ints) -> bool:
        """Whether most curves change in a column at once, which spares a closer look."""
        codes = self.codes(column)
        same = np.diff(curve) == 0
        return bool(same.any() and (np.diff(codes)[same] != 0).mean() > 1 / 2)

    def row_names(self, column: int) -> bool:
        """Whether a column is the row numbers that a program puts in front."""
        named = column == 0 and ROW_NAMES.fullmatch(self.table.names[0])
        return bool(named) and self.table.is_key(0) and not (self.numbers(0) % 1 > 0).any()

    def counts_rows(self, column: int) -> bool:
        """Whether a column numbers the rows, perhaps with gaps."""
        numbers = self.numbers(column)
        if self.size < 6 or levels(self.codes(column)) < self.size:  # Few rows count by chance.
            return self.row_names(column)
        return self.row_names(column) or np.mean(np.diff(np.sort(numbers)) == 1) >= _MOSTLY

    def _constant_share(self, column: int, curve: Ints) -> float:
        """Of the curves with several rows, the share in which a column has one value at most."""
        cells = Cells(self.table.take([column]), str)
        filled = np.asarray((cells.blanked(Dialect()) if cells.is_text else cells.array).is_valid())
        distinct = pd.Series(self.codes(column)).where(filled).groupby(curve).nunique().to_numpy()
        long = np.bincount(curve) > 1
        return float(np.mean(distinct[long] <= 1)) if long.any() else 0

    def _rises(self, column: int, curve: Ints) -> bool:
        steps = pd.Series(self.numbers(column)).groupby(curve).diff().dropna()
        return bool((steps >= 0).all() and (steps > 0).mean() > 1 / 4)  # Up to four replicates.


def _clearly_varies(table: Table, usual: list[int], curve: Ints) -> bool:
    """Whether the first rows show that a named column holds values, which spares the rest."""
    if len(usual) != 1:
        return False
    head = table.with_rows(np.arange(len(curve)) < 1000, "")
    return _Contents(head).varies(usual[0], curve[:1000])


def _within(fine: Ints, coarse: Ints) -> bool:
    """Whether the rows that agree in ``fine`` always agree in ``coarse``."""
    return levels(crossed(fine, coarse)) == levels(fine)


def _consecutive(numbers: Floats) -> bool:
    return bool((np.diff(np.unique(numbers)) == 1).all())
