"""Times written with a word: Week 0, Day -1, 6 months, V2, Baseline."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.core.parsing.cells import Cells, Dialect, quoted
from funestim.core.parsing.numbers import parse_numbers

_DAY = 86_400
# Each unit's seconds, and its spellings.
UNITS = {
    "second": (1, "s|secs?|seconds?"),
    "minute": (60, "mins?|minutes?"),
    "hour": (3_600, "h|hrs?|hours?"),
    "day": (_DAY, "d|days?|tag|jours?|días?"),
    "week": (7 * _DAY, "w|wks?|weeks?|woche|semaines?|semanas?"),
    "month": (365.25 * _DAY / 12, "mos?|mths?|months?|monat|mois|mes"),
    "year": (365.25 * _DAY, "y|yrs?|years?|jahr"),
}
_WORD = r"[^\W\d_]+(?: [^\W\d_]+)?"
_NUMBER = r"\d+(?:[.,]\d+)?"
_VISIT = re.compile(
    rf"(?:(?P<before>{_WORD})\.?[ _]*)?"
    rf"(?P<sign>[-−+]?) *(?P<number>{_NUMBER})"
    rf"(?:[ _-]*(?P<after>{_WORD})\.?)?"
)
# A unit of one letter needs a space before it.
_LENGTH = re.compile(r"(?P<number>-?\d+(?:\.\d+)?) ?(?P<unit>[^\W\d_]{2,}|(?<= )[^\W\d_])")
BASELINE = ("baseline", "base line", "bl")


def is_visit(text: str) -> bool:
    """Whether a text is a number with a unit of time. One letter is too often part of an id."""
    word = _parts(text)[0] or ""
    return len(word) > 1 and _unit(word) in (*UNITS, "visit")


def is_worded(text: str) -> bool:
    """Whether a text is a number with any word, or the baseline."""
    return bool(_parts(text)[0]) or text.casefold() in BASELINE


def parse_visits(
    cells: Cells, dialect: Dialect, unit: str | None = None
) -> tuple[Floats, str | None, str]:
    """The times, their unit if it is one of time, and a note. Several units become the least."""
    encoded = cells.blanked(dialect).dictionary_encode()
    spellings = encoded.dictionary.to_pylist()
    codes = np.asarray(encoded.indices.fill_null(len(spellings)))

    def refuse(faulty: Sequence[bool], problem: str) -> None:
        if any(faulty):
            cure = "Correct it, or leave such rows out with `where`."
            raise cells.error(np.append(faulty, False)[codes], f"{problem}. {cure}")

    baseline = [text.casefold() in BASELINE for text in spellings]
    parts = [
        ("", "", "0") if zero else _parts(x) for x, zero in zip(spellings, baseline, strict=True)
    ]
    refuse([word is None for word, _, _ in parts], "is not a time such as Week 4")
    units = [_unit(word or "") for word, _, _ in parts]
    others = {unit, *units} & {*UNITS}
    if "m" in units and others:
        meant = "minute" if others <= {"second", "minute", "hour"} else "month"
        units = [meant if each == "m" else each for each in units]
    # 0 needs no unit.
    said = [i for i, (word, _, number) in enumerate(parts) if word or number != "0"]
    counts = np.bincount(codes, minlength=len(spellings))
    usual = max(said, key=counts.__getitem__, default=0)
    timed = units[usual] in UNITS
    if timed:
        odd = {i for i in said if units[i] not in UNITS}
    else:
        odd = {i for i in said if units[i] != units[usual]}
    refuse([i in odd for i in range(len(parts))], f"is not a time like {quoted(spellings[usual])}")

    digits = pa.array([number for _, _, number in parts], pa.large_string())
    digit_cells = Cells(digits, lambda i: cells.place(int((codes == i).argmax())))
    numeric = Dialect(dialect.decimal, usual_decimal=dialect.usual_decimal)
    numbers = parse_numbers(digit_cells, numeric)
    # In day-1, day-2, … the hyphen only joins.
    if not all(re.search(r"\w-| - ", spellings[i]) and parts[i][1] == "-" for i in said):
        numbers = np.where([sign in ("-", "−") for _, sign, _ in parts], -numbers, numbers) + 0.0
    if timed:
        unit = unit or min((units[i] for i in said), key=lambda each: UNITS[each][0])
        numbers = numbers * [UNITS.get(each, UNITS[unit])[0] / UNITS[unit][0] for each in units]
    if (numbers[~np.array(baseline)] == 0).any():
        refuse(baseline, "may or may not be the other visit at 0")
    shown = dict.fromkeys([*np.flatnonzero(baseline)[:1], int(numbers.argmax())])
    examples = " and ".join(f"{quoted(spellings[i])} as {numbers[i]:g}" for i in shown)
    note = f"Read the visits as {f'{unit}s' if timed else 'their numbers'}, with {examples}."
    return np.append(numbers, np.nan)[codes], unit if timed else None, note


def lengths_of_time(texts: Sequence[str]) -> tuple[list[float], str] | None:
    """Texts such as 14 days or 3 weeks as numbers in the least of their units, and that unit."""
    found = [_LENGTH.fullmatch(text.casefold()) for text in texts]
    lengths = [match for match in found if match]
    units = [_unit(match["unit"]) for match in lengths]
    if len(lengths) < len(texts) or not {*units} <= {*UNITS}:
        return None
    least = min(units, key=lambda unit: UNITS[unit][0])
    factors = [UNITS[unit][0] / UNITS[least][0] for unit in units]
    numbers = [float(match["number"]) for match in lengths]
    return [number * factor for number, factor in zip(numbers, factors, strict=True)], least


def require_unit(unit: str | None) -> None:
    """Refuse what is no unit of time."""
    if unit not in (None, *UNITS):
        raise InputError(f"`visit_unit` must be one of {', '.join(UNITS)}, not {unit!r}.")


def _parts(text: str) -> tuple[str | None, str, str]:
    """The word, the sign and the number. The word is None if the text is of another form."""
    match = _VISIT.fullmatch(" ".join(text.casefold().split()))
    if not match:
        return None, "", ""
    # Words on both sides make a time only as in "time 4 h".
    if match["before"] and match["after"] and match["before"] not in ("t", "time"):
        return None, "", ""
    return match["after"] or match["before"] or "", match["sign"], match["number"]


def _unit(word: str) -> str:
    last = word.rpartition(" ")[2]  # study day
    return next((name for name, (_, form) in UNITS.items() if re.fullmatch(form, last)), word)
