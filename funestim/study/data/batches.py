"""From the batches to the study's tables."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from funestim.study.data.parquet import Location, read_arrow

_ORDER = ("experiment", "N", "m", "replicate", "target", "method", "metric", "epsilon", "t")


def collect(paths: Sequence[Location], schema: pa.Schema) -> pa.Table:
    """The files' rows, in an order that does not depend on how they were batched."""
    return in_order([schema.empty_table(), *map(read_arrow, paths)])


def in_order(parts: Sequence[pa.Table]) -> pa.Table:
    """Several tables with the same columns, as one."""
    table = pa.concat_tables(parts).combine_chunks()
    keys = [(name, "ascending") for name in _ORDER if name in table.column_names]
    return table.take(pc.sort_indices(table, keys)) if len(table) else table
