"""Which column holds the ids, the times and the values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from funestim.core.errors import InputError
from funestim.core.parsing.cells import listed, quoted
from funestim.io.ids import clean

ROLES = ("id", "time", "value")

# A column with one of these names may hold the times, or name curves such as one for each day.
CALENDAR = {"date", "day", "week", "month", "year"}

SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average|median|sd|std):?", re.I)

# From the surest names to the least sure.
_NAMES = {
    "id": (
        "id",
        "curve subject subj patient individual participant person child animal series sid",
        "sample unit name label case station site sensor trial replicate obs",
    ),
    "time": (
        "t",
        "time times timestamp datetime timepoint argvals arg lt age date day days week weeks "
        "month months year years hour hours minute minutes second seconds wavelength zeit temps",
        "x visit position distance depth frequency",
    ),
    "value": (
        "y",
        "value values val ly response measurement outcome wert valeur",
        "signal reading",
    ),
}


@dataclass(frozen=True)
class Columns:
    """The names that the user gave."""

    id: str | None = None
    time: str | None = None
    value: str | None = None
    group: str | None = None

    @property
    def given(self) -> list[str]:
        """Those that are not None."""
        return [name for name in (self.id, self.time, self.value) if name is not None]


def words(name: str) -> list[str]:
    """A name's words in lower case, without a unit in brackets."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub(r"[(\[].*[)\]]", "", name))
    return re.findall(r"[^\W_]+", name.casefold())


def rank(name: str, role: str) -> int | None:
    """How surely a name marks a role: 0 is the surest, and None is not at all."""
    parts = words(name)
    for level, names in enumerate(_NAMES[role]):
        if "".join(parts) in names.split():
            return level
    if len(parts) != 2 or not all(part.isalpha() for part in parts):
        return None
    if role == "id":  # subject_id, patient no
        numbered = parts[1] in ("no", "nr", "number", "name") and rank(parts[0], role) is not None
        return 1 if "id" in parts or numbered else None
    return 1 if role == "time" and rank(parts[0], role) in (0, 1) else None  # age_years


def roles_among(cells: Sequence[str], wanted: Sequence[str]) -> int:
    """How many roles, or names that the user gave, a row holds."""
    cells = [cell for cell in cells if (cell and not cell[-1].isdigit()) or cell in wanted]
    usual = sum(any(rank(cell, role) is not None for cell in cells) for role in ROLES)
    return max(usual, sum(name.casefold() in map(str.casefold, cells) for name in wanted))


def candidates(names: Sequence[str], columns: Columns) -> dict[str, list[int]]:
    """For each role, the column that the user named, or else those with the surest usual name."""
    found = {
        role: [_named(names, name, role)]
        for role in ROLES
        if (name := getattr(columns, role)) is not None
    }
    taken = {column for (column,) in found.values()}
    if len(taken) < len(found):
        raise InputError("`id`, `time` and `value` must name different columns.")
    free = [i for i, name in enumerate(names) if i not in taken and not name[-1:].isdigit()]
    for role in ROLES:
        if role not in found:
            ranks = {i: level for i in free if (level := rank(names[i], role)) is not None}
            found[role] = [i for i, level in ranks.items() if level == min(ranks.values())]
            free = [i for i in free if i not in found[role]]
    return found


def _named(names: Sequence[str], name: str, role: str) -> int:
    found = [i for i, each in enumerate(names) if each == name]
    loose = clean([name.strip()])[0].casefold()
    found = found or [i for i, each in enumerate(clean(names)) if each.casefold() == loose]
    if len(found) != 1:
        count = "several columns are" if found else "no column is"
        raise InputError(
            f"`{role}`: {count} named {quoted(name)}. The columns are {listed(names, 12)}."
        )
    return found[0]
