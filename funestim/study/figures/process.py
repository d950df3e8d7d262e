"""Figures that describe a data-generating process."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from funestim.plots import style
from funestim.simulation.measured import Calibration
from funestim.simulation.process import Process
from funestim.simulation.sampling import dataset_seed, simulate
from funestim.study.analysis.entries import FigureEntry

_TIMES = np.linspace(0, 1, 721)  # the calibrated mean has up to 50 waves
_CURVES = 10


def draw(
    entry: FigureEntry, processes: Mapping[str, Process], measured: Calibration | None, seed: int
) -> Figure:
    """Draw an entry of the kind "calibration" or "process"; ``seed`` is the study's."""
    (name,) = entry.experiments
    if entry.kind == "calibration" and measured:
        return calibration(entry.title, processes[name], measured)
    own_seed = dataset_seed(seed, name, _CURVES, entry.m, 0)
    return description(entry.title, processes[name], entry.m, own_seed)


def _label(axes: Sequence[Axes], titles: Sequence[str]) -> None:
    for ax, letter, title in zip(axes, "abcd", titles, strict=False):
        ax.set_title(f"({letter}) {title}")
        ax.set(xlabel="$t$", xlim=(0, 1))
        ax.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])


@style.styled()
def calibration(title: str, process: Process, measured: Calibration) -> Figure:
    """H, L and A, with the raw estimates that H and L were fitted to."""
    figure = style.new_figure(2.5)
    style.heading(figure, title)
    axes = figure.subplots(1, 3)
    for ax, fitted in zip(axes, process.regularity_at(_TIMES), strict=True):
        ax.plot(_TIMES, fitted, color=style.BLUE)
    # With exponent_points set, the fitted L is on another scale than the measured one.
    raws = [measured.H] if process.experiment.exponent_points else [measured.H, measured.L]
    for ax, raw in zip(axes, raws, strict=False):
        ax.plot(measured.points, raw, "o", ms=2.5, mew=0, color=style.GREY, zorder=1)
    axes[0].set_ylim(0, 1)
    for ax in axes[1:]:
        ax.set_ylim(bottom=0)
    _label(axes, ["Regularity $H(t)$", "Hölder constant $L(t)$", "Time deformation $A(t)$"])
    return figure


@style.styled()
def description(title: str, process: Process, m: int, seed: int) -> Figure:
    """The mean, the covariance and ten noisy curves; differentiable ones without noise too."""
    sample = simulate(process, _CURVES, m, seed)
    titles = [r"Mean $\mu(t)$", r"Covariance $\Gamma(s, t)$", "Noisy curves $Y^{(i)}$"]
    smooth = process.experiment.differentiable
    figure = style.new_figure(4.9 if smooth else 2.45)
    style.heading(figure, title)
    axes = list(figure.subplots(*((2, 2) if smooth else (1, 3))).flat)

    axes[0].plot(_TIMES, process.mean_at(_TIMES), color=style.BLUE, linewidth=1)
    half = 0.5 / (len(process.grid) - 1)
    image = axes[1].imshow(
        process.covariance,
        origin="lower",
        extent=(-half, 1 + half, -half, 1 + half),
        aspect="auto",
        interpolation="none",
    )
    figure.colorbar(image, ax=axes[1], pad=0.02).outline.set_visible(False)
    axes[1].set(ylabel="$s$", ylim=(0, 1))
    axes[1].set_yticks([0, 0.5, 1], ["0", "0.5", "1"])
    if smooth:
        titles.insert(2, "Curves $X^{(i)}$")
        axes[2].plot(process.grid, sample.paths.T, linewidth=0.9)
        axes[3].sharey(axes[2])
    curves = sample.curves
    for i in range(len(curves)):
        times, values = (x[curves.curve_index == i] for x in (curves.times, curves.values))
        axes[-1].plot(times, values, "o-", ms=1.5, mew=0, linewidth=0.5)
    _label(axes, titles)
    return figure


def numbers(processes: Mapping[str, Process], largest_m: Mapping[str, int]) -> pd.DataFrame:
    """The range of each function that the figures show. Those that a process lacks are NaN."""
    return pd.DataFrame(
        [
            {"experiment": name, **_ranges(p), **_lacks(p, largest_m[name])}
            for name, p in processes.items()
        ]
    )


def _ranges(process: Process) -> dict[str, float]:
    truth = {"mean": process.mean_at(_TIMES), "variance": np.diag(process.covariance)}
    shown = truth | dict(zip("HLA", process.regularity_at(_TIMES), strict=True))
    return {
        f"{name}_{end.__name__}": np.nan if values is None else float(end(values))
        for name, values in shown.items()
        for end in (min, max)
    }


def _lacks(process: Process, m: int) -> dict[str, float]:
    """For real curves, the share of the truth that is interpolated, and of curves below m."""
    real = process.population
    if real is None:
        return {"unseen": np.nan, "short": np.nan}
    return {"unseen": real.unseen_share(), "short": float(np.mean(real.curves.counts < m))}
