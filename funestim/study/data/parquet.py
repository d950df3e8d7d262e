"""Parquet files that are written atomically and carry a format version."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
_KEY = b"funestim_format"

Location = str | os.PathLike[str]


@contextmanager
def writer(path: Location, schema: pa.Schema, **options: Any) -> Iterator[pq.ParquetWriter]:
    """A writer of a file that appears only once it is whole."""
    versioned = schema.with_metadata({_KEY: str(FORMAT)})
    options = {"compression": "zstd", "write_page_checksum": True} | options
    # Python's own file raises an error that says the disk is full in plain words.
    with (
        atomic_path(path) as temporary,
        temporary.open("wb") as file,
        pq.ParquetWriter(file, versioned, **options) as opened,
    ):
        yield opened


@contextmanager
def reader(path: Location) -> Iterator[pq.ParquetFile]:
    """An open file, once its format is known to be one that this version reads."""
    try:
        with open(path, "rb") as file:
            opened = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
            version = int((opened.schema_arrow.metadata or {}).get(_KEY, FORMAT))
            if version > FORMAT:
                raise InputError(
                    f"{path} has format {version}, and this funestim reads {FORMAT}. Upgrade it."
                )
            yield opened
    except (pa.ArrowInvalid, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(
            f"{path} is damaged ({error}). Delete it, and run the study again to remake it."
        ) from error


def write_table(table: pd.DataFrame | pa.Table, path: Location, **options: Any) -> None:
    """Write a table, without a DataFrame's index. The ``options`` are pyarrow's."""
    if not isinstance(table, pa.Table):
        table = pa.Table.from_pandas(table, preserve_index=False)
    with writer(path, table.schema, **options) as opened:
        opened.write_table(table)


def read_arrow(path: Location) -> pa.Table:
    """Read what :func:`write_table` wrote."""
    with reader(path) as opened:
        return opened.read(use_threads=False)


def read_table(path: Location) -> pd.DataFrame:
    """Read what :func:`write_table` wrote, as a DataFrame."""
    return read_arrow(path).to_pandas(use_threads=False)


# pyarrow's own conversions import pandas, which would double the start of a job that only scores.
def numbers(column: pa.ChunkedArray) -> np.ndarray:
    """A column of numbers, none of which is missing."""
    return np.concatenate([np.from_dlpack(chunk) for chunk in column.chunks])


def write_rows(rows: Sequence[Sequence[Any]], schema: pa.Schema, path: Location) -> None:
    """Write rows whose cells are in the order of ``schema``. None is a missing number."""
    if not rows:
        write_table(schema.empty_table(), path)
        return
    columns = zip(zip(*rows, strict=True), schema.types, strict=True)
    write_table(pa.Table.from_arrays([_array(*each) for each in columns], schema=schema), path)


def _array(cells: Sequence[Any], kind: pa.DataType) -> pa.Array:
    known = np.packbits([cell is not None for cell in cells], bitorder="little")
    parts: list[Any]
    if kind == pa.string():
        texts = [cell.encode(errors="replace") for cell in cells]
        parts = [np.cumsum([0, *map(len, texts)], dtype=np.int32), b"".join(texts)]
    else:
        parts = [np.array(cells, {pa.int64(): np.int64, pa.float64(): np.float64}[kind])]
    return pa.Array.from_buffers(kind, len(cells), [*map(pa.py_buffer, (known, *parts))])
