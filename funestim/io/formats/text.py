"""Delimited text: its encoding, its separator and its rows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

import chardet
import clevercsv

from funestim.core.errors import InputError
from funestim.io.formats.sheet import Sheet
from funestim.io.limits import require_cells

_WESTERN = "cp1252"
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", _WESTERN)
_SEPARATORS = ["\t", ";", ",", "|", " "]
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " "}
_SAMPLE_LINES = 1_000  # so that the data outweigh an instrument's long preamble
_SAMPLE_LETTERS = 200_000


def encoding_of(content: bytes) -> str | None:
    """UTF-8, UTF-16 or Windows-1252, and None for what is no text."""
    found = chardet.detect(
        content, include_encodings=_ENCODINGS, max_bytes=len(content) + 1, compat_names=False
    )
    return found["encoding"]


def decoded(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text without a byte-order mark, and a note if its code page was assumed."""
    used = encoding or encoding_of(content)
    if used is None:
        raise InputError(
            "This is not a CSV, TSV, xlsx, Parquet, Stata, SAS, SPSS or R file. "
            "If it is text, give its `encoding`."
        )
    try:
        text = content.decode(used)
    except UnicodeError as error:
        raise InputError(f"The file is not valid {used}. Give its `encoding`.") from error
    notes = []
    if encoding is None and used == _WESTERN and not content.isascii():
        notes.append(
            "The file is not UTF-8, and was read as Windows-1252. The numbers do not depend on "
            "that. If ids or names look wrong, give `encoding`."
        )
    return text.lstrip("\ufeff").rstrip("\x1a"), notes


def read_sheet(text: str, separator: str | None) -> tuple[Sheet, str]:
    """The cells of a text, and the separator between them."""
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.I)  # Excel's own first line
    if declared:
        separator = separator or declared[1]
        text = text[declared.end() :]
    if separator is None:
        separator = _separator_of(text)
    separator = _SPELLED.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"`separator` must be one character, tab or space, not {separator!r}.")
    if separator != " ":  # Counting is much quicker than splitting.
        require_cells(text.count(separator) + text.count("\n"))
    # A StringIO would take four bytes for each letter.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    return Sheet.of(_rows(lines, separator)), separator


def _separator_of(text: str) -> str:
    lines = text[:_SAMPLE_LETTERS].replace("\0", "").splitlines()[:_SAMPLE_LINES]
    sample = re.sub(r"(?<=[\t;,|]) +", "", "\n".join(lines))  # Spaces that pad are no separator.
    dialect = clevercsv.Detector().detect(sample, delimiters=_SEPARATORS)
    # If no separator stands out, a wrong comma gives rows that do not fit the header, and an error.
    return dialect.delimiter if dialect and dialect.delimiter else ","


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
