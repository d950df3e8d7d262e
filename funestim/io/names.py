"""Which column holds the ids, the times and the values."""

import fnmatch
import re
from collections.abc import Sequence

from funestim.core.errors import InputError
from funestim.core.parsing.cells import listed, quoted
from funestim.core.parsing.ids import clean
from funestim.io.request import TableRequest, as_texts

ROLES = ("id", "time", "value")
_UNITS = ("id", "subject", "crossed")
_OF_CURVES = ("id", "group", "subject", "crossed", "covariates")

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

REPLICATES = {"rep", "repl", "replicate", "replication", "repeat", "duplicate"}
_CLASSES = {"group", "grp", "cat", "category", "class", "band"}  # age_group is no time.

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
        "x visit avisit position distance depth frequency",
    ),
    "value": (
        "y",
        "value values val ly dv response measurement outcome wert valeur",
        "signal reading aval",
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
    timed = role == "time" and parts[1] not in _CLASSES
    return 1 if timed and rank(parts[0], role) in (0, 1) else None  # age_years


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
    ranks = {i: rank(names[i], role) for i in unnumbered}
    best = min((level for level in ranks.values() if level is not None), default=-1)
    return [i for i, level in ranks.items() if level == best]


def candidates(names: Sequence[str], request: TableRequest) -> dict[str, list[int]]:
    """For each option that names columns, the user's, or else the usual ones for each role."""
    found = {role: matching(names, getattr(request, role), role) for role in _UNITS}
    for role in ("time", "value", "group", "error", "variable"):
        found[role] = [named(names, name, role) for name in as_texts(getattr(request, role))]
    found["below"] = [named(names, name, "below") for name in as_texts(request.limit_column)]
    listing = matching(names, request.covariates, "covariates")
    found["covariates"] = [named(names, names[i], "covariates") for i in listing]
    # The columns that describe a curve may serve twice, and the variables may share their errors.
    used: dict[int, str] = {}
    for role in (*_OF_CURVES, "time", "value", "error", "below", "variable"):
        for i in dict.fromkeys(found[role]) if role == "error" else found[role]:
            if i in used and role not in _OF_CURVES:
                both = f"`{role}`" if used[i] == role else f"`{used[i]}` and `{role}`"
                raise InputError(
                    f"{both} must name different columns, not {quoted(names[i])} twice."
                )
            used[i] = role
    for role in ROLES:
        taken = {i for columns in found.values() for i in columns}
        free = [i for i in range(len(names)) if i not in taken]
        if role == "id" and found["subject"]:  # It beats a name such as "site".
            free = [i for i in free if rank(names[i], role) in (0, 1)]
        found[role] = found[role] or surest(names, free, role)
    found["id"] = found["id"] or found["subject"]
    return found


def named(names: Sequence[str], name: str, option: str) -> int:
    """The one column of that name."""
    found = alike(names, name)
    if len(found) != 1:
        if found:
            raise InputError(f"`{option}`: several columns are named {quoted(name)}. Rename one.")
        raise InputError(
            f"`{option}`: no column is named {quoted(name)}. The columns are {listed(names, 12)}."
        )
    return found[0]


def matching(names: Sequence[str], wanted: Sequence[str], option: str) -> list[int]:
    """The columns for some names. One that no column has may be a list a,b or a pattern A*."""
    found = []
    for entry in wanted:
        for name in [entry] if alike(names, entry) else entry.split(","):
            fitting = [i for i, each in enumerate(names) if fnmatch.fnmatchcase(each, name.strip())]
            several = [] if option in _UNITS else alike(names, name) or fitting
            found += several or [named(names, name, option)]
    return list(dict.fromkeys(found))


def alike(names: Sequence[str], name: str) -> list[int]:
    """The columns of that name, or else of that name in another case."""
    found = [i for i, each in enumerate(names) if each == name]
    loose = clean([name.strip()])[0].casefold()
    return found or [i for i, each in enumerate(clean(names)) if each.casefold() == loose]
