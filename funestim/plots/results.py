"""Figures of a covariance and of a regularity estimate, and the way to any result's plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity, Result
from funestim.io.views import is_on_logs, regularity_label
from funestim.plots.axes import axes_or_new, label_time, line, method_label, of_values, time_values
from funestim.plots.functions import plot_function
from funestim.plots.style import BLUE, GREY, ORANGE, method_colour, new_figure, styled

_UNKNOWN = "#CFCFCF"


@styled()
def plot(result: Result, ax: Axes | None = None) -> Axes:
    """Draw a result on ``ax``, or on a new figure."""
    if isinstance(result, MeanEstimate):
        return plot_function(result, ax)
    if isinstance(result, CovarianceEstimate):
        return _covariance(result, axes_or_new(ax, 4.4, 5.2))
    if isinstance(result, Regularity):
        return _exponents([result], axes_or_new(ax))
    raise TypeError(f"{type(result).__name__} must define its own plot.")


@styled()
def covariance_figure(results: Sequence[CovarianceEstimate]) -> Figure:
    """Covariances side by side, on one colour scale."""
    figure = new_figure(4.4, 5.2) if len(results) == 1 else new_figure(3.4)
    axes = figure.subplots(1, len(results), squeeze=False)[0]
    for result, ax in zip(results, axes, strict=True):
        _covariance(result, ax, results)
    return figure


@styled()
def variables_figure(results: Sequence[CovarianceEstimate]) -> Figure:
    """The covariances of several variables, each on its own colour scale."""
    rows = (len(results) + 1) // 2
    figure = new_figure(2.6 * rows)
    for k, result in enumerate(results):
        _covariance(result, figure.add_subplot(rows, 2, k + 1))
    return figure


@styled()
def regularity_figure(results: Sequence[Regularity]) -> Figure:
    """H and L by one method or several."""
    figure = new_figure(2.8)
    left, right = figure.subplots(1, 2)
    _exponents(results, left)
    for result in results:
        colour = method_colour(result.method)
        line(right, result.points, result.L, result.names, color=colour, marker=".")
    right.set_ylabel("Hölder constant L")
    right.set_ylim(bottom=0)
    return figure


@styled()
def parts_figure(between: CovarianceEstimate, within: CovarianceEstimate) -> Figure:
    """The variance between subjects and within them, at each time."""
    figure = new_figure(2.8)
    ax = figure.add_subplot()
    for name, part, colour in (("Between", between, BLUE), ("Within", within, ORANGE)):
        line(
            ax, part.grid, np.diag(part.values), part.names, color=colour, label=f"{name} subjects"
        )
    ax.set_ylabel(_scale("Variance", between))
    ax.set_ylim(bottom=0)
    _legend(ax)
    return figure


def _scale(what: str, result: CovarianceEstimate) -> str:
    return of_values(what, result.names, "of log" if is_on_logs(result) else "of")


def _legend(ax: Axes) -> None:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def _covariance(
    result: CovarianceEstimate, ax: Axes, group: Sequence[CovarianceEstimate] = ()
) -> Axes:
    """The last of a ``group`` carries the colour bar for all."""
    group = group or [result]
    known = np.concatenate([each.values[np.isfinite(each.values)] for each in group])
    low = known.min(initial=0)
    high = known.max(initial=0)
    limit = max(-low, high) or 1
    signed = low < -0.05 * limit
    times = time_values(result.grid)
    mesh = ax.pcolormesh(
        times,
        times,
        result.values,
        shading="nearest",
        cmap=colormaps["RdBu_r" if signed else "viridis"].with_extremes(bad=_UNKNOWN),
        vmin=-limit if signed else low,
        vmax=limit,
        rasterized=True,
    )
    marks = []
    if np.isnan(result.values).any():
        marks.append(Patch(color=_UNKNOWN, label="unknown"))
    if result.extrapolated is not None and result.extrapolated.any() and len(times) > 1:
        hatch = ax.contourf(
            times, times, result.extrapolated, [0.5, 1.5], colors="none", hatches=["////"]
        )
        hatch.set(edgecolor=GREY, linewidth=0)
        marks.append(Patch(fill=False, hatch="////", color=GREY, label="extrapolated"))
    if marks:
        ax.legend(handles=marks, loc="upper left", frameon=True, framealpha=0.9)
    ax.set(box_aspect=1, title=method_label(result.method))
    label_time(ax.xaxis, result.grid, result.names, "s")
    label_time(ax.yaxis, result.grid, result.names)
    if result is group[-1]:
        bar = ax.inset_axes((1.04, 0, 0.045, 1))
        ax.figure.colorbar(mesh, cax=bar, label=_scale("Covariance", result))
    return ax


def _exponents(results: Sequence[Regularity], ax: Axes) -> Axes:
    for result in results:
        colour = method_colour(result.method)
        name = method_label(result.method)
        line(ax, result.points, result.H, result.names, color=colour, marker=".", label=name)
    ax.set(ylim=(0, 1.05), ylabel=regularity_label("Regularity H", results[0]))
    _legend(ax)
    return ax
