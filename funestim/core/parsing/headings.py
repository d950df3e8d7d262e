"""Times in the header of a wide table: 0.5, 14:30, 2020-04-03, week_2, 410nm."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from funestim.core.errors import InputError
from funestim.core.parsing.cells import MISSING, Cells, Dialect, matches, quoted
from funestim.core.parsing.seasons import DAY_OF_YEAR
from funestim.core.parsing.times import TIME
from funestim.core.parsing.visits import BASELINE, is_visit, parse_visits

_AFFIXED = re.compile(r"(?P<prefix>\D*?|.*_)(?P<time>-?\d+(?:[.,]\d+)?(?:e-?\d+)?)(?P<suffix>\D*)")
_MISTYPED = re.compile(r"(?<!\w)\d|^#.*[!?]$|^-?inf(inity)?$")


@dataclass(frozen=True)
class Headings:
    """Columns whose names are ``times`` between one ``prefix`` and one suffix.

    ``plain`` says that the names are bare times, with neither.
    """

    columns: list[int]
    times: list[str]
    prefix: str
    plain: bool
    unit: str | None = None


def find_headings(names: Sequence[str]) -> list[Headings]:
    """Each group of two or more columns that are named alike, the largest first."""
    plain = matches(pa.array(names, pa.large_string()), f"{TIME}|{DAY_OF_YEAR}")
    groups: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for column, name in enumerate(names):
        match = _AFFIXED.fullmatch(name)
        if plain[column]:
            groups["", ""][column] = name
        elif match:
            groups[match["prefix"].casefold(), match["suffix"].casefold()][column] = match["time"]
    found = [
        Headings(list(group), _signed(list(group.values()), prefix), prefix, not prefix + suffix)
        for (prefix, suffix), group in groups.items()
        if len(group) > 1
    ]
    return sorted(found, key=lambda headings: -len(headings.columns))


def with_visits(names: Sequence[str], unit: str | None = None) -> list[Headings]:
    """Like :func:`find_headings`, with Baseline, Day 3, Week 2 as one group, in one unit."""
    groups = find_headings(names)
    columns = [i for i, name in enumerate(names) if is_visit(name) or name.casefold() in BASELINE]
    if len(columns) < 2:
        return groups
    cells = Cells(pa.array([names[i] for i in columns], pa.large_string()), place=str)
    try:
        times, unit, _ = parse_visits(cells, Dialect(), unit)
    except InputError:
        return groups
    alone = [group for group in groups if group.columns == columns]
    if not alone and not (np.diff(times) > 0).all():
        return groups
    texts = [repr(time).removesuffix(".0") for time in times.tolist()]
    visits = replace((alone or [Headings(columns, [], "", False)])[0], times=texts, unit=unit)
    others = [group for group in groups if not {*group.columns} & {*columns}]
    return sorted([visits, *others], key=lambda headings: -len(headings.columns))


def series_of(names: Sequence[str], stem: str) -> list[Headings]:
    """The groups of columns that have this text in front of their times."""
    stem = stem.casefold().strip().rstrip("_.- ")
    return [group for group in find_headings(names) if group.prefix.rstrip("_.- ") == stem]


def require_unmangled(names: Sequence[str]) -> None:
    """Refuse R's X.5, which stands for −5 and looks like 0.5."""
    odd = [name for name in names if re.fullmatch(r"X\.\d[\d.]*|X[\d.]+e\.\d+", name)]
    if odd:
        raise InputError(
            f"The column name {quoted(odd[0])} is what R makes of a minus sign. "
            "Write the table again after reading it with check.names = FALSE."
        )


def require_unbroken(headings: Headings, names: Sequence[str], others: set[int]) -> None:
    """Refuse a column among or next to the times whose name may be a mistyped time."""
    chosen = set(headings.columns) | others
    first = headings.columns[0]
    last = headings.columns[-1]
    for column in range(max(first - 1, 0 if names[0] else 1), min(last + 2, len(names))):
        name = names[column].lower()
        if column not in chosen and (
            first < column < last or name in MISSING or _MISTYPED.search(name)
        ):
            raise InputError(
                f"Column {column + 1} lies with the times, but its name {quoted(names[column])} "
                f"is not a time like {quoted(names[first])}. Correct it, or name it in `ignore`."
            )


def _signed(times: list[str], prefix: str) -> list[str]:
    """In day-1, day-2, … the hyphen only joins; in t-2, t-1, t0 it is a sign."""
    if prefix and all(time.startswith("-") for time in times):
        numbers = [float(time.replace(",", ".")) for time in times]
        if (np.diff(numbers) < 0).all():
            return [time[1:] for time in times]
    return times
