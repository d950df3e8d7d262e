"""Codes for a missing value, such as −999, that would count as numbers."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from funestim.core.arrays import Floats
from funestim.core.parsing import ids
from funestim.core.parsing.cells import Cells, quoted
from funestim.core.parsing.numbers import LIMIT_WORDS
from funestim.io.doubts import Doubt
from funestim.io.formats.labels import NO_ANSWER, NO_NUMBER
from funestim.io.layouts.censoring import limit_doubt
from funestim.io.layouts.points import Points

# Runs of one digit, their neighbours 997 and 998, the ends of integers, and the fill values of
# netCDF, well logs and data loggers.
_LONG_CODE = (
    r"-?(99+(\.9+)?|9{2,}[5-8]|888+(\.8+)?|777+|666+|3276[78]|65535|214748364[78]|4294967295"
    r"|(1|9\.9+|9\.9692\d*|3\.4028\d*)e\+[2-5]\d)|-(1000+|9\.9+|111+|999\.25|[67]999)"
)
# These are often true numbers, above all as times: day −7, day −1.
_SHORT_CODE = r"-[1-9]|-?(77|88|9[78])"
_FEW = 10  # Among fewer numbers, a short one often lies apart by chance.
_STEPS = 5  # A gap of so many usual steps between neighbours is no accident of sampling.
_CODE_DAYS = r"0001-01-01|1[789]00-01-01|1899-12-3[01]|19(01|04|60|70)-01-01|(2[09]|99)99-..-.."


def code_doubts(numbers: Floats, what: str, are_times: bool = False) -> list[Doubt]:
    """A doubt if the least or the greatest numbers look like codes, and lie far from the rest."""
    numbers = numbers[~np.isnan(numbers)]
    form = _LONG_CODE
    if len(numbers) >= _FEW:
        form += "|-9" if are_times else f"|{_SHORT_CODE}"
    if not len(numbers) or not (_looks(numbers.min(), form) or _looks(numbers.max(), form)):
        return []

    # From first to last are the numbers that count as true.
    distinct, counts = np.unique(numbers, return_counts=True)
    places = range(len(distinct))
    first = next((i for i in places if not _looks(distinct[i], form)), 0)
    last = next((i for i in reversed(places) if not _looks(distinct[i], form)), 0)
    if first >= last:  # One number shows no scale.
        return []
    usual_step = np.median(np.diff(distinct[first : last + 1]))

    def is_far(candidate: int, neighbour: int) -> bool:
        code = distinct[candidate]
        gap = abs(code - distinct[neighbour])
        spread = distinct[last] - distinct[first]
        if are_times:  # Every time of a design recurs, and its steps grow.
            return bool(gap > spread)
        if counts[candidate] == 1 and _looks(code, _SHORT_CODE):
            # This may be the tail's last number, unless the others keep well away from zero.
            wrong_sign = code in (-1, -9) and distinct[neighbour] > spread / 3
            return bool(gap > spread or (wrong_sign and gap > _STEPS * usual_step))
        # A true extreme is rarer than its neighbour, and seldom the only negative number by far.
        heaped = counts[candidate] > max(2, counts[neighbour])
        wrong_sign = code < 0 <= distinct[neighbour]
        return bool(gap > spread or ((heaped or wrong_sign) and gap > _STEPS * usual_step))

    while first > 0 and not is_far(first - 1, first):
        first -= 1
    while last < len(distinct) - 1 and not is_far(last + 1, last):
        last += 1
    return _outside_doubts(what, distinct, first, last)


def heap_doubts(values: Floats, what: str) -> list[Doubt]:
    """A doubt if any number but 0 recurs far from all others, as no measurement does by chance."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2 * _FEW:  # Scores and small counts recur anywhere.
        return []
    recurs = (counts > 1) & (distinct != 0)
    first = int(recurs[0])
    last = len(distinct) - 1 - int(recurs[-1])
    reach = 2 * (distinct[last] - distinct[first])
    if distinct[first] - distinct[0] <= reach:
        first = 0
    if distinct[-1] - distinct[last] <= reach:
        last = len(distinct) - 1
    return _outside_doubts(what, distinct, first, last)


def time_code_doubts(times: NDArray[Any]) -> list[Doubt]:
    """Like :func:`code_doubts`, also for the days that databases put in place of no date."""
    if times.dtype.kind == "f":
        return code_doubts(times, "the times", are_times=True)
    if times.dtype.kind != "M":
        return []
    days = np.unique(times.astype("datetime64[D]"))
    coded = np.array([bool(re.fullmatch(_CODE_DAYS, str(day))) for day in days])
    others = days[~coded]
    if not len(others):
        return []
    reach = max(others[-1] - others[0], np.timedelta64(366, "D"))
    far = days[(days < others[0] - reach) | (days > others[-1] + reach)]
    if not len(far):
        return []
    return [_far_doubt("the times", [str(day) for day in far], f"{others[0]} to {others[-1]}")]


def label_doubts(points: Points) -> Iterator[Doubt]:
    """Codes in use whose label, in Stata or SPSS, says that they are no measurement."""
    source = points.source
    if source is None:
        return
    rows = source.observed if points.rows is None else points.rows
    columns = list(points.columns)
    for role in ("time", "error", "group", "covariates"):
        columns += source.found.get(role, [])
    for column in columns:
        name = source.table.names[column]
        labels = source.table.type_of(name).labels
        if not labels:
            continue
        held = pd.Series(
            ids.texts(Cells(source.table.take([column]).filter(rows).unique(), place=str))
        )
        no_answer = NO_ANSWER
        if not source.table.type_of(name).levels:
            no_answer += f"|{NO_NUMBER}"
        for code, label in labels.items():
            shown = code if isinstance(code, str) else f"{code:.15g}"
            in_use = held.isin([shown, f"{shown}.0", label]).any()
            if not in_use or shown in source.dialect.missing:
                continue
            cause = f"In the column {quoted(name)}, {shown} is labelled {quoted(label)}."
            if column in points.columns and re.fullmatch(LIMIT_WORDS, label, re.I):
                yield limit_doubt(cause)
            elif re.fullmatch(no_answer, label, re.I):
                yield Doubt(cause, f'If it stands for a missing value, give `missing="{shown}"`.')


def _looks(number: float, form: str) -> bool:
    """A code that was once stored in 32 bits keeps only seven digits: −999.9000244."""
    return any(re.fullmatch(form, f"{number:.{digits}g}") for digits in (7, 15))


def _outside_doubts(what: str, distinct: Floats, first: int, last: int) -> list[Doubt]:
    """The codes are shown with all their digits, or `missing` would not find them."""
    codes = [str(x).removesuffix(".0") for x in (*distinct[:first], *distinct[last + 1 :])]
    if not codes:
        return []
    return [_far_doubt(what, codes, f"{distinct[first]:g} to {distinct[last]:g}")]


def _far_doubt(what: str, codes: list[str], others: str) -> Doubt:
    cause = f"Among {what}, {' and '.join(codes)} lies far from all others ({others})."
    if len(codes) > 1:
        cause = cause.replace(" lies far", " lie far")
        return Doubt(cause, "If they are codes for missing values, list them under `missing`.")
    return Doubt(cause, f'If it is a code for a missing value, give `missing="{codes[0]}"`.')
