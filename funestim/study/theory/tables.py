"""The summaries, condensed for the manual."""

import pandas as pd

_MARKS = {"faster": " ↓", "slower": " ↑"}


def slope_table(slopes: pd.DataFrame, regularity: str) -> pd.DataFrame:
    """For each H: the predicted slope, then the fitted one with its interval."""
    rows = slopes[slopes["regularity"] == regularity]
    cells = [
        f"{row.predicted:.2f}: {row.fitted:.2f} [{row.lower:.2f}, {row.upper:.2f}]"
        + _MARKS.get(row.finding, "")
        for row in rows.itertuples()
    ]
    return _by_hurst(rows, cells, ["target", "quantity", "design", "regime"])


def concentration_table(summary: pd.DataFrame) -> pd.DataFrame:
    """For each H: gkp's bias ± standard deviation, and the share of estimates beyond φ(m)."""
    rows = summary[summary["method"] == "gkp"]
    cells = [
        f"{row.bias:.3f} ± {row.sd:.3f} ({row.share_beyond_phi:.0%})" for row in rows.itertuples()
    ]
    return _by_hurst(rows, cells, ["N", "m", "phi"]).rename(columns={"phi": "φ(m)"})


def _by_hurst(rows: pd.DataFrame, cells: list[str], keys: list[str]) -> pd.DataFrame:
    long = rows.assign(cell=[cell.replace("-", "−") for cell in cells])
    wide = long.pivot(index=keys, columns="H", values="cell")
    return wide.rename(columns="H = {}".format).reset_index()
