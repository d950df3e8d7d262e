"""Delimited text: its encoding, its separator and its rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator

from funestim.core.errors import InputError
from funestim.io.formats.sheet import Sheet
from funestim.io.limits import require_cells

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = ("\t", ";", ",", "|", " ")
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " "}
_NUMERIC = re.compile(r"\s*[-+−]?[.,]?\d([\d.,:/eET+-]*\d)?\s*")
_SPACED_DATE = re.compile(r"\d\d? [A-Za-z]{3,9} \d{4}|(?<=\d) \d\d?:\d\d")
_AS_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text as UTF-8 without a byte-order mark, and a note if its encoding was a guess."""
    encoding = encoding or _marked_encoding(content)
    notes = []
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"`encoding` names no known encoding: {encoding!r}.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"The file is not valid {encoding}. Check `encoding`.") from error
        # Digits and separators are the same in every code page, so only names can come out wrong.
        text = content.decode("utf-8", "surrogateescape").translate(_AS_WESTERN)
        notes.append(
            "The file is not UTF-8, and was read as Windows-1252. The numbers do not depend on "
            "that. If ids or names look wrong, give `encoding`."
        )
    if len(re.findall("[\0-\x08\x0e-\x19]", text[:4096])) > len(text[:4096]) / 20:
        raise InputError("This is not a CSV, TSV, xlsx, Parquet, Stata, SAS, SPSS or R file.")
    return text.lstrip("\ufeff").rstrip("\x1a").encode(), notes


def read_sheet(content: bytes, separator: str | None) -> tuple[Sheet, str]:
    """The cells of UTF-8 text, and the separator between them."""
    declared = re.match(rb'"?sep=(.)"?(?=[\r\n])', content, re.I)
    if declared:
        separator = separator or declared[1].decode()
        content = content[declared.end() :]
    if separator is None:
        # The spaces inside a date are no evidence of a separator.
        sample = _SPACED_DATE.sub("0", content[:200_000].decode(errors="ignore")).splitlines()[:200]
        separator = max(_SEPARATORS, key=lambda each: _numbers_found(sample, each))
    separator = _SPELLED.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"`separator` must be one character, tab or space, not {separator!r}.")
    if separator != " ":  # Counting is much quicker than splitting.
        require_cells(content.count(separator.encode()) + content.count(b"\n"))
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    return Sheet.of(_rows(lines, separator)), separator


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for encoding, half in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if half.count(0) > 0.7 * len(half) and head.count(0) <= 0.55 * len(head):
            return encoding
    return None


def _numbers_found(lines: list[str], separator: str) -> tuple[int, int]:
    """The right separator sets the most numbers free, or failing that splits the most lines."""
    rows = []
    for line in lines:
        try:
            rows += [row for row in _rows([line], separator) if len(row) > 1]
        except InputError:
            continue
    return sum(bool(_NUMERIC.fullmatch(cell)) for row in rows for cell in row), len(rows)


def _rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip().removeprefix("# ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    done = 0
    try:
        for row in reader:
            yield row
            done = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"Line {done + 1} cannot be split into cells ({error}). "
            "Look for a stray quotation mark, or give `separator`."
        ) from error
