"""Which column holds the ids, the times and the values."""

import fnmatch
import re
from collections.abc import Sequence

from funestim.core.errors import InputError
from funestim.core.parsing.cells import listed, quoted
from funestim.io.ids import clean
from funestim.io.request import TableRequest

ROLES = ("id", "time", "value")

# A column with one of these names may hold the times, or name curves such as one for each day.
CALENDAR = {"date", "day", "week", "month", "year"}

SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|promedio|median|sd"
    r"|std|std?\.? ?dev|(?-i:SEM|sem)):?",
    re.I,
)

# Words for groups: those that a subject stays in, and those that may change from visit to visit.
LASTING = {
    *("group", "grp", "gruppe", "groupe", "grupo", "arm", "cohort", "genotype", "strain"),
    *("species", "sex", "gender", "study", "experiment"),
}
GROUPS = LASTING | {
    *("treatment", "treat", "trt", "condition", "diet", "formulation"),
    *("site", "centre", "center", "clinic", "plate", "batch"),
}

# What R, pandas and SAS put above a first column of row numbers.
ROW_NAMES = re.compile(r"|X|\.{3}1|(?i:row[._ ]?(names?|id|number)?|unnamed: 0|index|obs|_n_?)")

# From the surest names to the least sure.
_NAMES = {
    "id": (
        "id",
        "curve subject subj patient individual participant person child animal series sid "
        "usubjid subjid",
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
        "value values val ly dv response measurement outcome wert valeur",
        "signal reading",
    ),
}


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
    wanted = [*wanted, *(part for name in wanted if "," in name for part in name.split(","))]
    cells = [cell for cell in cells if (cell and not cell[-1].isdigit()) or cell in wanted]
    usual = sum(any(rank(cell, role) is not None for cell in cells) for role in ROLES)
    return max(usual, sum(name.casefold() in map(str.casefold, cells) for name in wanted))


def surest(names: Sequence[str], columns: Sequence[int], role: str) -> list[int]:
    """Those of some columns whose names mark a role most surely."""
    unnumbered = [i for i in columns if not names[i][-1:].isdigit()]
    if any(words(names[i])[:1] == ["time"] for i in unnumbered):  # Then T is the temperature.
        unnumbered = [i for i in unnumbered if not re.fullmatch(r"T(\W.*)?", names[i])]
    ranks = {i: level for i in unnumbered if (level := rank(names[i], role)) is not None}
    return [i for i, level in ranks.items() if level == min(ranks.values())]


def candidates(names: Sequence[str], request: TableRequest) -> dict[str, list[int]]:
    """For each role and for "group", the columns that the user named, or else the usual ones."""
    found = {"id": matching(names, request.id, "id")}
    for role in ("time", "value", "group"):
        name = getattr(request, role)
        found[role] = [] if name is None else [named(names, name, role)]
    given = [i for role in ROLES for i in found[role]]
    if len(set(given)) < len(given) or {*found["group"]} & {*found["time"], *found["value"]}:
        raise InputError("`id`, `time`, `value` and `group` must name different columns.")
    for role in ROLES:
        taken = {i for columns in found.values() for i in columns}
        free = [i for i in range(len(names)) if i not in taken]
        found[role] = found[role] or surest(names, free, role)
    return found


def named(names: Sequence[str], name: str, option: str) -> int:
    """The one column of that name."""
    if len(found := _alike(names, name)) != 1:
        count = "several columns are" if found else "no column is"
        raise InputError(
            f"`{option}`: {count} named {quoted(name)}. The columns are {listed(names, 12)}."
        )
    return found[0]


def matching(names: Sequence[str], wanted: Sequence[str], option: str) -> list[int]:
    """The columns for some names. One that no column has may be a list a,b or a pattern A*."""
    found = []
    for entry in wanted:
        for name in [entry] if _alike(names, entry) else entry.split(","):
            fitting = [i for i, each in enumerate(names) if fnmatch.fnmatchcase(each, name.strip())]
            several = [] if option == "id" else _alike(names, name) or fitting
            found += several or [named(names, name, option)]
    return list(dict.fromkeys(found))


def _alike(names: Sequence[str], name: str) -> list[int]:
    found = [i for i, each in enumerate(names) if each == name]
    loose = clean([name.strip()])[0].casefold()
    return found or [i for i, each in enumerate(clean(names)) if each.casefold() == loose]
