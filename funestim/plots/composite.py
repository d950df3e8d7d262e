"""Whole figures of components and predictions, for the command line and the report."""

import numpy as np
from matplotlib.figure import Figure

from funestim.core.arrays import Floats
from funestim.model.components import Components
from funestim.model.prediction import Prediction
from funestim.plots.axes import label_time, legend_above, short_label, time_values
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
def modes_figure(components: Components, mean: Floats, log: bool = False) -> Figure:
    """The mean, plus and minus two standard deviations of each of the first components.

    With ``log``, the components are those of the logarithms, and so multiply the mean.
    """
    count = min(len(components.eigenvalues), SHOWN)
    figure, times = new_figure(2.8), time_values(components.grid)
    axes = figure.subplots(1, count, sharey=True, squeeze=False)[0]
    for k, ax in enumerate(axes):
        mode = 2 * np.sqrt(components.eigenvalues[k]) * components.eigenfunctions[k]
        above, below = (mean * np.exp(x) if log else mean + x for x in (mode, -mode))
        ax.plot(times, mean, color=INK, linewidth=0.9)
        ax.plot(times, above, color=VERMILION)
        ax.plot(times, below, "--", color=BLUE)
        ax.set_title(f"Component {k + 1}: {components.explained[k]:.1%}")
        label_time(ax.xaxis, components.grid, components.names)
        if count > 2 and components.grid.dtype.kind in "mM":
            ax.tick_params("x", labelrotation=90)
    axes[0].set_ylabel(short_label(components.names[1], 32) if components.names else "")
    labels = ["Mean", "plus the component", "minus the component"]
    figure.legend(axes[0].lines, labels, loc="outside upper center", ncols=3)
    return figure


@styled()
def prediction_figure(prediction: Prediction) -> Figure:
    """A few predicted curves."""
    figure = new_figure(3.6)
    prediction.plot(figure.add_subplot())
    return figure
