"""Figures of functions of time with their bands: means, slopes, differences and effects."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from funestim.core.curves import Curves
from funestim.core.results import Effect, Interval, MeanEstimate, Result
from funestim.io.views import in_handy_unit, is_on_logs, p_phrase, quantity
from funestim.model.answers.difference import Difference
from funestim.plots.axes import (
    axes_or_new,
    legend_above,
    line,
    log_scale,
    method_label,
    of_values,
    short_label,
    time_values,
)
from funestim.plots.style import GREY, INK, PALETTE, method_colour, new_figure, styled

MOST_PANELS = 24  # As many as a formula has effects.
_MOST_POINTS = 5_000


@styled()
def plot_function(result: MeanEstimate, ax: Axes | None = None) -> Axes:
    """A mean, its derivative, a difference or an effect, with its interval and band."""
    ax = axes_or_new(ax)
    colour = method_colour(result.method)
    title = None
    style: dict[str, Any] = {"label": method_label(result.method)}
    if isinstance(result, Effect):
        style = {"label": "Estimate"}
        title = f"{_name(result)} ({p_phrase(result.p_value)})"
    _frame(result, ax)
    line(ax, result.grid, result.values, result.names, color=colour, zorder=3, **style)
    kinds = {"pointwise interval": (result.interval, 0.3), "simultaneous band": (result.band, 0.15)}
    for kind, (limits, alpha) in kinds.items():
        if limits is not None:
            label = f"{100 * limits.level:g}% {kind}"
            _shade(ax, result, limits, color=colour, alpha=alpha, label=label)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, title=title)
    _any_log_scale(result, ax)
    return ax


@styled()
def plot_effects(effects: Sequence[Effect], ax: Axes | None = None) -> Axes:
    """A term's effects on one pair of axes, each with its band."""
    return _overlaid(effects, [_name(effect) for effect in effects], axes_or_new(ax))


@styled()
def mean_figure(result: MeanEstimate, curves: Curves | None) -> Figure:
    """The mean over the observations if there are any, and its bandwidth if it has one."""
    panels = 1 if result.bandwidth is None else 2
    figure = new_figure(2.6 + 0.9 * panels)
    axes = figure.subplots(panels, sharex=True, squeeze=False, height_ratios=(3, 1)[:panels])[:, 0]
    plot_function(result, axes[0])
    if curves is not None and quantity(result) == "mean":
        _observations(curves, axes[0])
        _any_log_scale(result, axes[0])  # For the wider view's ticks.
    if result.bandwidth is not None:
        bandwidth = result.bandwidth
        unit = ""
        if bandwidth.dtype.kind == "m":
            bandwidth, unit = in_handy_unit(bandwidth)
        line(axes[1], result.grid, bandwidth, result.names, color=INK)
        axes[1].set_ylim(0, 1.1 * np.nanmax(bandwidth, initial=0) or 1)
        axes[1].set_ylabel(f"Bandwidth\n({unit})" if unit else "Bandwidth")
        axes[0].label_outer()
    return figure


@styled()
def groups_figure(means: Mapping[str, MeanEstimate]) -> Figure:
    """Each group's mean, with its band or else its interval."""
    figure = new_figure(3.5)
    _overlaid(list(means.values()), [short_label(name) for name in means], figure.add_subplot())
    return figure


@styled()
def panels_figure(results: Sequence[Result]) -> Figure:
    """A panel for each of the first results that are drawn over time."""
    shown = results[:MOST_PANELS]
    figure = new_figure(0.3 + 2.6 * len(shown))
    for result, ax in zip(shown, figure.subplots(len(shown), squeeze=False)[:, 0], strict=True):
        result.plot(ax)
    if len(shown) < len(results):
        figure.suptitle(f"The first {len(shown)} of {len(results):,}")
    return figure


def _name(effect: Effect) -> str:
    if isinstance(effect, Difference):
        sign = "/" if effect.ratio else "−"
        return f"{short_label(effect.group, 30)} {sign} {short_label(effect.reference, 30)}"
    return short_label(effect.name, 60)


def _frame(result: MeanEstimate, ax: Axes) -> None:
    """The name of the vertical axis, and the line that stands for no effect or no change."""
    what = quantity(result)
    names = result.names
    log = is_on_logs(result)
    if what != "mean":
        no_effect = 1 if what == "ratio" else 0
        ax.axhline(no_effect, color=GREY, linewidth=0.6)
    labels = {
        "mean": of_values("Geometric mean" if log else "Mean", names),
        "derivative": of_values("Relative change" if log else "Derivative of the mean", names),
        "difference": of_values("Difference", names, "in"),
        "effect": of_values("Effect", names, "on"),
        "ratio": of_values("Ratio", names),
    }
    if isinstance(result, Effect):
        labels["derivative"] = of_values("Slope of the effect", names, "on")
    ax.set_ylabel(labels[what])


def _any_log_scale(result: MeanEstimate, ax: Axes) -> None:
    """Ratios and geometric means are drawn on the scale on which they were fitted."""
    if quantity(result) == "ratio" or (quantity(result) == "mean" and is_on_logs(result)):
        log_scale(ax)


def _overlaid(results: Sequence[MeanEstimate], labels: list[str], ax: Axes) -> Axes:
    _frame(results[0], ax)
    lines = []
    for result, colour in zip(results, cycle(PALETTE)):
        lines.append(line(ax, result.grid, result.values, result.names, color=colour))
        limits = result.band or result.interval
        if limits is not None:
            _shade(ax, result, limits, color=colour, alpha=0.18)
    columns = 4 if max(map(len, labels)) <= 16 else 2
    legend_above(ax, columns, lines, labels)
    _any_log_scale(results[0], ax)
    return ax


def _shade(ax: Axes, result: MeanEstimate, limits: Interval, **style: Any) -> None:
    times = time_values(result.grid)
    upper = np.minimum(limits.upper, _top(result))
    if len(times) == 1:
        ax.vlines(times, limits.lower, upper, linewidth=8, zorder=2, **style)
        return
    shade = ax.fill_between(times, limits.lower, upper, linewidth=0, zorder=2, **style)
    if np.isposinf(limits.upper).any():
        shade.sticky_edges.y.append(_top(result))  # No margin, so that the shade looks open.


def _top(result: MeanEstimate) -> float:
    """Where a shade without an upper limit ends: well above all that is finite."""
    limits = [each for each in (result.interval, result.band) if each is not None]
    ends = np.concatenate([[1], *(np.r_[each.lower, each.upper] for each in limits)])
    return 3 * ends[np.isfinite(ends)].max()


def _observations(curves: Curves, ax: Axes) -> None:
    """The points behind the mean. The view keeps the middle 80% of them, and the whole mean."""
    low, high = ax.get_ylim()
    span = ax.get_xlim()
    count = min(len(curves.times), _MOST_POINTS)
    shown = np.random.default_rng(0).choice(len(curves.times), count, replace=False)
    times = time_values(curves.axis.decode(curves.times[shown]))
    values = curves.values[shown]
    ax.plot(times, values, ".", color=GREY, markersize=2, alpha=0.3, zorder=1, rasterized=True)
    bottom, top = np.quantile(values, [0.1, 0.9])
    ax.set(ylim=(min(low, bottom), max(high, top)), xlim=span)
