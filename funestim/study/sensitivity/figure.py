"""The figure of the sensitivity study."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from funestim.estimators import TARGETS
from funestim.plots import style
from funestim.study.analysis import paper
from funestim.study.sensitivity.table import CLAIMS, size_sentence

_VERDICTS: dict[str, dict[str, Any]] = {
    "reproduced": {"marker": "o", "color": style.GREEN},
    "inconclusive": {"marker": "o", "color": style.GREY, "markerfacecolor": "white"},
    "not reproduced": {"marker": "X", "color": style.VERMILION},
}


@style.styled()
def draw(table: pd.DataFrame, ratios: pd.DataFrame) -> Figure:
    """A line per change: its ratios for the mean and the covariance, then its verdicts."""
    figure = style.new_figure(2 + 0.33 * len(table))
    *panels, verdicts = figure.subplots(1, 3, sharey=True, width_ratios=[2, 2, 1.1])
    for ax, target in zip(panels, TARGETS, strict=True):
        _ratios(ax, target, table, ratios[ratios["target"] == target])
    _verdicts(verdicts, table)
    for ax in figure.axes:
        ax.spines["left"].set_visible(False)
        ax.tick_params(axis="y", length=0)
        for row in range(0, len(table), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="#F2F2F2", linewidth=0, zorder=0)
    titles = [textwrap.fill(style.literal(title), 30, max_lines=2) for title in table["title"]]
    panels[0].set_yticks(range(len(table)), titles, linespacing=1.0)
    panels[0].set_ylim(len(table) - 0.5, -0.5)
    handles = [
        Line2D([], [], marker=".", linestyle="", color=style.method_colour(c), label=f"vs {c}")
        for c in paper.COMPETITORS
    ]
    handles += [Line2D([], [], linestyle="", label=v, **look) for v, look in _VERDICTS.items()]
    note = (
        "A dot is the median in one cell (N, m), and a bar the median over all cells. "
        f"Left of 1, the paper's estimator wins. {size_sentence(table)}"
    )
    style.footer(figure, handles, note)
    return figure


def _ratios(ax: Axes, target: str, table: pd.DataFrame, ratios: pd.DataFrame) -> None:
    cells = ratios.groupby(["against", "row", "N", "m"])["ratio"].median()
    finite = cells[np.isfinite(cells) & (cells > 0)]
    limits = np.min([*finite, 0.6]) / 1.15, np.max([*finite, 1.4]) * 1.15
    for against, shift in zip(paper.COMPETITORS, (-0.2, 0.2), strict=True):
        medians = cells[against].clip(*limits)
        colour = style.method_colour(against)
        rows = medians.index.get_level_values("row")
        ax.plot(medians, rows + shift, "o", ms=3, mew=0, alpha=0.7, color=colour, clip_on=False)
        overall = table[f"{target}_{against}"].clip(*limits)
        ax.plot(overall, table.index + shift, "|", ms=7, color=style.INK)
    ax.axvline(1, color=style.INK, linewidth=0.7, linestyle=(0, (4, 2)), zorder=1)
    ax.set(xscale="log", xlim=limits, title=target.capitalize(), xlabel="ISE$_0$ ratio")
    decades = np.log10(limits[1] / limits[0])
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 0.7 else (1, 2, 5) if decades < 2 else (1,)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=6))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.3g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def _verdicts(ax: Axes, table: pd.DataFrame) -> None:
    claims = {k: v for name in table["stands_for"] for k, v in CLAIMS[name].items()}
    for column, claim in enumerate(claims):
        for verdict, look in _VERDICTS.items():
            rows = np.flatnonzero(table[claim] == verdict)
            ax.plot(np.full(len(rows), column), rows, linestyle="", **look)
    ax.set_xticks(range(len(claims)), claims.values(), rotation=90)
    ax.set(xlim=(-0.6, len(claims) - 0.4), title="Claims")
