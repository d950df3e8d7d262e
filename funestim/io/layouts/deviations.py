"""The points' known errors, as standard deviations."""

import contextlib
import re
from collections.abc import Sequence

import pyarrow.compute as pc

from funestim.core.arrays import Bools, Floats
from funestim.core.errors import InputError
from funestim.core.parsing.cells import Cells, Dialect, counted, quoted
from funestim.core.parsing.numbers import MAX_MAGNITUDE, parse_numbers
from funestim.io.formats.table import Table
from funestim.io.names import words

_SPREAD = r"s[de]|sem|sig(ma)?|std|std?(dev|err|error)|standard(error|deviation)|unc|uncert\w*"
_ERROR = rf"{_SPREAD}|err|errs|errors?|errorbars?"


def parse_errors(cells: Cells, dialect: Dialect, observed: Bools) -> Floats:
    """A positive number for each ``observed`` point. The other cells may hold anything."""
    errors = parse_numbers(Cells(pc.if_else(observed, cells.array, None), cells.place), dialect)
    faulty = observed & ~(errors >= 1 / MAX_MAGNITUDE)
    if faulty.any():
        first = int(faulty.argmax())
        others = int(faulty.sum()) - 1
        more = f" (and {counted(others, 'more cell')})" if others else ""
        if errors[first] < 0:
            fault = "negative"
        elif errors[first] >= 0:
            fault = "zero"
        else:
            fault = "missing"
        raise InputError(
            f"{cells.place(first)}{more}: the error is {fault}. Each value needs a positive "
            "standard deviation. Correct it, leave the point out, or do without `error`."
        )
    return errors


def is_error_of(name: str, value: str) -> bool:
    """Whether a name is surely that of another column's errors: sd, magerr, e_mag."""
    stem = re.escape("".join(words(value)))
    form = rf"{_SPREAD}|{stem}({_ERROR})|(e|{_ERROR}){stem}"
    return bool(stem and re.fullmatch(form, "".join(words(name))))


def error_notes(
    table: Table, rest: Sequence[int], value: str, observed: Bools, dialect: Dialect
) -> list[str]:
    """A note on an unused column that seems to hold the errors of the column ``value``."""
    sure = [i for i in rest if is_error_of(table.names[i], value)]
    for column in sure or rest:
        name = table.names[column]
        hinted = any(re.fullmatch(rf"{_ERROR}|\w+err", word) for word in words(name))
        if sure or hinted or name.casefold() in (f"d{value}".casefold(), f"d_{value}".casefold()):
            with contextlib.suppress(InputError):  # Text means that the column is something else.
                positive = parse_numbers(table.cells([column]), dialect)[observed] > 0
                if positive.sum() > 0.9 * len(positive):
                    return [
                        f"The column {quoted(name)} was not used. If it holds each value's "
                        f'standard deviation, give `error="{name}"`.'
                    ]
    return []
