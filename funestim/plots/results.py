"""Figures of a mean, a covariance and a regularity estimate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from funestim.core.curves import Curves
from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity, Result
from funestim.io.views import in_handy_unit, p_text, quantity
from funestim.plots.axes import axes_or_new, label_time, legend_above, short_label, time_values
from funestim.plots.style import GREY, INK, PALETTE, literal, method_colour, new_figure, styled

_MOST_POINTS = 5_000
_UNKNOWN = "#CFCFCF"
_OURS = ("gls", "variogram")


@styled()
def plot(result: Result, ax: Axes | None = None) -> Axes:
    """Draw a result on ``ax``, or on a new figure."""
    if isinstance(result, MeanEstimate):
        return _mean(result, axes_or_new(ax))
    if isinstance(result, CovarianceEstimate):
        return _covariance(result, axes_or_new(ax, 4.4, 5.2))
    if isinstance(result, Regularity):
        return _exponents([result], axes_or_new(ax))
    raise TypeError(f"{type(result).__name__} must define its own plot.")


@styled()
def mean_figure(result: MeanEstimate, curves: Curves | None) -> Figure:
    """The mean over the observations if there are any, and its bandwidth if it has one."""
    panels = 1 if result.bandwidth is None else 2
    figure = new_figure(2.6 + 0.9 * panels)
    axes = figure.subplots(panels, sharex=True, squeeze=False, height_ratios=(3, 1)[:panels])[:, 0]
    _mean(result, axes[0])
    if curves is not None and quantity(result) == "mean":
        _observations(curves, axes[0])
    if result.bandwidth is not None:
        bandwidth, unit = result.bandwidth, ""
        if bandwidth.dtype.kind == "m":
            bandwidth, unit = in_handy_unit(bandwidth)
        _line(axes[1], result.grid, bandwidth, color=INK)
        axes[1].set_ylim(0, 1.1 * np.nanmax(bandwidth, initial=0) or 1)
        axes[1].set_ylabel(f"Bandwidth\n({unit})" if unit else "Bandwidth")
        axes[0].label_outer()
    return figure


@styled()
def groups_figure(means: Mapping[str, MeanEstimate]) -> Figure:
    """Each group's mean, with its band or else its interval."""
    figure = new_figure(3.5)
    ax = figure.add_subplot()
    for mean, colour in zip(means.values(), PALETTE, strict=False):
        _line(ax, mean.grid, mean.values, color=colour)
        if limits := mean.band or mean.interval:
            times = time_values(mean.grid)
            ax.fill_between(times, limits.lower, limits.upper, color=colour, alpha=0.18, lw=0)
    ax.set_ylabel("Mean")
    legend_above(ax, 4, ax.lines, [short_label(name) for name in means][: len(ax.lines)])
    return figure


@styled()
def differences_figure(differences: Sequence[Any]) -> Figure:
    """A panel for each of the first differences between groups."""
    shown = differences[: len(PALETTE) - 1]
    figure = new_figure(0.8 + 2.1 * len(shown))
    axes = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for difference, ax in zip(shown, axes, strict=True):
        _mean(difference, ax).label_outer()
    return figure


@styled()
def covariance_figure(results: Sequence[CovarianceEstimate]) -> Figure:
    """Covariances side by side, on one colour scale."""
    figure = new_figure(4.4, 5.2) if len(results) == 1 else new_figure(3.4)
    axes = figure.subplots(1, len(results), squeeze=False)[0]
    for result, ax in zip(results, axes, strict=True):
        _covariance(result, ax, results)
    return figure


@styled()
def regularity_figure(results: Sequence[Regularity]) -> Figure:
    """H and L by one method or several."""
    figure = new_figure(2.8)
    left, right = figure.subplots(1, 2)
    _exponents(results, left)
    for result in results:
        _line(right, result.points, result.L, color=method_colour(result.method), marker=".")
    right.set_ylabel("Hölder constant L")
    right.set_ylim(bottom=0)
    return figure


def _name(method: str) -> str:
    return f"{method} (ours)" if method in _OURS else literal(method or "estimate")


def _line(ax: Axes, times: np.ndarray, values: np.ndarray, **style: Any) -> None:
    style.setdefault("marker", "o" if len(times) == 1 else "")
    ax.plot(time_values(times), values, **style)
    label_time(ax.xaxis, times)


def _legend(ax: Axes) -> None:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def _mean(result: Any, ax: Axes) -> Axes:
    """A mean, its derivative, or a difference of two means."""
    colour, name, what = method_colour(result.method), _name(result.method), quantity(result)
    if what != "mean":
        ax.axhline(0, color=GREY, linewidth=0.6)
    if what == "difference":
        p = p_text(result.p_value)
        name = f"{short_label(result.group)} − {short_label(result.reference)}"
        name += f" (p {p})" if "<" in p else f" (p = {p})"
    _line(ax, result.grid, result.values, color=colour, label=name, zorder=3)
    kinds = {"pointwise interval": (result.interval, 0.3), "simultaneous band": (result.band, 0.15)}
    for kind, (limits, alpha) in kinds.items():
        if limits is not None:
            ax.fill_between(
                time_values(result.grid),
                limits.lower,
                limits.upper,
                color=colour,
                alpha=alpha,
                linewidth=0,
                zorder=2,
                label=f"{100 * limits.level:g}% {kind}",
            )
    ax.set_ylabel("Derivative of the mean" if result.derivative else what.capitalize())
    _legend(ax)
    return ax


def _observations(curves: Curves, ax: Axes) -> None:
    """The points behind the mean. The view keeps the middle 80% of them, and the whole mean."""
    (low, high), span = ax.get_ylim(), ax.get_xlim()
    count = min(len(curves.times), _MOST_POINTS)
    shown = np.random.default_rng(0).choice(len(curves.times), count, replace=False)
    times, values = time_values(curves.axis.decode(curves.times[shown])), curves.values[shown]
    ax.plot(times, values, ".", color=GREY, markersize=2, alpha=0.3, zorder=1, rasterized=True)
    bottom, top = np.quantile(values, [0.1, 0.9])
    ax.set(ylim=(min(low, bottom), max(high, top)), xlim=span)


def _covariance(
    result: CovarianceEstimate, ax: Axes, group: Sequence[CovarianceEstimate] = ()
) -> Axes:
    """The last of a ``group`` carries the colour bar for all."""
    group = group or [result]
    known = np.concatenate([each.values[np.isfinite(each.values)] for each in group])
    low, high = known.min(initial=0), known.max(initial=0)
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
    ax.set(box_aspect=1, title=_name(result.method))
    label_time(ax.xaxis, result.grid, "s")
    label_time(ax.yaxis, result.grid)
    if result is group[-1]:
        ax.figure.colorbar(mesh, cax=ax.inset_axes((1.04, 0, 0.045, 1)), label="Covariance")
    return ax


def _exponents(results: Sequence[Regularity], ax: Axes) -> Axes:
    for result in results:
        colour, name = method_colour(result.method), _name(result.method)
        _line(ax, result.points, result.H, color=colour, marker=".", label=name)
    ax.set(ylim=(0, 1.05), ylabel="Regularity H" + " of the derivative" * results[0].derivative)
    _legend(ax)
    return ax
