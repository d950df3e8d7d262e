"""How the numbers of two runs differ. No test is needed for that, so any run is large enough."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from funestim.study.analysis.files import read_csv
from funestim.study.analysis.ratios import CELL
from funestim.study.data.parquet import read_table

_PLACE = [*CELL, "method", "replicate"]


def error_shifts(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """By method and target, over the rows that both tables have.

    ``changed`` of the ``errors`` differ in any bit. In each cell the new median is divided by the
    old one: ``factor`` is the middle of these quotients, between ``least`` and ``greatest``.
    A failed fit counts as an infinite error.
    """
    sides = [table[[*_PLACE, "ise"]].fillna({"ise": np.inf}) for table in (old, new)]
    rows = sides[0].merge(sides[1], on=_PLACE, suffixes=("_old", "_new"))
    rows["changed"] = rows["ise_old"] != rows["ise_new"]
    cells = rows.groupby([*CELL, "method"]).agg(
        errors=("changed", "size"),
        changed=("changed", "sum"),
        old=("ise_old", "median"),
        new=("ise_new", "median"),
    )
    cells["factor"] = (cells["new"] / cells["old"]).mask(cells["new"] == cells["old"], 1.0)
    table = cells.groupby(["method", "target"]).agg(
        errors=("errors", "sum"),
        changed=("changed", "sum"),
        factor=("factor", "median"),
        least=("factor", "min"),
        greatest=("factor", "max"),
    )
    return table.reset_index()


def changed_verdicts(old: Path, new: Path) -> Iterator[str]:
    """A line for each claim that both runs test, and decide differently."""
    for name in ("claims.csv", "claims-gkp-text.csv"):
        if all((folder / "tables" / name).is_file() for folder in (old, new)):
            before, after = (
                read_csv(f / "tables" / name).query("comparisons > 0") for f in (old, new)
            )
            for row in before.merge(after, on=["claim", "method"]).itertuples():
                if row.verdict_x != row.verdict_y:
                    yield f"{row.claim}, for {row.method}: {row.verdict_x} → {row.verdict_y}"


def metric_shifts(old: Path, new: Path) -> Iterator[str]:
    """A line for each further metric that both runs have. Times always differ, and are left out."""
    paths = [folder / "tables" / "metrics.parquet" for folder in (old, new)]
    if not all(path.is_file() for path in paths):
        return
    before, after = (read_table(path).query("metric not in ('ise', 'seconds')") for path in paths)
    place = ["experiment", "N", "m", "replicate", "target", "method", "metric"]
    rows = before.merge(after, on=place, suffixes=("_old", "_new"))
    rows = rows.dropna(subset=["value_old", "value_new"], how="all")
    for metric, own in rows.groupby("metric"):
        changed = own[own["value_old"] != own["value_new"]]
        if changed.empty:
            yield f"{metric}: all {len(own):,} are identical"
        else:
            methods = " ".join(changed["method"].unique())
            yield f"{metric}: {len(changed):,} of {len(own):,} differ, for {methods}"
