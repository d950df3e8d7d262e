"""Figures of the checks of the theorems."""

from itertools import cycle, product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy import stats

from funestim.plots.style import GREY, INK, PALETTE, footer, method_colour, new_figure, styled

_QUANTITIES = {"bandwidth": "Bandwidth", "excess": "Distance to the oracle", "error": "Error"}
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


@styled()
def concentration_figure(summary: pd.DataFrame) -> Figure:
    """Ĥ − H against m, beside the theorem's tolerance."""
    figure = new_figure(2.9)
    panels = summary.groupby("H")
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, (hurst, cells) in zip(axes, panels, strict=True):
        for method, rows in cells.groupby("method"):
            colour = method_colour(method)
            deciles = (rows["lower_decile"], rows["upper_decile"])
            ax.fill_between(rows["m"], *deciles, color=colour, alpha=0.2, lw=0)
            ax.plot(rows["m"], rows["bias"], "o-", color=colour, ms=3, label=method)
        ax.plot(rows["m"], rows["phi"], "--", color=INK, lw=0.8, label=r"$\varphi(m)$")
        ax.axhline(0, color=GREY, lw=0.6)
        ax.set(xscale="log", xlabel="$m$", title=f"$H = {hurst}$")
        ax.xaxis.set_major_formatter(_PLAIN)
    axes[0].set_ylabel(r"$\hat H - H$")
    note = "Lines are means, and bands run from the first decile to the last."
    footer(figure, axes[0].get_legend_handles_labels()[0], note)
    return figure


@styled()
def rates_figure(summary: pd.DataFrame, target: str) -> Figure:
    """The bandwidth and the errors of ``target`` against N m, beside the stated rates."""
    figure = new_figure(6.2)
    chosen = summary[(summary["target"] == target) & (summary["regularity"] == "estimated")]
    columns = chosen.groupby(["design", "regime"], sort=False)
    axes = figure.subplots(len(_QUANTITIES), len(columns), sharex=True, sharey="row")
    for ax, (quantity, (names, cells)) in zip(
        axes.flat, product(_QUANTITIES, columns), strict=True
    ):
        series = cells[cells["quantity"] == quantity].groupby("H")
        for colour, (hurst, rows) in zip(cycle(PALETTE), series):
            size = rows["N"] * rows["m"]
            value = rows["value"]
            rate = rows["rate"]
            spread = np.exp(1.96 * rows["log_se"])
            ax.vlines(size, value / spread, value * spread, color=colour, lw=0.8)
            ax.loglog(size, value, "o", color=colour, ms=3, label=f"$H = {hurst}$")
            ax.loglog(size, rate * stats.gmean(value / rate), color=colour, lw=0.8)
        ax.set(title=", ".join(names).capitalize(), xlabel="$Nm$", ylabel=_QUANTITIES[quantity])
        ax.yaxis.set(major_formatter=_PLAIN, minor_formatter=NullFormatter())
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.label_outer()
    for ax in axes[1:].flat:
        ax.set_title("")
    note = (
        f"The {target}, with H and L estimated. Points are measured, with 95% intervals; errors "
        "are root mean squares. Lines are the stated rates, moved to the level of the points."
    )
    footer(figure, axes[0, 0].get_legend_handles_labels()[0], note)
    return figure


@styled()
def normality_figure(draws: pd.DataFrame) -> Figure:
    """Normal quantile plots of the standardised mean."""
    kinds = draws["standardised"].unique()
    hursts = np.sort(draws["H"].unique())
    figure = new_figure(4.8)
    axes = figure.subplots(len(kinds), len(hursts), sharex=True, sharey=True, squeeze=False)
    for ax, (kind, hurst) in zip(axes.flat, product(kinds, hursts), strict=True):
        cells = draws[(draws["standardised"] == kind) & (draws["H"] == hurst)]
        for (n_curves, m), rows in cells.groupby(["N", "m"]):
            quantiles = stats.probplot(rows["z"].dropna(), fit=False)
            ax.plot(*quantiles, ".", ms=2.5, label=f"$N = {n_curves}$, $m = {m}$")
        ax.axline((0, 0), slope=1, color=INK, lw=0.6)
        ax.set(xlabel="Normal quantile", ylabel=f"Standardised mean ({kind})")
        ax.label_outer()
    for ax, hurst in zip(axes[0], hursts, strict=True):
        ax.set_title(f"$H = {hurst}$")
    handles = [
        Line2D([], [], ls="", marker="o", ms=4, color=line.get_color(), label=line.get_label())
        for line in axes[0, 0].lines[:-1]
    ]
    note = "Above, with the true H and variances. Below, with everything estimated, as in gkp."
    footer(figure, handles, note)
    return figure
