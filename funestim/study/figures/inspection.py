"""One data set of the study on one sheet: the curves, each step of gkp, and every estimate."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import NullFormatter

from funestim.plots import style
from funestim.study.figures.looks import colours, wrapped

if TYPE_CHECKING:
    from funestim.study.audit.inspection import Inspection

_TIMES = np.linspace(0, 1, 721)
_SHOWN_CURVES = 10
_PER_ROW = 4


@style.styled()
def sheet(found: Inspection) -> Figure:
    """A row for the data, then the mean and the covariance, each with what chose its bandwidth."""
    means, surfaces = (_estimates(found, target) for target in ("mean", "covariance"))
    adaptive = {t: _adaptive(found, t) for t in ("mean", "covariance")}
    surface_rows = math.ceil((len(surfaces) + 1) / _PER_ROW) if surfaces else 0
    steps = [target for target, results in adaptive.items() if results]
    heights = [3.0, *([2.7] if steps else []), *([3.2] if means else [])]
    heights += [2.6 * surface_rows] if surfaces else []
    figure = style.new_figure(sum(heights) + 0.3, 11.5)
    n_curves, m, replicate = found.key
    style.heading(
        figure, f"Experiment {found.experiment}, N = {n_curves}, m = {m}, replicate {replicate}"
    )
    rows = iter(figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0])

    left, right = next(rows).subplots(1, 2, width_ratios=[2, 1])
    _curves(left, found)
    _regularity(right, found, adaptive["covariance"] | adaptive["mean"])
    if steps:
        axes = next(rows).subplots(1, 2 * len(steps))
        for target, risk, bandwidth in zip(steps, axes[::2], axes[1::2], strict=True):
            _risk(risk, target, adaptive[target])
            _bandwidths(bandwidth, found, target, adaptive[target])
    if means:
        _means(next(rows), found, means)
    if surfaces:
        _surfaces(next(rows), found, surfaces, surface_rows)
    return figure


def _estimates(found: Inspection, target: str) -> dict[str, Any]:
    """Each method's values, or None where it failed."""
    return {label: fits[target].values for label, fits in found.fits.items() if target in fits}


def _adaptive(found: Inspection, target: str) -> dict[str, Any]:
    """The results whose bandwidths minimise a risk."""
    results = {label: fits[target].result for label, fits in found.fits.items() if target in fits}
    return {label: r for label, r in results.items() if getattr(r, "risk", None) is not None}


def _curves(ax: Axes, found: Inspection) -> None:
    curves = found.curves
    ax.plot(curves.times, curves.values, ".", ms=1.5, mew=0, color="#BBBBBB", rasterized=True)
    shown = min(len(curves), _SHOWN_CURVES)
    for i in range(shown):
        own = slice(*curves.offsets[i : i + 2])
        ax.plot(curves.times[own], curves.values[own], "o-", ms=2, mew=0, linewidth=0.6)
    ax.set(title=f"All the points, and the first {shown} curves", xlabel="$t$", xlim=(0, 1))


def _regularity(ax: Axes, found: Inspection, results: dict[str, Any]) -> None:
    truth = found.process.regularity_at(_TIMES)[0]
    if truth is not None:
        ax.plot(_TIMES, truth, color=style.INK, label="truth")
    for label, result in results.items():
        local = result.regularity
        if local is not None:
            ax.plot(local.points, local.H, "o-", ms=2.5, **_look(found, label))
    of = " of the derivatives" if found.process.experiment.differentiable else ""
    ax.set(title=rf"Regularity $\hat H(t)${of}", xlabel="$t$", xlim=(0, 1), ylim=(0, 1.03))
    if ax.lines:
        ax.legend(ncols=3, loc="lower center", columnspacing=1)
    else:  # Neither the process nor a method has one.
        ax.remove()


def _look(found: Inspection, label: str) -> dict[str, Any]:
    title = style.literal(found.titles[label])
    return {"color": colours(found.titles)[label], "label": title, "linewidth": 1}


