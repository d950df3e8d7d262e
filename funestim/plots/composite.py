"""Whole figures of components and predictions, for the command line and the report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from funestim.core.arrays import Floats
from funestim.model.answers.components import Components
from funestim.model.answers.prediction import Prediction
from funestim.plots.axes import legend_above, line, log_scale, short_label
from funestim.plots.components import SHOWN
from funestim.plots.style import BLUE, INK, VERMILION, new_figure, styled


@styled()
def components_figure(components: Components) -> Figure:
    """The first eigenfunctions, and the scores if there are two or more for each curve."""
    figure = new_figure(3.4)
    if components.scores is None or len(components.eigenvalues) < 2:
        components.plot(figure.add_subplot())
    else:
        left, right = figure.subplots(1, 2, width_ratios=(5, 4))
        components.plot(left)
        legend_above(left, 2)
        components.plot_scores(right)
    return figure


@styled()
def modes_figure(parts: Sequence[Components], means: Sequence[Floats], log: bool = False) -> Figure:
    """The mean, plus and minus two standard deviations of each of the first components.

    Each variable has a row. With ``log``, the components are of logarithms, and multiply the mean.
    """
    count = min(len(parts[0].eigenvalues), SHOWN)
    figure = new_figure(2.8 if len(parts) == 1 else 0.6 + 1.7 * len(parts))
    axes = figure.subplots(len(parts), count, sharey="row", squeeze=False)
    for row, part, mean in zip(axes, parts, means, strict=True):
        for k, ax in enumerate(row):
            _mode(ax, part, k, mean, log)
            if count > 2 and part.grid.dtype.kind in "mM":
                ax.tick_params("x", labelrotation=90)
        if log:
            log_scale(row[0])  # The others share its axis.
        row[0].set_ylabel(short_label(part.names[1], 24) if part.names else "")
    for k, ax in enumerate(axes[0]):
        ax.set_title(f"Component {k + 1}: {parts[0].explained[k]:.1%}")
    labels = ["Mean", "plus the component", "minus the component"]
    figure.legend(axes[0, 0].lines, labels, loc="outside upper center", ncols=3)
    return figure


@styled()
def prediction_figure(prediction: Prediction) -> Figure:
    """A few predicted curves."""
    figure = new_figure(3.6)
    prediction.plot(figure.add_subplot())
    return figure


def _mode(ax: Axes, part: Components, k: int, mean: Floats, log: bool) -> None:
    mode = 2 * np.sqrt(part.eigenvalues[k]) * part.eigenfunctions[k]
    line(ax, part.grid, mean, part.names, color=INK, linewidth=0.9)
    for change, colour, style in ((mode, VERMILION, "-"), (-mode, BLUE, "--")):
        moved = mean * np.exp(change) if log else mean + change
        line(ax, part.grid, moved, part.names, color=colour, linestyle=style)
