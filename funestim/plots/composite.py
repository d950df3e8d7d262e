"""Whole figures of components and predictions, for the command line and the report."""

from matplotlib.figure import Figure

from funestim.model.components import Components
from funestim.model.prediction import Prediction
from funestim.plots.axes import legend_above
from funestim.plots.style import new_figure, styled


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
def prediction_figure(prediction: Prediction) -> Figure:
    """A few predicted curves."""
    figure = new_figure(3.6)
    prediction.plot(figure.add_subplot())
    return figure
