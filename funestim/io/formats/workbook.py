"""Excel workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from funestim.core.errors import InputError
from funestim.core.parsing.cells import listed
from funestim.io.formats.sheet import Sheet
from funestim.io.formats.table import UNCALCULATED
from funestim.io.limits import require_bytes

_Formulas = dict[tuple[int, int], str]  # by row and column, from 1


def read_workbook(content: bytes, name: str | None, decimal: str | None) -> Sheet:
    """The sheet of that name, or the only one that holds a table."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        require_bytes(sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            formulas = _uncalculated(archive, content, pages)
            if name is None:
                tables = [x for x, page in pages.items() if _holds_table(page, formulas[x])]
                if len(tables) > 1:
                    raise InputError(f"Several sheets hold data: {listed(tables)}. Give `sheet`.")
                name = (tables or list(pages))[0]
            if name not in pages:
                raise InputError(f"`sheet` must be one of {listed(list(pages))}, not {name!r}.")
            return Sheet.of(_rows(pages[name], formulas[name], decimal))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets the errors of its zip and XML parsers through.
        raise InputError(
            f"This is not a readable xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from error


def _uncalculated(
    archive: zipfile.ZipFile, content: bytes, pages: dict[str, Any]
) -> dict[str, _Formulas]:
    """For each sheet, the formulas that no program has worked out, as in a script's workbook."""
    import openpyxl

    found: dict[str, _Formulas] = {title: {} for title in pages}
    sheets = (archive.read(part) for part in archive.namelist() if "worksheets/" in part)
    if not any(re.search(rb"[<:]f[ >]", sheet) for sheet in sheets):
        return found
    # XlsxWriter stores 0 for every formula, and asks for a calculation on loading.
    settings = b"".join(archive.read(x) for x in archive.namelist() if x.endswith("workbook.xml"))
    stale = b'fullCalcOnLoad="1"' in settings
    for page in openpyxl.load_workbook(io.BytesIO(content), read_only=True).worksheets:
        page.reset_dimensions()
        pages[page.title].reset_dimensions()
        cells = [
            (written, stored)
            for rows in zip(page.iter_rows(), pages[page.title].iter_rows(), strict=True)
            for written, stored in zip(*rows, strict=True)
            if written.data_type == "f"
        ]
        zeros = stale and not any(stored.value for _, stored in cells)
        for written, stored in cells:
            if stored.data_type == "n" and (zeros or stored.value is None):
                text = getattr(written.value, "text", written.value)
                found[page.title][written.row, written.column] = f"{UNCALCULATED}{text}"
    return found


def _holds_table(page: Any, formulas: _Formulas) -> bool:
    """Whether a visible sheet has three rows with several cells and a digit."""
    rows = (row for row in _rows(page, formulas, None) if len(row) - row.count("") > 1)
    numeric = (row for row in rows if any(cell[-1:].isdigit() for cell in row))
    return page.sheet_state == "visible" and all(next(numeric, None) for _ in range(3))


def _rows(page: Any, formulas: _Formulas, decimal: str | None) -> Iterator[list[str]]:
    page.reset_dimensions()  # Some writers state a wrong size, which would cut the table short.
    for i, row in enumerate(page.iter_rows(), 1):
        yield [formulas.get((i, j)) or _text(cell, decimal or ".") for j, cell in enumerate(row, 1)]


def _text(cell: Any, decimal: str) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return str(_date_or_duration(cell))
    if not isinstance(value, float):
        return str(value)
    text = repr(value).removesuffix(".0")
    if re.fullmatch(r"-?\d+\.\d{3}", text):
        text += "0"  # A fourth decimal keeps a true number from looking like thousands.
    return text.replace(".", decimal)


def _date_or_duration(cell: Any) -> datetime.datetime | datetime.timedelta:
    """A clock time from 24:00 on is stored as a moment in the first year of Excel's calendar."""
    from openpyxl.utils.datetime import to_excel

    days = to_excel(cell.value, cell.parent.parent.epoch)
    shown = re.sub(r'\[.*?\]|".*?"', "", cell.number_format.lower())
    if days < 366 and re.search("[hs]", shown) and not re.search("[dy]", shown):
        return datetime.timedelta(milliseconds=round(days * 86_400_000))
    return cell.value
