"""The plot of predicted curves."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from funestim.core.errors import InputError
from funestim.io.views import is_on_logs
from funestim.plots.axes import (
    axes_or_new,
    label_time,
    legend_above,
    log_scale,
    short_label,
    time_values,
)
from funestim.plots.style import INK, PALETTE, styled

if TYPE_CHECKING:
    from funestim.model.answers.prediction import Prediction

SHOWN = 4


@styled()
def plot_prediction(result: Prediction, ax: Axes | None, ids: Sequence[str] | None) -> Axes:
    """Some curves' predictions, with their intervals and their points, and the mean."""
    rows = {name: row for row, name in enumerate(result.ids)}
    if ids is None:
        ids = result.ids[:SHOWN]
    names = [ids] if isinstance(ids, str) else [str(name) for name in ids]
    for name in names:
        if name not in rows:
            raise InputError(f"No curve has the id {name!r}. The first is {result.ids[0]!r}.")
    ax = axes_or_new(ax)
    grid = time_values(result.grid)
    curves = result.curves
    lines = ax.plot(grid, result.mean, "--", color=INK, linewidth=0.9)
    for name, colour in zip(names, cycle(PALETTE)):
        row = rows[name]
        own = slice(curves.offsets[row], curves.offsets[row + 1])
        times = time_values(curves.axis.decode(curves.times[own]))
        ax.fill_between(grid, result.lower[row], result.upper[row], color=colour, alpha=0.15, lw=0)
        ax.plot(times, curves.values[own], "o", color=colour, ms=3 if len(times) < 100 else 0.6)
        lines += ax.plot(grid, result.values[row], color=colour)
    if is_on_logs(result):
        log_scale(ax)
    label_time(ax.xaxis, result.grid, result.names)
    what = f"Predicted {short_label(result.names[1], 32)}" if result.names else "Prediction"
    ax.set_ylabel(f"{what},\nwith its {100 * result.level:g}% interval")
    labels = ["Mean", *map(short_label, names)]
    columns = 5 if max(map(len, names), default=0) <= 8 else 2
    legend_above(ax, columns, lines, labels)
    return ax
