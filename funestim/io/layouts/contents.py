"""The columns of a long table, told by their names and, failing those, by what they hold.

A column is given by its position. ``found`` lists the candidates for each role so far, and
``free`` the columns that have no role yet. ``curve`` holds the number of each row's curve.
"""

import re
from collections.abc import Callable, Sequence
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
_TIME_WORD = re.compile(r"time|visit|day|week|month|year|date|phase|epoch|^(doy|[bhm]?jd)$", re.I)
_WEAK_TIME_WORDS = {"age", "x", *CALENDAR}  # These may as well describe a whole curve.
_DOSING = {"dose", "amt", "evid", "mdv"}
_REGIMEN = {"rate", "interval", "ii", "ss", "addl", "cmt", "tad", "occ"}  # only beside _DOSING
# An age at entry may be corrected in a few subjects, and is still no time of observation.
_MOSTLY = 0.8
# With fewer rows to a curve, on average, most curves are one point, where no time can change.
_ROWS_TO_SHOW_CHANGE = 1.5
# With more rows at each of its times, on average, a label names a group of curves and not one.
_MAX_REPLICATES = 3
_MIN_ROWS_TO_COUNT = 6  # Fewer rows hold consecutive numbers by chance.
_FIRST_ROWS = 1000  # A look at these often spares reading a whole column.
_FIRST_CELLS = 100  # Likewise, for the slower matching of text.


def long_columns(table: Table, request: TableRequest) -> tuple[dict[str, list[int]], list[int]]:
    """The columns of each role, and the other columns. The times take only one."""
    names = table.names
    found = candidates(table.names, request)
    contents = _Contents(table)
    chosen = matching(names, request.columns, "columns") or range(len(names))
    if request.columns:
        for role in ROLES:
            if not getattr(request, role):
                among_chosen = surest(names, chosen, role)
                # The ids and times may lie outside `columns`, but the values may not.
                if among_chosen or role == "value":
                    found[role] = among_chosen

    def free() -> list[int]:
        taken = {i for columns in found.values() for i in columns}
        return [i for i, name in enumerate(names) if name and i not in taken]

    def settle(role: str, columns: list[int]) -> None:
        if len(columns) > 1:
            raise several(table, role, columns)
        if not columns:
            raise _no_column(names, role, found)
        found[role] = columns

    if not request.id:
        # A column "id" may only number the rows, beside one that names the curves.
        rivals = [i for i in free() if rank(names[i], "id") is not None]
        if rivals and len(found["id"]) == 1 and table.is_key(*found["id"]):
            rival_names_curves = rank(names[rivals[0]], "id") == 1  # such as "subject"
            if contents.counts_rows(found["id"][0]) and rival_names_curves:
                found["id"] = rivals
            else:
                found["id"] = found["id"] + rivals
        elif found["id"] == [0] and contents.row_names(0):  # SAS's Obs
            found["id"] = contents.ids(free(), found) or [0]
        settle("id", found["id"] or contents.ids(free(), found) or found["group"])
    if free() or len(found["time"]) > 1 or len(found["value"]) > 1:
        curve = table.codes(*found["id"], *found["variable"])
        ids_guessed = not request.id and rank(names[found["id"][0]], "id") is None
        if request.time is None:
            settle("time", contents.times(free(), found, curve, ids_guessed))
        if request.value is None and not _clearly_varies(table, found["value"], curve):
            settle("value", contents.values([i for i in free() if i in chosen], found, curve))
    settle("time", found["time"])
    if request.value is None:
        settle("value", found["value"])
    return found, free()


