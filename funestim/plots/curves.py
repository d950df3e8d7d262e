"""Figures of the observed curves and of their design."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from funestim.core.arrays import Ints
from funestim.core.curves import Curves
from funestim.plots.axes import axes_or_new, label_time, short_label, time_values
from funestim.plots.style import BLUE, GREY, PALETTE, new_figure, styled

_MOST_CURVES = 400
_MOST_POINTS = 60_000
_HIGHLIGHTED = 5


@styled()
def plot_curves(curves: Curves, ax: Axes | None = None, show_ids: bool = True) -> Axes:
    """The curves in grey, and a few of them in colour. Of very many, an evenly spaced choice."""
    ax = axes_or_new(ax)
    shown = _curves_to_show(curves, _MOST_CURVES)
    lines = []
    for i in shown:
        points = slice(curves.offsets[i], curves.offsets[i + 1])
        times = time_values(curves.axis.decode(curves.times[points]))
        lines.append(np.column_stack([times, curves.values[points]]))
    ax.add_collection(LineCollection(lines, colors=GREY, linewidths=0.5, alpha=0.35))
    few_points = curves.mean_count <= 40
    dots = [line for line in lines if len(line) == 1 or curves.mean_count < 8]
    if dots:
        ax.plot(*np.concatenate(dots).T, ".", color=GREY, markersize=2, alpha=0.5)
    handles = []
    labels = []
    for colour, i in zip(PALETTE, _spread(len(shown), _HIGHLIGHTED), strict=False):
        style = {"marker": "o", "markersize": 2.5} if few_points else {"linewidth": 0.7}
        handles += ax.plot(*lines[i].T, color=colour, **style)
        label = curves.labels[shown[i]] if show_ids else f"Curve {len(handles)}"
        labels.append(short_label(label))
    ax.legend(
        handles, labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, columnspacing=1
    )
    label_time(ax.xaxis, curves.axis.decode(np.array(curves.domain)), curves.names)
    y_label = short_label(curves.names[1], 32) if curves.names else "Observed value"
    if len(shown) < len(curves):
        y_label += f" ({len(shown):,} of {len(curves):,} curves)"
    ax.set_ylabel(y_label)
    return ax


@styled()
def design_figure(curves: Curves) -> Figure:
    """When the curves were observed, and how often."""
    figure = new_figure(2.6)
    when, how_often = figure.subplots(1, 2, width_ratios=(3, 2))
    shown = _curves_to_show(curves, 60)
    starts = curves.times[curves.offsets[:-1]]
    rows = curves.select(np.argsort(starts, kind="stable")[shown])
    times = time_values(curves.axis.decode(rows.times))
    when.plot(times, rows.curve_index, ".", color=BLUE, markersize=2)
    label_time(when.xaxis, curves.axis.decode(np.array(curves.domain)), curves.names)
    when.set(yticks=[], ylabel=f"{len(shown):,} curves, by first time")

    fewest = curves.counts.min()
    most = curves.counts.max()
    bin_width = 1 + (most - fewest) // 30
    edges = np.arange(fewest - 0.5, most + bin_width, bin_width)
    how_often.hist(curves.counts, edges, color=BLUE, rwidth=0.85)
    how_often.set(xlabel="Points per curve", ylabel="Curves", xlim=(edges[0] - 1, edges[-1] + 1))
    for axis in (how_often.xaxis, how_often.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def _curves_to_show(curves: Curves, most: int) -> Ints:
    """The positions of at most ``most`` curves, and of fewer if they have very many points."""
    count = int(np.clip(_MOST_POINTS / curves.mean_count, 5, most))
    return _spread(len(curves), count)


def _spread(total: int, most: int) -> Ints:
    """At most ``most`` evenly spaced positions out of ``total``."""
    return np.linspace(0, total - 1, min(total, most)).round().astype(np.int64)
