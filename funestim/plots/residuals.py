"""The figure of a fit's residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from funestim.plots.axes import Names, label_time, log_scale, time_values
from funestim.plots.style import BLUE, GREY, new_figure, styled

if TYPE_CHECKING:
    import pandas as pd

_MOST_POINTS = 3_000


@styled()
def residuals_figure(residuals: pd.DataFrame, names: Names, log: bool, normal: bool) -> Figure:
    """Standardised residuals by time and by fitted mean, and by quantile if they may be ``normal``.

    Of very many, it shows those at even ranks, which include the least and the greatest.
    """
    ordered = residuals[np.isfinite(residuals["standardised"])].sort_values("standardised")
    ranks = np.unique(np.linspace(0, len(ordered) - 1, _MOST_POINTS).round().astype(int))
    shown = ordered.iloc[ranks]
    times = shown["t"].to_numpy()
    quantiles = ndtri((ranks + 0.5) / len(ordered))

    figure = new_figure(2.5)
    axes = figure.subplots(1, 3 if normal else 2, sharey=True)
    for ax, across in zip(axes, (time_values(times), shown["fitted"], quantiles), strict=False):
        ax.plot(across, shown["standardised"], ".", color=BLUE, markersize=2.5, alpha=0.5)
    for ax in axes[:2]:
        ax.axhline(0, color=GREY, linewidth=0.6)
    axes[0].set_ylabel("Standardised residual")
    label_time(axes[0].xaxis, times, names)
    if times.dtype.kind in "mM":
        axes[0].tick_params("x", labelrotation=90)
    axes[1].set_xlabel("Fitted mean")
    if log:
        log_scale(axes[1], "x")
    if normal:
        axes[2].axline((0, 0), slope=1, color=GREY, linewidth=0.6)
        axes[2].set_xlabel("Normal quantile")
    return figure
