"""Numbers as people write them."""

import contextlib
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from funestim.core.arrays import Bools, Floats
from funestim.core.parsing.cells import Cells, Dialect, matches

MAX_MAGNITUDE = 1e60  # The estimators take fourth powers, which must stay finite.

_SPACERS = " \u00a0\u202f\u2009'’"
_OTHER = {".": ",", ",": "."}
_YES = "yes|y|true|present"
_NO = "no|n|false|absent"
_INFINITE = "[-+]?inf(inity)?"


def _pattern(decimal: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{_OTHER[decimal]}{_SPACERS}]\d{{3}})+)"
    return rf"[-+−]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)(e[-+−]?\d+)?"


NUMBER = f"{_pattern('.')}|{_pattern(',')}"

# What laboratories write for a value beyond the limits of their assay.
LIMIT_WORDS = (
    r"([<>] ?)?(b\.?l\.?o?q|bql|b[dl]l|blo?d|[lu]?lo[dq]|alo?q|aql|ovrflw|overflow|non-?detects?"
    r"|(not |un)(detect|quantifi)(ed|able)|undetermined"
    r"|(below|under|above|over)[ _].*(limit|range|lo[dq]|detection|quantif\w+))\b.*"
)
LIMIT_SIGN = r"(?:[<>≤≥]=? ?|(?i:lt|gt|less than|greater than) )"
BEYOND_LIMIT = rf"{LIMIT_WORDS}|{LIMIT_SIGN}[^>]*"


def parse_numbers(cells: Cells, dialect: Dialect) -> Floats:
    """Finite numbers, with NaN for the missing ones."""
    if cells.is_text:
        numbers = _from_text(cells, dialect)
    elif pa.types.is_temporal(cells.array.type):
        raise cells.error(np.asarray(cells.array.is_valid()), "is a time, where a number belongs.")
    else:
        numbers = _floats(cells.array)
    for mark in numeric_marks(dialect).values():  # So that -999 also stands for -999.0.
        numbers = np.where(numbers == mark, np.nan, numbers)
    infinite = np.isinf(numbers)
    if infinite.any():
        raise cells.error(infinite, "is infinite. Correct it, or mark it as missing.")
    huge = np.abs(numbers) > MAX_MAGNITUDE
    if huge.any():
        raise cells.error(huge, f"is past the limit of ±{MAX_MAGNITUDE:g}. Change its unit.")
    return numbers


def yes_or_no(cells: Cells, dialect: Dialect) -> Floats | None:
    """1 for yes, 0 for no and NaN for the missing ones, if the cells say nothing else."""
    if not cells.is_text:
        return None
    text = cells.blanked(dialect)
    distinct = text.unique().drop_null()
    if not len(distinct) or not matches(distinct, f"{_YES}|{_NO}").all():
        return None
    return np.where(text.is_valid(), matches(text, _YES), np.nan)


def numeric_marks(dialect: Dialect) -> dict[str, float]:
    """The user's marks of a missing value that are numbers."""
    marks = {}
    for mark in dialect.missing:
        with contextlib.suppress(ValueError):
            marks[mark] = float(mark)
    return marks


def evident_decimal(text: pa.Array) -> str | None:
    """The decimal mark, if some cells can be read with that one only and none with the other."""
    point = matches(text, _pattern("."))
    comma = matches(text, _pattern(","))
    only_point = (point & ~comma).any()
    only_comma = (comma & ~point).any()
    if only_point == only_comma:
        return None
    return "." if only_point else ","


def _floats(array: pa.Array) -> Floats:
    return np.asarray(array.cast(pa.float64(), safe=False).fill_null(np.nan))


def _from_text(cells: Cells, dialect: Dialect) -> Floats:
    text = cells.blanked(dialect)
    if (dialect.decimal or dialect.usual_decimal) is None or dialect.decimal == ".":
        with contextlib.suppress(pa.ArrowInvalid):
            return _floats(text)
    free = np.asarray(text.is_null()) | matches(text, _INFINITE)
    fits = {mark: free | matches(text, _pattern(mark)) for mark in _OTHER}
    faulty = ~fits["."] & ~fits[","]
    if faulty.any():
        if matches(text.filter(faulty)[:1], BEYOND_LIMIT)[0]:
            raise cells.error(faulty, "is not a number, but a limit. Put a number in its place.")
        raise cells.error(faulty, "is not a number. Correct it, or list it under `missing`.")
    decimal = dialect.decimal or _choose_decimal(replace(cells, array=text), fits, dialect)
    if not fits[decimal].all():
        raise cells.error(~fits[decimal], f"is not a number with the decimal mark '{decimal}'.")
    text = pc.replace_substring_regex(text, f"[{_OTHER[decimal]}{_SPACERS}]", "")
    return _floats(pc.replace_substring(pc.replace_substring(text, ",", "."), "−", "-"))


def _choose_decimal(cells: Cells, fits: dict[str, Bools], dialect: Dialect) -> str:
    """1,234 and 1.234 each have two readings, so the other cells must settle which is meant."""
    text = cells.array
    evidence = {mark: int((fits[mark] & ~fits[_OTHER[mark]]).sum()) for mark in _OTHER}
    if any(evidence.values()):
        decimal = max(evidence, key=evidence.__getitem__)
        doubtful = matches(text, rf"[^.,]*[{_OTHER[decimal]}][^.,]*") & fits[decimal]
        settled = bool(matches(text, ".*[.,].*[.,].*").any())
    else:
        decimal = dialect.usual_decimal or "."
        doubtful = matches(text, ".*[.,].*")
        # 548 beside 1.234 is how thousands look, whatever the rest of the file does.
        grouped = dialect.usual_decimal is not None and matches(text, r"-?\d{3}").any()
        settled = not grouped and not matches(text, f".*[{_OTHER[decimal]}].*").any()
    if doubtful.any() and not settled:
        raise cells.error(
            doubtful,
            "is ambiguous: its mark may set off decimals or thousands. "
            'Name the decimal mark with `decimal="."` or `decimal=","`.',
        )
    return decimal
