"""From a path to its bytes, and from those to a table, by the format that they show."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from funestim.core.errors import InputError
from funestim.core.parsing.numbers import evident_decimal
from funestim.io import limits
from funestim.io.formats import parquet, statistical, text
from funestim.io.formats.labels import labelled_table
from funestim.io.formats.sheet import find_table
from funestim.io.formats.table import Table
from funestim.io.formats.workbook import read_workbook
from funestim.io.request import TableRequest

_PACKED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_XLSX = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class FileForm:
    """The options of ``read_curves`` that say how one file was saved."""

    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    separator: str | None = None

    def __post_init__(self) -> None:
        row = self.header_row
        if row is not None and not (isinstance(row, int) and row >= 0):
            raise InputError(f"`header_row` must be a row's number, or 0, not {row!r}.")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"`encoding` names no known encoding: {self.encoding!r}.") from None


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """All of a file or of standard input, unpacked."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a path, got {type(path).__name__}. See Curves.from_frame.")
    try:
        if os.fspath(path) == "-":
            content = _bounded(sys.stdin.buffer)
        else:
            limits.require_bytes(Path(path).stat().st_size)
            with Path(path).open("rb") as file:
                content = _bounded(file)
        for mark, unpack in _PACKED.items():
            if re.match(mark, content):
                content = _bounded(unpack(io.BytesIO(content)))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)}: {cause}.") from error
    return content


def read_table(content: bytes, form: FileForm, request: TableRequest) -> Table:
    """The table in a file's bytes. The names in ``request`` help to find its header."""
    if content.startswith(_XLS):
        raise InputError("This is an old .xls or an encrypted workbook. Save it as xlsx or CSV.")
    if content.startswith(_XLSX):
        sheet = read_workbook(content, form.sheet, request.decimal)
        return find_table(sheet, form.header_row, request.given)
    program = statistical.program_of(content)
    if form.sheet is not None and program not in ("R", "SAS transport"):
        raise InputError("`sheet` was given, but this kind of file holds only one table.")
    if program:
        encoding = form.encoding and codecs.lookup(form.encoding).name
        source = statistical.read_source(content, program, form.sheet, encoding)
        return labelled_table(source, request)
    if parquet.is_parquet(content):
        return parquet.read_parquet(content)
    return _text_table(content, form, request)


def _text_table(content: bytes, form: FileForm, request: TableRequest) -> Table:
    letters, notes = text.decoded(content, form.encoding)
    if not letters.strip():
        raise InputError("The file is empty.")
    sheet, separator = text.read_sheet(letters, form.separator)
    table = find_table(sheet, form.header_row, request.given)
    decimal = None
    if separator != ",":
        decimal = evident_decimal(sheet.cells[:100_000]) or ("," if separator == ";" else ".")
    return replace(table, notes=(*notes, *table.notes), usual_decimal=decimal)


def _bounded(file: Any) -> bytes:
    """All of a stream, which need not know its size."""
    content = io.BytesIO()
    for chunk in iter(lambda: file.read(1 << 24), b""):
        content.write(chunk)
        limits.require_bytes(content.tell())
    return content.getvalue()
