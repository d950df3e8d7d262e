"""Values that are only known to lie beyond a limit, such as BLQ or <0.5."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from funestim.core.arrays import Bools, Floats
from funestim.core.parsing import ids
from funestim.core.parsing.cells import Cells, Dialect, counted, matches, quoted
from funestim.core.parsing.numbers import (
    BEYOND_LIMIT,
    LIMIT_SIGN,
    LIMIT_WORDS,
    NUMBER,
    parse_numbers,
    yes_or_no,
)
from funestim.io.doubts import Doubt, settle
from funestim.io.formats.table import Table
from funestim.io.layouts.below import just_under, require_limits
from funestim.io.names import words

_NOT_DETECTED = r"n[./]?d\.?"  # It may also mean "not done".
_OVER = r"([>≥]|gt |greater|ulo[dq]|alo?q|aql|ovr|over|above).*|right|-1(\.0*)?"
_OVER_NAME = r"(is)?(alo?q|above).*"
_FLAG_NAME = (
    r"(is)?(b(lo?q|ql|dl|lo?d)|alo?q|nondetect|(below|under|above)(l?lo[dq]|dl|limit))(flag|fl|fn)?"
)
_CENSORED_NAME = r"(is|left)?cens(or|ored|oring)?(flag)?"  # It may also mean dropout.
_RAISED = r"-?1(\.0*)?|true|t|yes|y|left|right"
_LOWERED = r"0(\.0*)?|false|f|no|n|none|na|nan|\.|"


def limit_doubt(cause: str, more_cure: str = "") -> Doubt:
    """The doubt for any sign of such values."""
    return Doubt(
        f"{cause} Dropping or replacing such values biases the estimates.",
        "If they lie under a limit, give that as `below`. Otherwise keep to the times at which all "
        f"values are measured, with `where` or `ignore`.{more_cure}",
        biases=True,
    )


def read_values(
    cells: Cells,
    dialect: Dialect,
    as_is: bool,
    limits: Floats | None,
    skipped: Bools | None = None,
) -> tuple[Floats, list[str]]:
    """The numbers outside the ``skipped`` cells, and notes.

    With the cells' ``limits``, BLQ and <0.5 become numbers just under them. With ``as_is``, any
    other such mark passes: >9 is 9, and a word is missing.
    """
    answers = yes_or_no(cells, dialect)
    if answers is not None:
        return answers, ["The values are yes or no, and were read as 1 and 0."]
    if limits is None:
        return _plain_values(cells, dialect, as_is, skipped)
    under = marked_under(cells, dialect)
    others = Cells(pc.if_else(under, None, cells.array), cells.place)
    values, notes = _plain_values(others, dialect, as_is, skipped)
    if skipped is not None:
        under &= ~skipped
    require_limits(cells, dialect, limits, under, under | ~np.isnan(values))
    return np.where(under, just_under(limits), values), notes


def marked_under(cells: Cells, dialect: Dialect) -> Bools:
    """Which cells say that their value lies under a limit.

    ND does if no other mark does. Beside BLQ, it may well mean "not done".
    """
    if not cells.is_text:
        return np.zeros(len(cells.array), dtype=bool)
    under = matches(cells.array, BEYOND_LIMIT) & ~matches(cells.array, _OVER)
    if under.any():
        return under
    return matches(cells.array, _NOT_DETECTED) & np.asarray(cells.blanked(dialect).is_valid())


def _plain_values(
    cells: Cells, dialect: Dialect, as_is: bool, skipped: Bools | None
) -> tuple[Floats, list[str]]:
    array = cells.array
    notes = []
    if cells.is_text:
        unclear = matches(array, _NOT_DETECTED)
        if unclear.any():
            unclear &= np.asarray(cells.blanked(dialect).is_valid())
        marked = matches(array, BEYOND_LIMIT) | unclear
        if marked.any():
            cause = cells.error(marked, "marks a value beyond a limit of measurement.")
            cure = ""
            if unclear[marked.argmax()]:
                cure = " If it means 'not done', list it under `missing`."
            notes = settle([limit_doubt(str(cause), cure)], as_is)
            limits = pc.replace_substring_regex(array, f"^{LIMIT_SIGN}", "")
            is_number = matches(limits, NUMBER) & np.asarray(cells.blanked(dialect).is_valid())
            array = pc.if_else(marked, pc.if_else(is_number, limits, None), array)
    if skipped is not None and skipped.any():
        array = pc.if_else(skipped, None, array)
    return parse_numbers(Cells(array, cells.place), dialect), notes


def flag_doubts(table: Table, flags: dict[int, Bools]) -> Iterator[Doubt]:
    """A doubt for each column whose ``flags`` mark some rows."""
    for column, marked in flags.items():
        if marked.any():
            shown = table.names[column]
            yield limit_doubt(
                f"The column {quoted(shown)} marks {counted(int(marked.sum()), 'value')} as beyond "
                "a limit of measurement.",
                f' If it means something else, give `ignore="{shown}"`.',
            )


def flagged_under(table: Table, flags: dict[int, Bools]) -> Bools:
    """Which rows the ``flags`` put under a limit, and not over one."""
    under = np.zeros(len(table.rows), dtype=bool)
    for column, marked in flags.items():
        if not re.fullmatch(_OVER_NAME, "".join(words(table.names[column]))):
            said = pa.array(ids.texts(table.cells([column])), pa.large_string())
            under |= marked & ~matches(said, _OVER)
    return under


def flags_in(
    table: Table, others: list[int], values: Floats, rows: Bools, pharmacometric: bool
) -> dict[int, Bools]:
    """Other columns of a long table, with the ``rows`` that each marks as beyond a limit."""
    flags = {}
    for column in others:
        name = "".join(words(table.names[column]))
        if re.fullmatch(_FLAG_NAME, name):
            marked = _raised(table, column) & rows
        elif re.fullmatch(_CENSORED_NAME, name):
            marked = _raised(table, column) & rows
            if not (pharmacometric or _only_the_least(values[rows], marked[rows])):
                continue
        else:
            marked = _remarked(table.take([column]), values) & rows
        if marked.any():
            flags[column] = marked
    return flags


def _raised(table: Table, column: int) -> Bools:
    """Where a column says yes, if it only says yes or no."""
    encoded = table.take([column]).dictionary_encode(null_encoding="encode")
    said = pa.array(ids.texts(Cells(encoded.dictionary, place=str)), pa.large_string())
    raised = matches(said, f"{_RAISED}|{BEYOND_LIMIT}")
    if not (raised | matches(said, _LOWERED)).all():
        return np.zeros(len(table.rows), dtype=bool)
    return raised[np.asarray(encoded.indices)]


def _only_the_least(values: Floats, marked: Bools) -> bool:
    """Whether the marked values are the least, as those at a limit are."""
    known = ~np.isnan(values)
    if not (marked & known).any() or not (~marked & known).any():
        return False
    return bool(values[marked & known].max() <= values[~marked & known].min())


def _remarked(cells: pa.Array, values: Floats) -> Bools:
    """Where a column says BLQ or <, or holds a result such as <0.5 that the values lack."""
    if not pa.types.is_large_string(cells.type):
        return np.zeros(len(cells), dtype=bool)
    bounded = matches(cells, rf"{LIMIT_SIGN}({NUMBER})")
    if not np.isnan(values[bounded]).all():  # Then it is a class, such as the ages <65.
        bounded[:] = False
    return bounded | matches(cells, f"{LIMIT_WORDS}|<")