def _risk(ax: Axes, target: str, results: dict[str, Any]) -> None:
    label, result = next(iter(results.items()))
    risk = result.risk
    # A covariance has a curve for each pair: those with the first point are drawn.
    values, best = (risk.values, risk.best) if target == "mean" else (risk.values[0], risk.best[0])
    colours = ScalarMappable(Normalize(0, 1), mpl.colormaps["viridis"])
    lowest = values.min(axis=1)
    for point, curve in zip(risk.points, values, strict=True):
        ax.loglog(risk.bandwidths, curve, color=colours.to_rgba(point), linewidth=0.6)
    ax.plot(best, lowest, "o", ms=2.5, color=style.VERMILION)
    finite = lowest[np.isfinite(lowest) & (lowest > 0)]
    if len(finite):
        ax.set_ylim(0.8 * finite.min(), min(20 * finite.max(), ax.get_ylim()[1]))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.figure.colorbar(colours, ax=ax, pad=0.02).ax.set_title("$t$")
    where = "" if target == "mean" else f", $s$ = {risk.points[0]:g}"
    ax.set(title=f"{style.literal(label)}: {target}'s risk{where}", xlabel="bandwidth $h$")


def _bandwidths(ax: Axes, found: Inspection, target: str, results: dict[str, Any]) -> None:
    if target == "mean":
        for label, result in results.items():
            ax.plot(result.grid, result.bandwidth, **_look(found, label))
        ax.set(title="The mean's bandwidths", xlabel="$t$", xlim=(0, 1), ylim=(0, None))
        ax.legend()
    else:
        label, result = next(iter(results.items()))
        image = _image(ax, result.bandwidth, f"{style.literal(label)}: covariance's bandwidths")
        ax.figure.colorbar(image, ax=ax, pad=0.02)


def _title(found: Inspection, target: str, label: str) -> str:
    rows = found.errors[(found.errors["target"] == target) & (found.errors["method"] == label)]
    ise = rows["rebuilt"].iloc[0]
    outcome = "failed" if np.isnan(ise) else f"ISE {ise:.3g}"
    return wrapped(f"{found.titles[label]}: {outcome}", 38)


def _means(row: SubFigure, found: Inspection, means: dict[str, Any]) -> None:
    estimates, errors = row.subplots(1, 2)
    process = found.process
    estimates.plot(_TIMES, process.mean_at(_TIMES), color=style.INK, label="truth", zorder=3)
    errors.axhline(0, color=style.INK, linewidth=0.6)
    for label, values in means.items():
        values = np.full(len(process.grid), np.nan) if values is None else values
        look = _look(found, label) | {"label": _title(found, "mean", label)}
        estimates.plot(process.grid, values, **look)
        errors.plot(process.grid, values - process.mean, **look)
        for limit in found.fits[label]["mean"].limits or ():
            errors.plot(process.grid, limit - process.mean, ":", color=look["color"], linewidth=0.7)
    estimates.set(title="The mean", xlabel="$t$", xlim=(0, 1))
    with_limits = any(found.fits[label]["mean"].limits for label in means)
    dotted = " (dotted: the limits)" if with_limits else ""
    errors.set(title=f"Estimate minus truth{dotted}", xlabel="$t$", xlim=(0, 1))
    row.legend(handles=estimates.lines, loc="outside right center")


def _surfaces(row: SubFigure, found: Inspection, surfaces: dict[str, Any], n_rows: int) -> None:
    panels = {"The true covariance": found.process.covariance}
    panels |= {_title(found, "covariance", label): values for label, values in surfaces.items()}
    drawn = np.array([values for values in panels.values() if values is not None])
    # A few wild values would leave every panel one colour.
    norm = Normalize(*np.quantile(drawn, [0.001, 0.999]))
    axes = list(row.subplots(n_rows, _PER_ROW, squeeze=False).flat)
    for ax, (title, values) in zip(axes, panels.items(), strict=False):
        _image(ax, np.full((1, 1), np.nan) if values is None else values, title, norm)
    for ax in axes[len(panels) :]:
        ax.set_axis_off()
    row.colorbar(ScalarMappable(norm), ax=axes, pad=0.01, aspect=20 * n_rows, extend="both")


def _image(ax: Axes, values: Any, title: str, norm: Normalize | None = None) -> Any:
    ax.set(title=title, xlabel="$t$", ylabel="$s$", xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    return ax.imshow(values, norm=norm, origin="lower", extent=(0, 1, 0, 1), aspect="auto")