def _no_column(names: Sequence[str], role: str, found: dict[str, list[int]]) -> InputError:
    """The error for a role that no column can fill. It also asks for the other empty roles."""
    lacking = [each for each in ROLES if each == role or not found[each]]
    held = [HOLDS[each] for each in lacking]
    hint = ""
    if role == "time" and found["time"]:
        constant = [names[i] for i in found["time"]]
        hint = f"The column {listed(constant)} does not change within a curve. "
    return InputError(
        f"{hint}Cannot tell which column holds {' or '.join(held)}. "
        f"The columns are {listed(names, 12)}. "
        f"Give {' and '.join(f'`{each}`' for each in lacking)}, "
        "or `layout` if a row is not one point."
    )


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
        convincing = []
        for i in repeating:
            if not self._recurs(self.codes(i)) or (self.numbers(i) % 1 > 0).any():
                continue
            if self._lies_in_blocks(i, time):
                possible.append(i)
                convincing.append(i)
            elif time is not None and levels(crossed(self.codes(i), time)) == self.size:
                possible.append(i)
                # Counts never meet a time twice either, if the times are all different.
                is_text = np.isnan(self.numbers(i)).all()
                if is_text or self._recurs(time):
                    convincing.append(i)
        return [i for i in self._finest(possible) if i in convincing]

    def _lies_in_blocks(self, column: int, time: Ints | None) -> bool:
        """Whether each label's rows lie together and, if the times are known, look like a curve."""
        codes = self.codes(column)
        if runs(codes) != levels(codes):
            return False
        if time is None:
            return True
        points = levels(crossed(codes, time))
        few_replicates = points >= self.size / _MAX_REPLICATES
        two_times_each = points >= 2 * levels(codes)
        return few_replicates and two_times_each

    def _finest(self, columns: list[int]) -> list[int]:
        """The columns that no other subdivides. Of those that part the rows alike, the first."""
        finest_first = sorted(columns, key=lambda i: -levels(self.codes(i)))
        return [
            i
            for count, i in enumerate(finest_first)
            if not any(_within(self.codes(finer), self.codes(i)) for finer in finest_first[:count])
        ]

    def times(
        self, free: list[int], found: dict[str, list[int]], curve: Ints, ids_guessed: bool
    ) -> list[int]:
        """Named columns that move within the curves, or else the one that the curves step along.

        ``ids_guessed`` says that only their contents spoke for the ids.
        """
        names = self.table.names
        named = found["time"]
        # A name such as "time" is believed unless the contents rule it out.
        trusted_name = len(named) == 1 and not self._has_word(named[0], _WEAK_TIME_WORDS)

        # Where the ids restart in each group, an age at entry changes within an id. So a time must
        # change within a group too. A trusted name is tested only against the groups that a
        # subject never leaves, such as its sex, since a treatment may change with the time.
        group_words = LASTING if trusted_name else GROUPS
        groups = [i for i in free + found["covariates"] if self._has_word(i, group_words)]
        curve_in_group = crossed(curve, *map(self.codes, groups + found["group"]))
        if trusted_name:
            too_short = len(curve_in_group) < _ROWS_TO_SHOW_CHANGE * levels(curve_in_group)
            if too_short or self._changes(named[0], curve_in_group):
                return named

        def moves(i: int) -> bool:
            return self._constant_share(i, curve_in_group) < _MOSTLY and not self.row_names(i)

        named_and_moving = [i for i in named if moves(i)]
        if named_and_moving:
            return named_and_moving
        moving = [i for i in free if moves(i) and not self._has_word(i, REPLICATES)]
        if named:
            next_best = surest(names, moving, "time")
            next_best = next_best or [i for i in moving if names[i].lower() in _OCCASIONS]
            if next_best:
                return next_best
        return self._times_by_contents(moving, found, curve, ids_guessed)

    def _times_by_contents(
        self, moving: list[int], found: dict[str, list[int]], curve: Ints, ids_guessed: bool
    ) -> list[int]:
        """Which of the columns that move within the curves hold times, when no usual name does."""
        named = found["time"]
        # A column is named like a time, but stays constant within the curves.
        has_constant_time = bool(named) and not self.row_names(named[0])
        readable = [i for i in moving if self._holds(i, TIME)]
        if len(readable) == 1 and found["value"] and not has_constant_time:
            return readable
        readable = [i for i in readable if not self.counts_rows(i)]
        visits = [i for i in moving if self._holds_visits(i)]

        # Unless the values have a column already, they will need one of these.
        left_for_times = len(readable) if found["value"] else len(readable) - 1
        if has_constant_time and not visits and left_for_times < 1:
            return named  # Replicates at one time for each curve are a design too.

        # A design's times rise within each curve, and recur from curve to curve.
        rising = [i for i in readable if self._rises(i, curve)]
        recurring = [i for i in readable if self._recurs(self.codes(i))]
        scheduled = [i for i in rising if i in recurring]
        if len(scheduled) == 1 and left_for_times == 1:
            is_numbering = _consecutive(self.numbers(scheduled[0]))
            # In a table sorted by time, numbered ids look just like that, and the times like ids.
            labels = self.numbers(found["id"][0])
            ids_look_like_ids = np.isnan(labels).any() or _consecutive(labels)
            may_be_ids = ids_guessed and (is_numbering or not ids_look_like_ids)
            # Beside a named time, 1, 2, 3 may number its replicates.
            may_be_replicates = has_constant_time and is_numbering
            if not (may_be_ids or may_be_replicates):
                return scheduled

        plausible = rising + recurring if has_constant_time else rising
        hinted = [i for i in readable if _TIME_WORD.search(" ".join(words(self.table.names[i])))]
        return visits + [i for i in hinted if i in plausible]

    def values(self, free: list[int], found: dict[str, list[int]], curve: Ints) -> list[int]:
        """Numbers that neither count the rows, nor stay constant, nor follow from the design."""
        names = self.table.names
        named = found["value"]
        named_and_varying = [i for i in named if self.varies(i, curve)]
        if named_and_varying:
            return named_and_varying
        design = self.codes(found["time"][0]), positions(curve)

        def follows_design(i: int) -> bool:
            return any(self._recurs(codes) and _within(codes, self.codes(i)) for codes in design)

        possible = [i for i in free if self._holds(i, NUMBER) and self.varies(i, curve)]
        measured = [i for i in possible if not follows_design(i)]

        def is_error(i: int) -> bool:
            return any(j != i and is_error_of(names[i], names[j]) for j in measured)

        likely = [i for i in measured if not is_error(i)]
        if _DOSING & {name.lower() for name in names}:
            likely = [i for i in likely if names[i].lower() not in _DOSING | _REGIMEN] or likely
        return surest(names, likely, "value") or likely or named or possible

    def varies(self, column: int, curve: Ints) -> bool:
        """Whether a column changes within some curve, and does not just count rows or points."""
        position = positions(curve)
        if position.max() > 2 and (self.numbers(column) == position + 1).all():
            return False
        return not self.counts_rows(column) and self._constant_share(column, curve) < 1

    def _recurs(self, codes: Ints) -> bool:
        """Whether a code has two rows or more, on average."""
        return levels(codes) <= self.size / 2

    def _has_word(self, column: int, wanted: set[str]) -> bool:
        return not wanted.isdisjoint(words(self.table.names[column]))

    def _cells(self, column: int) -> Cells:
        """A column's cells to look at. No error will name them, so a number is place enough."""
        return Cells(self.table.take([column]), place=str)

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
        """Whether any cell could be read as ``form``, the pattern of a time or of a number."""
        if self.table.take([column]).null_count == self.size:
            return False
        cells = self.table.cells([column])
        if cells.is_text:
            first = cells.array[:_FIRST_CELLS]
            return bool(matches(first, form).any() or matches(cells.array, form).any())
        return form == TIME or not pa.types.is_temporal(cells.array.type)

    def _holds_visits(self, column: int) -> bool:
        """Whether most of a column's labels name visits, such as "Week 4"."""
        cells = self._cells(column)
        if not cells.is_text:
            return False
        some = cells.array.unique()[:_FIRST_CELLS].to_pylist()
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
        if self.size < _MIN_ROWS_TO_COUNT or levels(self.codes(column)) < self.size:
            return self.row_names(column)
        return self.row_names(column) or np.mean(np.diff(np.sort(numbers)) == 1) >= _MOSTLY

    def _constant_share(self, column: int, curve: Ints) -> float:
        """Of the curves with several rows, the share in which a column has one value at most."""
        cells = self._cells(column)
        filled = np.asarray((cells.blanked(Dialect()) if cells.is_text else cells.array).is_valid())
        distinct = pd.Series(self.codes(column)).where(filled).groupby(curve).nunique().to_numpy()
        long = np.bincount(curve) > 1
        return float(np.mean(distinct[long] <= 1)) if long.any() else 0

    def _rises(self, column: int, curve: Ints) -> bool:
        """Whether a column never falls within a curve, and often rises."""
        steps = pd.Series(self.numbers(column)).groupby(curve).diff().dropna()
        return bool((steps >= 0).all() and (steps > 0).mean() > 1 / 4)  # Up to four replicates.


def _clearly_varies(table: Table, named: list[int], curve: Ints) -> bool:
    """Whether the first rows show that a named column holds values, which spares the rest."""
    if len(named) != 1:
        return False
    head = table.with_rows(np.arange(len(curve)) < _FIRST_ROWS, "")
    return _Contents(head).varies(named[0], curve[:_FIRST_ROWS])


def _within(fine: Ints, coarse: Ints) -> bool:
    """Whether the rows that agree in ``fine`` always agree in ``coarse``."""
    return levels(crossed(fine, coarse)) == levels(fine)


def _consecutive(numbers: Floats) -> bool:
    """Whether the distinct numbers lie one apart, as 1, 2, 3 do."""
    return bool((np.diff(np.unique(numbers)) == 1).all())
