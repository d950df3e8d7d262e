"""What is known of each curve as a whole: its id, group, subject and covariates."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.errors import InputError
from funestim.core.parsing import ids
from funestim.core.parsing.cells import MISSING, Cells, Dialect, listed, matches, quoted
from funestim.core.parsing.numbers import NUMBER, numeric_marks, parse_numbers
from funestim.io.formats.table import Table

# Among categories these are levels, as in "treatment: none" and "marker: -".
_NO_CATEGORY = {*MISSING} - {"none", "-", "--"}
# With more numbers than this, a covariate is a measurement, and a word in it is a slip.
_LEVELS = 5


@dataclass(frozen=True)
class Traits:
    """The fields of :class:`Curves` that have an entry for each curve."""

    ids: tuple[str, ...]
    groups: tuple[str, ...] | None = None
    subjects: tuple[str, ...] | None = None
    covariates: Mapping[str, NDArray[Any]] | None = None
    id_columns: Mapping[str, tuple[str, ...]] | None = None
    crossed: tuple[str, ...] | None = None

    def select(self, positions: Ints) -> "Traits":
        """Those of some curves."""

        def some(entries: Any) -> Any:
            if isinstance(entries, Mapping):
                return {name: some(each) for name, each in entries.items()}
            if isinstance(entries, tuple):
                return tuple(entries[i] for i in positions)
            return None if entries is None else entries[positions]

        return Traits(*map(some, vars(self).values()))


def read_traits(
    table: Table,
    found: Mapping[str, list[int]],
    curve: Ints,
    labels: Sequence[str],
    needed: Bools,
    dialect: Dialect,
) -> tuple[Traits, list[str]]:
    """The traits in the ``found`` columns, and notes. ``curve`` gives each row's curve, or −1."""
    notes: list[str] = []

    def of_curves(column: int, role: str, codes: Ints, shown: Sequence[Any]) -> Ints:
        """Each curve's one code, or −1 if none of its rows has any."""
        rows = np.flatnonzero((curve >= 0) & (codes >= 0))[::-1]
        first = np.full(len(labels), -1)
        first[curve[rows]] = codes[rows]
        other = rows[first[curve[rows]] != codes[rows]]
        if len(other):
            row = other[-1]
            name = table.names[column]
            both = ",".join(table.names[i] for i in [*found["id"], column])
            cure = ", and otherwise keep one value, such as the first" * (role == "covariate")
            raise InputError(
                f"Row {table.rows[row]}: the {role} {quoted(name)} varies within the curve "
                f"{quoted(labels[curve[row]])}, from {quoted(shown[first[curve[row]]])} to "
                f"{quoted(shown[codes[row]])}. A curve has one {role}{' value' * bool(cure)}. "
                f'Give `id="{both}"` if these are separate curves{cure}.'
            )
        return first

    def named(column: int, role: str) -> tuple[str, ...]:
        codes, names = labels_of(table, column, role, needed)
        first = of_curves(column, role, np.where(needed, codes, -1), names)
        if role != "id":
            notes.extend(alike_notes({names[i] for i in first if i >= 0}, f"{role}s"))
        return tuple(np.array([*names, ""], dtype=object)[first])

    def units(columns: list[int], role: str) -> tuple[str, ...] | None:
        parts = [named(column, role) for column in columns]
        return tuple(map("/".join, zip(*parts, strict=True))) or None

    covariates = {}
    subjects = units(found["subject"], "subject")
    crossed = units(found["crossed"], "crossed unit")
    for column in found["covariates"]:
        values, remarks = _covariate(table, column, dialect)
        codes, distinct = pd.factorize(values)
        lacking: Any = None if values.dtype == object else np.nan
        first = of_curves(column, "covariate", codes, list(distinct))
        covariates[table.names[column]] = np.append(distinct, lacking)[first]
        notes += remarks
    groups = named(found["group"][0], "group") if found["group"] else None
    return Traits(tuple(labels), groups, subjects, covariates or None, crossed=crossed), notes


def labels_of(
    table: Table, column: int, role: str, needed: Bools, dialect: Dialect | None = None
) -> tuple[Ints, list[str]]:
    """A column of labels, which the ``needed`` rows must not lack. See :func:`ids.group`."""
    cells = table.cells([column])
    codes, labels = ids.group(cells, dialect)
    marks = () if role == "id" else ("NA", "NaN", ".")  # NA may be somebody's initials.
    lacking = (codes < 0) | np.isin(codes, [i for i, x in enumerate(labels) if x in marks])
    if (lacking & needed).any():
        raise InputError(
            f"{cells.place(int((lacking & needed).argmax()))}: the {role} is missing. "
            f"Every row with a value needs its {role}. Fill it in, or see `where`."
        )
    return codes, labels


def alike_notes(labels: Iterable[str], what: str) -> list[str]:
    """A note on labels that may be one label, typed in several ways."""
    plain = {label: unicodedata.normalize("NFKC", label).casefold() for label in sorted(labels)}
    keys = {label: re.sub(r"[\s_]|\.$", "", text) for label, text in plain.items()}
    counts = Counter(keys.values())
    alike = sorted((x for x in keys if counts[keys[x]] > 1), key=keys.__getitem__)
    if not alike:
        return []
    return [
        f"Some {what} differ only in case or spaces or the like, and count as different: "
        f"{listed(alike)}. If they are the same, spell them alike."
    ]


def _covariate(table: Table, column: int, dialect: Dialect) -> tuple[NDArray[Any], list[str]]:
    """For each row a number or NaN, or else a category or None."""
    cells = table.cells([column])
    name = table.names[column]
    kind = table.kind(name)
    declared = kind in ("boolean", "categorical", "string")
    if not (declared or cells.is_text or pa.types.is_temporal(cells.array.type)):
        return _numbers(cells, dialect), []
    codes, levels = ids.group(cells)
    if kind == "boolean":
        levels = [str(level == "1") for level in levels]
    levels = [x.title() if x.lower() in ("true", "false") else x for x in levels]
    marks = _NO_CATEGORY | {mark.lower() for mark in dialect.missing if mark != "0"}
    known = [level for level in dict.fromkeys(levels) if level.lower() not in marks]
    numbers = int(matches(pa.array(known, pa.large_string()), NUMBER).sum())
    words = len([level for level in known if level.lower() not in MISSING]) - numbers
    if not declared and (numbers == len(known) or numbers > max(_LEVELS, words)):
        return _numbers(cells, dialect), []
    notes = alike_notes(known, f"categories of {quoted(name)}")
    if kind != "categorical" and numbers > (_LEVELS if declared else 0):
        notes.append(f"The covariate {quoted(name)} is text, so its numbers count as categories.")
    shown = [None if level.lower() in marks else level for level in levels]
    return np.array([*shown, None], dtype=object)[codes], notes


def _numbers(cells: Cells, dialect: Dialect) -> Floats:
    """0 is a level like the others in 0/1 and in doses of 0, 10, 20, whatever marks the values."""
    numbers = parse_numbers(cells, dialect)
    zeros = [mark for mark, number in numeric_marks(dialect).items() if number == 0]
    others = np.unique(numbers[~np.isnan(numbers)])
    if not zeros or (len(others) > 1 and others[0] > np.diff(others).max()):
        return numbers
    marks = tuple(mark for mark in dialect.missing if mark not in zeros)
    return parse_numbers(cells, replace(dialect, missing=marks))
