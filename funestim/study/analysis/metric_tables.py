"""The tables of all metrics, from what the batches hold."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from funestim.study.data.batches import in_order


def with_errors(metrics: pa.Table, errors: pa.Table) -> pa.Table:
    """The other ``metrics``, joined by the ISE at the smallest ε from the table of ``errors``."""
    errors = errors.filter(pc.equal(errors["epsilon"], pc.min(errors["epsilon"])))
    errors = errors.append_column("metric", pa.repeat("ise", len(errors)))
    errors = errors.append_column("value", errors["ise"])
    return in_order([metrics, errors.select(metrics.column_names)])


def coverage_over_time(counts: pd.DataFrame) -> pd.DataFrame:
    """The share of data sets whose limits hold the true mean, for each cell, method and time.

    A method that never gave limits on an experiment has no rows.
    """
    limits = counts.groupby(["experiment", "method"])["with_limits"].transform("sum")
    groups = counts[limits > 0].groupby(["experiment", "N", "m", "method", "t"], as_index=False)
    table = groups[["covered", "datasets"]].sum()
    return table.assign(coverage=table["covered"] / table["datasets"])
