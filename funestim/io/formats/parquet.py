"""Parquet files."""

import pandas as pd
import pyarrow as pa

from funestim.core.errors import InputError
from funestim.io.formats.frame import frame_table
from funestim.io.formats.table import Table
from funestim.io.limits import require_cells

# With a null among them, these would become floats, which round a long id.
_LONG_INTEGERS = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


def is_parquet(content: bytes) -> bool:
    """Text may begin with PAR1 too, but holds no zero byte."""
    return content.startswith(b"PAR1") and b"\0" in content[:4096]


def read_parquet(content: bytes) -> Table:
    """The file's table, with its types."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        require_cells(file.metadata.num_rows * file.metadata.num_columns)
        return frame_table(file.read().to_pandas(types_mapper=_LONG_INTEGERS.get))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file is damaged: {error}") from error
