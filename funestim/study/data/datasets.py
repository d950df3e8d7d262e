"""Simulated data sets in Parquet: a row for each point, and whole data sets in each row group."""

from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from funestim.core.curves import Curves
from funestim.study.data import parquet

_INDICES = ["N", "m", "replicate", "curve"]
_SCHEMA = pa.schema(
    [pa.field(name, pa.int32(), nullable=False) for name in _INDICES]
    + [pa.field(name, pa.float64(), nullable=False) for name in ("t", "y")]
)
_GROUP_POINTS = 200_000  # Bounds the memory of a job, whatever the size of its batch.


class Key(NamedTuple):
    """A data set's place in its experiment."""

    N: int
    m: int
    replicate: int


def write_datasets(datasets: Iterable[tuple[Key, Curves]], path: parquet.Location) -> None:
    """Store data sets with every bit of their times and values."""
    options = {
        "use_dictionary": False,
        "column_encoding": dict.fromkeys(_INDICES, "DELTA_BINARY_PACKED")
        | dict.fromkeys(("t", "y"), "BYTE_STREAM_SPLIT"),
        "write_statistics": list(Key._fields),
    }
    with parquet.writer(path, _SCHEMA, **options) as writer:
        for _, group in groupby(datasets, lambda item: _group(item[0])):
            parts = zip(*(_columns(key, curves) for key, curves in group), strict=True)
            table = pa.table([np.concatenate(part) for part in parts], schema=_SCHEMA)
            writer.write_table(table, row_group_size=len(table))


def _group(key: Key) -> tuple[int, int, int]:
    return key.N, key.m, key.replicate // max(_GROUP_POINTS // (key.N * key.m), 1)


def _columns(key: Key, curves: Curves) -> list[np.ndarray]:
    place = [np.full(len(curves.times), number, dtype=np.int32) for number in key]
    return [*place, (curves.curve_index + 1).astype(np.int32), curves.times, curves.values]


def read_datasets(
    path: parquet.Location, only: Key | None = None, up_to: float = np.inf
) -> Iterator[tuple[Key, Curves]]:
    """The data sets of a file in their order, ``up_to`` a replicate, or ``only`` one of them."""
    with parquet.reader(path) as file:
        for index in range(file.num_row_groups):
            group = file.metadata.row_group(index)
            n_curves, m, first = (group.column(i).statistics.min for i in range(3))
            last = group.column(2).statistics.max
            held = not only or Key(n_curves, m, first) <= only <= Key(n_curves, m, last)
            if first > up_to or not held:
                continue
            table = file.read_row_group(index, ["replicate", "curve", "t", "y"], use_threads=False)
            replicate, curve, times, values = map(parquet.numbers, table.columns)
            for start, stop in pairwise(_edges(replicate)):
                key = Key(n_curves, m, int(replicate[start]))
                rows = slice(start, stop)
                if only in (None, key) and key.replicate <= up_to:
                    # Copies, so that not even its alignment in memory depends on the batch.
                    yield key, Curves(times[rows].copy(), values[rows].copy(), _edges(curve[rows]))


def _edges(numbers: np.ndarray) -> np.ndarray:
    """Where each run of equal numbers starts, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(numbers[1:] != numbers[:-1]) + 1, [len(numbers)]])
