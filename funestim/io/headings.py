"""Times in the header of a wide table: 0.5, 14:30, 2020-04-03, week_2, 410nm."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from funestim.errors import InputError
from funestim.io.cells import matches, quoted
from funestim.io.times import TIME

_AFFIXED = re.compile(r"(\D*?|.*_)(-?\d+(?:[.,]\d+)?(?:e-?\d+)?)(\D*)")


@dataclass(frozen=True)
class Headings:
    """Columns whose names are ``times`` between one ``prefix`` and one suffix."""

    columns: list[int]
    times: list[str]
    prefix: str
    plain: bool


def find_headings(names: Sequence[str]) -> list[Headings]:
    """Each group of two or more columns that are named alike, the largest first."""
    plain = matches(pa.array(names, pa.large_string()), TIME)
    groups: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for column, name in enumerate(names):
        if plain[column]:
            groups["", ""][column] = name
        elif match := _AFFIXED.fullmatch(name):
            groups[match[1].casefold(), match[3].casefold()][column] = match[2]
    found = [
        Headings(list(group), _signed(list(group.values()), prefix), prefix, not prefix + suffix)
        for (prefix, suffix), group in groups.items()
        if len(group) > 1
    ]
    return sorted(found, key=lambda headings: -len(headings.columns))


def require_unbroken(headings: Headings, names: Sequence[str], others: set[int]) -> None:
    """Refuse a column among the times that is not named like them, and may be a mistyped one."""
    chosen = set(headings.columns) | others
    for column in range(headings.columns[0], headings.columns[-1]):
        if column not in chosen:
            raise InputError(
                f"Column {column + 1} lies among the times, but its name {quoted(names[column])} "
                f"is not a time like {quoted(names[headings.columns[0]])}."
            )
    if headings.prefix in ("x", "x.") and (odd := [n for n in names if n.startswith("X.")]):
        raise InputError(
            f"The column name {quoted(odd[0])} is what R makes of a negative time or of other "
            "text. Write the table again after reading it with check.names = FALSE."
        )


def _signed(times: list[str], prefix: str) -> list[str]:
    """In day-1, day-2, … the hyphen only joins; in t-2, t-1, t0 it is a sign."""
    if prefix and all(time.startswith("-") for time in times):
        numbers = [float(time.replace(",", ".")) for time in times]
        if (np.diff(numbers) < 0).all():
            return [time[1:] for time in times]
    return times
