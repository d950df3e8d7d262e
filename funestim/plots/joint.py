"""The figure of how several variables go together."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from funestim.model.joint.results import CrossCovariance
from funestim.plots.axes import Names, label_time, short_label, time_values
from funestim.plots.style import new_figure, styled


@styled()
def correlations_figure(pairs: Sequence[CrossCovariance], names: Mapping[str, Names]) -> Figure:
    """A panel for each pair of variables, all on the scale from −1 to 1."""
    columns = min(len(pairs), 3)
    rows = math.ceil(len(pairs) / columns)
    figure = new_figure(4.2, 5.2) if len(pairs) == 1 else new_figure(0.2 + 5.7 / columns * rows)
    for k, pair in enumerate(pairs):
        ax = figure.add_subplot(rows, columns, k + 1)
        times = map(time_values, pair.grids)
        mesh = ax.pcolormesh(*times, pair.values.T, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=True)
        for axis, name, grid in zip((ax.xaxis, ax.yaxis), pair.variables, pair.grids, strict=True):
            label_time(axis, grid, names[name])
            axis.set_label_text(f"{short_label(name)} at {axis.get_label_text()}", style="normal")
    figure.colorbar(mesh, ax=figure.axes, label="Correlation", shrink=0.8 / rows)
    return figure
