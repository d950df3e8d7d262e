"""The figure of a trial: each arm's adjusted mean at each visit."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from funestim.core.arrays import Floats
from funestim.io.views import texts
from funestim.mixed.visits import USUAL_VISITS
from funestim.model.fit import Fit
from funestim.plots.axes import (
    label_time,
    legend_above,
    log_scale,
    of_values,
    short_label,
    time_values,
)
from funestim.plots.style import PALETTE, new_figure, styled

if TYPE_CHECKING:
    import pandas as pd

MARKERS = "osD^vP"  # One fewer than the colours, so that no two levels look alike.
SPACING = 0.012  # Of the times' range, between two arms at a visit.


@styled()
def visits_figure(
    panels: Sequence[tuple[pd.DataFrame, Fit]], level: float, name: str = ""
) -> Figure:
    """A panel for each table by visit, with the fit that gave it. ``name`` is the category's."""
    figure = new_figure(0.6 + 2.8 * len(panels))
    axes = figure.subplots(len(panels), squeeze=False)[:, 0]
    for (table, fit), ax in zip(panels, axes, strict=True):
        _adjusted_means(table, fit, name, ax)
        what = "Geometric mean" if fit.log else "Mean"
        ax.set_ylabel(
            f"{of_values(what, fit.names)},\nadjusted, with its {100 * level:g}% interval"
        )
    return figure


def _adjusted_means(table: pd.DataFrame, fit: Fit, name: str, ax: Axes) -> None:
    arms = dict(list(table.groupby("level", sort=False)))
    visits = table["t"].drop_duplicates().to_numpy()
    times = time_values(visits)
    shifts = _shifts(times, len(arms))
    lines = []
    for arm, shift, colour, marker in zip(arms.values(), shifts, cycle(PALETTE), cycle(MARKERS)):
        lines += ax.plot(times + shift, arm["mean"], color=colour, marker=marker, markersize=4)
        ax.vlines(times + shift, arm["mean_lower"], arm["mean_upper"], colour, linewidth=0.9)
    if fit.log:
        log_scale(ax)
    label_time(ax.xaxis, visits, fit.names)
    apart = np.diff(times).min(initial=np.inf) > np.ptp(times) / 30
    fit_as_ticks = visits.dtype.kind == "f" and len(visits) <= USUAL_VISITS and apart
    if fit_as_ticks or len(times) == 1:
        ax.set_xticks(times, texts(visits))
    if len(times) == 1:
        ax.set_xlim(times[0] - 0.5, times[0] + 0.5)
    legend_above(ax, 4, lines, [short_label(arm, 20) for arm in arms], title=short_label(name, 40))


def _shifts(times: Floats, count: int) -> Floats:
    """The arms stand side by side at a visit, or their intervals would hide one another."""
    if len(times) == 1:
        step = 0.5 / count
    else:
        gaps = np.diff(times)
        step = min(SPACING * gaps.sum(), gaps.min() / (count + 1))
    return step * (np.arange(count) - (count - 1) / 2)
