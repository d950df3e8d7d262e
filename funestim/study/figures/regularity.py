"""The study's estimates of H beside the truth."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from funestim.plots import style
from funestim.study.analysis.entries import FigureEntry

_NAMES = {"gkp": "gkp (the paper's)", "variogram": "variogram (ours)"}


@style.styled()
def draw(entry: FigureEntry, regularity: pd.DataFrame) -> Figure:
    """One experiment's estimates at its largest N, with a panel for each m."""
    rows = regularity[regularity["experiment"].isin(entry.experiments)]
    n = rows["N"].max()
    rows = rows[rows["N"] == n]
    figure = style.new_figure(2.9)
    style.heading(figure, entry.title)
    axes = figure.subplots(1, rows["m"].nunique(), sharey=True, squeeze=False)[0]
    for ax, (m, cell) in zip(axes, rows.groupby("m"), strict=True):
        truth = cell.groupby("t")["true_H"].first()
        if truth.notna().any():  # smooth curves have none
            ax.plot(truth, color=style.INK, label="true $H$", zorder=3)
        for method, fits in cell.groupby("method"):
            low, median, high = (fits.groupby("t")["H"].quantile(q) for q in (0.25, 0.5, 0.75))
            colour = style.method_colour(method)
            ax.fill_between(median.index, low, high, color=colour, alpha=0.25, linewidth=0)
            dashes = "--" if method == "gkp" else "-."
            ax.plot(median.index, median, dashes, color=colour, label=_NAMES.get(method, method))
        ax.set(title=f"$N$ = {n}, $m$ = {m}", xlabel="$t$", ylim=(0, 1.02))
        ax.xaxis.set_major_locator(MultipleLocator(0.2))
        ax.set_yticks(np.linspace(0, 1, 6))
    axes[0].set_ylabel("Regularity $H(t)$")
    failed = len(rows.loc[rows["H"].isna(), ["m", "replicate", "method"]].drop_duplicates())
    style.footer(
        figure,
        axes[0].get_legend_handles_labels()[0],
        f"Replications: {rows['replicate'].nunique()}. Failed fits: {failed or 'none'}.",
    )
    return figure
