"""Excel workbooks and Parquet files."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from funestim.core.errors import InputError
from funestim.core.parsing.cells import listed
from funestim.io.formats.sheet import Sheet
from funestim.io.formats.table import UNCALCULATED, Table, frame_table
from funestim.io.limits import require_bytes, require_cells

_Formulas = dict[tuple[int, int], str]  # by row and column, from 1


def read_parquet(content: bytes) -> Table:
    """The file's table, with its types."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        require_cells(file.metadata.num_rows * file.metadata.num_columns)
        return frame_table(file.read().to_pandas())
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file is damaged: {error}") from error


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
    for i, row in enumerate(page.iter_rows(values_only=True), 1):
        yield [formulas.get((i, j)) or _text(x, decimal or ".") for j, x in enumerate(row, 1)]


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps a true number from looking like thousands.
        text = repr(value).removesuffix(".0")
        text += "0" * (text[-4:-3] == "." and "e" not in text)
        return text.replace(".", decimal)
    return "" if value is None else str(value)
