"""The record of how curves were read, and its use on another file."""

import fnmatch
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from funestim.core.parsing.headings import series_of
from funestim.io.formats.files import FileForm
from funestim.io.formats.table import Table, crossed, levels
from funestim.io.layouts.selection import conditions
from funestim.io.names import alike, named
from funestim.io.request import TableRequest, as_texts

# These describe one file, and the next may be saved otherwise.
FILE_FORM = ("layout", "sheet", "header_row", "encoding", "separator")
_COLUMNS = ("id", "time", "value", "group", "subject", "crossed", "covariates", "error", "variable")


def record(table: Table, request: TableRequest, form: FileForm) -> dict[str, Any]:
    """Options of ``read_curves``, as plain JSON, and without any that may name a subject."""
    options = {**vars(form), **vars(request), "where": ()}
    del options["domain"], options["declined"]
    if request.layout == "columns":  # There a column's name is an id.
        options |= {"columns": (), "ignore": ()}
    if request.layout == "long":
        options["where"] = _within_curves(table, request)
    if not (request.id or request.time):  # No name would show that another header is elsewhere.
        options["header_row"] = None
    return {
        name: list(x) if isinstance(x, tuple | list) else bool(x) if x is np.True_ else x
        for name, x in options.items()
        if x or (name == "header_row" and x == 0) or _is_limit(name, x)
    } | dict.fromkeys(request.declined, False)


def applicable(reading: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """The remembered options, less those about columns that a table lacks."""

    def present(entry: str) -> bool:
        patterns = any(fnmatch.filter(names, part.strip()) for part in entry.split(","))
        return bool(alike(names, entry) or patterns or series_of(names, entry))

    kept = {name: x for name, x in reading.items() if name not in FILE_FORM and x is not False}
    for option in {*_COLUMNS, "columns", "ignore"} & {*kept}:
        entries = list(filter(present, as_texts(kept[option])))
        if not entries:
            del kept[option]
        elif not isinstance(kept[option], str):
            kept[option] = entries
    if isinstance(kept.get("below"), str) and not alike(names, kept["below"]):
        del kept["below"]
    if "subject" not in kept:
        kept["crossed"] = None
    if len(as_texts(kept.get("error"))) != max(1, len(as_texts(kept.get("value")))):
        kept["error"] = None
    asked = conditions(TableRequest(where=kept.get("where")))
    kept["where"] = [f"{name}{sign}{','.join(x)}" for name, sign, x in asked if alike(names, name)]
    return {name: x for name, x in kept.items() if x or _is_limit(name, x)}


def _is_limit(name: str, given: Any) -> bool:
    """A limit of 0 is no option left unset."""
    return name == "below" and given is not None


def _within_curves(table: Table, request: TableRequest) -> list[str]:
    """The conditions that choose among a curve's points. The others choose subjects."""
    if not request.where:
        return []
    own = [alike(table.names, name)[0] for name in request.id]
    curve = table.codes(*own)
    kept = []
    for name, sign, wanted in conditions(request):
        piece = crossed(curve, table.codes(named(table.names, name, "where")))
        of_curves = name in (request.group, *request.subject, *request.crossed)
        if levels(piece) > levels(curve) and not of_curves:
            kept.append(f"{name}{sign}{','.join(wanted)}")
    return kept
