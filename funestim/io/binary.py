"""Excel workbooks and Parquet files."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from funestim.core.errors import InputError
from funestim.core.parsing.cells import listed
from funestim.io.limits import require_bytes, require_cells
from funestim.io.sheet import Sheet
from funestim.io.table import Table, frame_table


def read_parquet(content: bytes) -> Table:
    """The file's table, with its types."""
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
        require_bytes(sum(f.file_size for f in zipfile.ZipFile(io.BytesIO(content)).infolist()))
        with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            if name is not None:
                if name not in pages:
                    raise InputError(f"`sheet` must be one of {listed(list(pages))}, not {name!r}.")
                return Sheet.of(_rows(pages[name], decimal))
            tables = [title for title, page in pages.items() if _holds_table(page)]
            if len(tables) > 1:
                raise InputError(f"Several sheets hold data: {listed(tables)}. Give `sheet`.")
            return Sheet.of(_rows(pages[(tables or list(pages))[0]], decimal))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets the errors of its zip and XML parsers through.
        raise InputError(
            f"This is not a readable xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from error


def _holds_table(page: Any) -> bool:
    """Whether a visible sheet has three rows with several cells and a digit."""
    rows = (row for row in _rows(page, None) if len(row) - row.count("") > 1)
    numeric = (row for row in rows if any(cell[-1:].isdigit() for cell in row))
    return page.sheet_state == "visible" and all(next(numeric, None) for _ in range(3))


def _rows(page: Any, decimal: str | None) -> Iterator[list[str]]:
    page.reset_dimensions()  # Some writers state a wrong size, which would cut the table short.
    for row in page.iter_rows(values_only=True):
        yield [_text(value, decimal or ".") for value in row]


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps a true number from looking like thousands.
        text = repr(value).removesuffix(".0")
        return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(
            ".", decimal
        )
    return "" if value is None else str(value)
