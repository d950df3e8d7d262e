"""All methods together: their ranking, a sweep, the coverage over time, and error against time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike
from scipy.stats import binom

from funestim.core.arrays import Floats
from funestim.plots import style
from funestim.study.analysis.entries import FigureEntry
from funestim.study.analysis.ranking import HINDSIGHT
from funestim.study.analysis.ranking_display import DAGGER, metric_title, ranked
from funestim.study.config.settings import span
from funestim.study.config.sweeps import value_in_words
from funestim.study.figures.looks import colours, legend_shape, wrapped
from funestim.study.scoring.limits import LEVEL

_PER_ROW = 3
_LOG_METRICS = ("ise", "sup", "width", "seconds")
_IN_HINDSIGHT = "the best value of a sweep, chosen in hindsight"
_RING: dict[str, Any] = {"marker": "o", "ms": 9, "mfc": "none", "mew": 0.8}


@style.styled()
def draw(entry: FigureEntry, ranking: pd.DataFrame, coverage: pd.DataFrame) -> Figure:
    """An entry of one of the four kinds, from the tables of these names."""
    rows = ranked(ranking[ranking["experiment"].isin(entry.experiments)])
    if entry.kind == "coverage":
        return _coverage(entry, rows, coverage[coverage["experiment"].isin(entry.experiments)])
    return {"ranking": _ranking, "sweep": _sweep, "time": _time}[entry.kind](entry, rows)


# --- The ranking


def _ranking(entry: FigureEntry, rows: pd.DataFrame) -> Figure:
    """For each target, a panel for each metric and a line for each method."""
    targets = dict(list(rows.groupby("target", sort=False)))
    names = {target: _names(entry, own) for target, own in targets.items()}
    heights = []
    for target, own in targets.items():
        text_lines = max(name.count("\n") + 1 for name in names[target].values())
        panel = 0.7 + max(len(names[target]), 3) * (0.04 + 0.19 * text_lines)
        heights.append(0.25 + panel * math.ceil(own["metric"].nunique() / _PER_ROW))
    figure = style.new_figure(sum(heights) + 0.9)
    style.heading(figure, entry.title)
    parts = figure.subfigures(len(targets), squeeze=False, height_ratios=heights)[:, 0]
    for part, (target, own) in zip(parts, targets.items(), strict=True):
        part.suptitle(f"The {target}", fontsize=10, fontweight="bold")
        _ranking_panels(part, entry, own, names[target])
    handles = [
        _key("the best, or tied with it", style.INK, marker="o", ls=""),
        _key("told apart from the best", style.INK, marker="o", ls="", mfc="white"),
    ]
    hindsight = f" {DAGGER}: {_IN_HINDSIGHT}." if (rows["note"] == HINDSIGHT).any() else ""
    _footer(figure, handles, _extent(rows) + hindsight)
    return figure


def _names(entry: FigureEntry, rows: pd.DataFrame) -> dict[str, str]:
    """What stands beside each method's line, in the order of the ISE."""
    names = {}
    most_failures = rows.groupby("method")["failures"].max()
    for row in rows[rows["metric"] == "ise"].itertuples():
        name = entry.titles[row.method]
        if row.failures:
            name += f", {row.failures:,} failed"
        lacking = most_failures[row.method] - row.failures
        if lacking:
            name += f", {lacking:,} without a metric"
        names[row.method] = wrapped(name, 34)
    return names


def _ranking_panels(
    part: SubFigure, entry: FigureEntry, rows: pd.DataFrame, names: dict[str, str]
) -> None:
    metrics = list(rows.groupby("metric", sort=False))
    shape = math.ceil(len(metrics) / _PER_ROW), min(len(metrics), _PER_ROW)
    axes = list(part.subplots(*shape, squeeze=False, sharey=True).flat)
    axes[0].set_yticks(range(len(names)), list(names.values()))
    axes[0].set_ylim(len(names) - 0.4, -0.6)
    for ax, (metric, own) in zip(axes, metrics, strict=False):
        nominal = [LEVEL] if metric == "coverage" else []
        _fit_axis(ax.xaxis, own, log=metric in _LOG_METRICS, including=nominal, ticks=4)
        ax.set_xlabel(wrapped(metric_title(metric), 24))
        ax.grid(axis="y")
        if nominal:
            ax.axvline(LEVEL, color=style.INK, linewidth=0.7, linestyle=(0, (4, 2)))
        _ranking_dots(ax, entry, own, list(names))
    for ax in axes[len(metrics) :]:
        ax.set_axis_off()


def _ranking_dots(ax: Axes, entry: FigureEntry, rows: pd.DataFrame, order: list[str]) -> None:
    colour_of = colours(entry.titles)
    best = rows["method"].iloc[0]
    for row in rows.itertuples():
        place = order.index(row.method)
        colour = colour_of[row.method]
        value, lower, upper = _on_axis(ax.xaxis, [row.value, row.lower, row.upper])
        face = "white" if best in row.worse_than.split() else colour
        ax.plot([lower, upper], [place, place], color=colour, linewidth=1.2)
        ax.plot(value, place, _marker(row, ">"), ms=4.5, color=colour, mfc=face, clip_on=False)
        if row.note == HINDSIGHT:
            ax.annotate(DAGGER, (value, place), (3, 1.5), textcoords="offset points", fontsize=8)


# --- A sweep


def _sweep(entry: FigureEntry, rows: pd.DataFrame) -> Figure:
    """A panel for each target, with the ISE against the swept value."""
    places = [place for _, line in (*entry.lines, *entry.flat_lines) for place in line]
    rows = rows[(rows["metric"] == "ise") & rows["method"].isin([label for _, label in places])]
    swept = rows[rows["method"].isin([line[0][1] for _, line in entry.lines])]
    targets = list(swept["target"].unique())
    rows = rows[rows["target"].isin(targets)]
    colour_of = colours(entry.titles)
    handles = [_key(title, colour_of[line[0][1]], marker="o") for title, line in entry.lines]
    handles += [_key(title, colour_of[line[0][1]], ls="--") for title, line in entry.flat_lines]
    if (rows["note"] == HINDSIGHT).any():
        handles.append(_key("best of its sweep, in hindsight", style.INK, ls="", **_RING))
    figure, axes = _panels(entry, targets, handles)
    for ax, target in zip(axes, targets, strict=True):
        own = rows[rows["target"] == target]
        positions = _swept_axis(ax, entry)
        _error_axis(ax, entry, own)
        by_place = {(row.experiment, row.method): row for row in own.itertuples()}
        for number, (_, line) in enumerate(entry.lines):
            found = [by_place.get((experiment, label)) for experiment, label in line]
            aside = (number - (len(entry.lines) - 1) / 2) * min(3, 20 / len(entry.lines))
            if all(found):
                _sweep_line(ax, positions, found, colour_of[line[0][1]], aside)
        for _, [(experiment, label)] in entry.flat_lines:
            rival = by_place.get((experiment, label))
            if rival and np.isfinite(rival.value):
                ax.axhline(rival.value, color=colour_of[label], linewidth=1, linestyle="--")
    _footer(figure, handles, _extent(rows) + _failures(entry, rows))
    return figure


def _swept_axis(ax: Axes, entry: FigureEntry) -> Floats:
    """Numbers keep their distances, and other values their order. Returns where each lies."""
    numbers = all(type(value) in (int, float) for value in entry.values)
    positions = np.array(entry.values if numbers else range(len(entry.values)), dtype=float)
    if numbers and 0 < 5 * positions.min() <= positions.max():
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    labels = [wrapped(value_in_words(value), 14) for value in entry.values]
    crowded = sum(map(len, labels)) > 30
    ax.set_xticks(positions, labels, rotation=90 if crowded else 0)
    ax.set_xlabel(style.literal(entry.swept))
    ax.update_datalim([(position, 1) for position in positions], updatey=False)
    ax.margins(x=0.1)
    return positions


def _sweep_line(
    ax: Axes, positions: Floats, rows: Sequence[Any], colour: str, aside: float
) -> None:
    """It is moved ``aside`` by so many points, so that the lines' bars do not hide one another."""
    moved = ax.transData + ScaledTranslation(aside / 72, 0, ax.figure.dpi_scale_trans)
    plot = partial(ax.plot, transform=moved, color=colour)
    values = _on_axis(ax.yaxis, [row.value for row in rows])
    order = np.argsort(positions)
    plot(positions[order], values[order], linewidth=1)
    for position, value, row in zip(positions, values, rows, strict=True):
        ends = _on_axis(ax.yaxis, [row.lower, row.upper])
        plot([position, position], ends, linewidth=0.8)
        plot(position, value, _marker(row, "^"), ms=3.5, clip_on=False)
        if row.note == HINDSIGHT:
            plot(position, value, color=style.INK, **_RING)


# --- Error against time


def _time(entry: FigureEntry, rows: pd.DataFrame) -> Figure:
    """A panel for each target, with a cross for each method."""
    seconds = rows[rows["metric"] == "seconds"]
    all_errors = rows[rows["metric"] == "ise"]
    errors = all_errors.merge(seconds[["target", "method"]])
    if errors.empty:
        return _without_values(entry, "No estimator had a fit that could be timed.")
    colour_of = colours(entry.titles)
    shown = [label for label in entry.titles if label in set(errors["method"])]
    handles = [_key(entry.titles[label], colour_of[label], marker="o", ls="") for label in shown]
    targets = list(errors["target"].unique())
    figure, axes = _panels(entry, targets, handles)
    for ax, target in zip(axes, targets, strict=True):
        times = seconds[seconds["target"] == target].set_index("method")
        own = errors[errors["target"] == target]
        _fit_axis(ax.xaxis, times, log=True)
        _error_axis(ax, entry, own)
        ax.set_xlabel("Seconds for one fit")
        for row in own.itertuples():
            x, *x_ends = _on_axis(ax.xaxis, times.loc[row.method, ["value", "lower", "upper"]])
            y, *y_ends = _on_axis(ax.yaxis, [row.value, row.lower, row.upper])
            colour = colour_of[row.method]
            ax.plot(x_ends, [y, y], [x, x], y_ends, color=colour, linewidth=0.8)
            ax.plot(x, y, _marker(row, "^"), ms=4.5, color=colour, clip_on=False)
    _footer(figure, handles, _extent(errors) + _failures(entry, all_errors))
    return figure


# --- Coverage over time


def _coverage(entry: FigureEntry, rows: pd.DataFrame, coverage: pd.DataFrame) -> Figure:
    if coverage.empty:
        return _without_values(entry, "No method gave limits for the mean.")
    counts = coverage.groupby(["method", "t"])[["covered", "datasets"]].sum()
    colour_of = colours(entry.titles)
    shown = [label for label in entry.titles if label in set(coverage["method"])]
    handles: list[Artist] = [_key(entry.titles[label], colour_of[label]) for label in shown]
    handles.append(Patch(color="#E6E6E6", label=f"95% range of a true {LEVEL:.0%}"))
    figure, (ax,) = _panels(entry, ["mean"], handles)
    fewest = counts["datasets"].min()
    ax.axhspan(*np.divide(binom.interval(0.95, fewest, LEVEL), fewest), color="#E6E6E6", lw=0)
    ax.axhline(LEVEL, color=style.INK, linewidth=0.7, linestyle=(0, (4, 2)))
    for label in shown:
        own = counts.loc[label]
        share = own["covered"] / own["datasets"]
        ax.plot(own.index, share, color=colour_of[label], linewidth=1.1, clip_on=False)
    ax.set(xlabel="$t$", ylabel="Coverage", xlim=(0, 1))
    ax.set_ylim(np.clip(ax.get_ylim()[0], 0, 0.8), 1)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    means = rows[rows["metric"].isin(["ise", "coverage"]) & (rows["target"] == "mean")]
    fits = means.drop_duplicates("method", keep="last")  # Missing limits fail only the coverage.
    _footer(figure, handles, _extent(counts) + _failures(entry, fits))
    return figure


# --- What they share


def _without_values(entry: FigureEntry, reason: str) -> Figure:
    figure = style.new_figure(1.0)
    style.heading(figure, entry.title)
    ax = figure.subplots()
    ax.set_axis_off()
    ax.text(0.5, 0.5, reason, ha="center", va="center")
    return figure


def _panels(
    entry: FigureEntry, targets: Sequence[str], handles: Sequence[Artist]
) -> tuple[Figure, list[Axes]]:
    """Side by side, with room below for the legend."""
    lines, _ = legend_shape(handles)
    figure = style.new_figure(3.4 + 0.2 * lines)
    style.heading(figure, entry.title)
    axes = list(figure.subplots(1, len(targets), squeeze=False)[0])
    for ax, target in zip(axes, targets, strict=True):
        ax.set_title(f"The {target}")
    return figure, axes


def _error_axis(ax: Axes, entry: FigureEntry, rows: pd.DataFrame) -> None:
    _fit_axis(ax.yaxis, rows, log=True)
    ax.set_ylabel(rf"Median ISE$_{{{entry.epsilon:g}}}$")
    ax.grid(axis="y")


def _fit_axis(
    axis: Axis, rows: pd.DataFrame, *, log: bool, including: Sequence[float] = (), ticks: int = 6
) -> None:
    """Hold every finite value and limit. A log scale is for positive ones that differ much."""
    numbers = np.append(rows[["value", "lower", "upper"]].to_numpy(dtype=float), including)
    finite = numbers[np.isfinite(numbers)]
    low, high = (finite.min(), finite.max()) if finite.size else (1.0, 1.0)
    name = axis.axis_name  # type: ignore[attr-defined]
    if log and 0 < 10 * low < high:
        room = (high / low) ** 0.08
        axis.axes.set(**{f"{name}scale": "log", f"{name}lim": (low / room, high * room)})
        steps = (1, 3) if 2 * np.log10(high / low) < ticks else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=ticks + 1))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        room = 0.08 * (high - low or abs(high) or 1)
        axis.axes.set(**{f"{name}lim": (low - room, high + room)})
        axis.set_major_locator(ticker.MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


def _on_axis(axis: Axis, values: ArrayLike) -> Floats:
    """An infinite value sits on the panel's edge."""
    return np.clip(np.asarray(values, dtype=float), *axis.get_view_interval())


def _marker(row: Any, beyond: str) -> str:
    return "o" if np.isfinite(row.value) else beyond


def _key(title: str, colour: str, **look: Any) -> Line2D:
    return Line2D([], [], color=colour, label=wrapped(title, 46), **{"ms": 4.5, **look})


def _extent(rows: pd.DataFrame) -> str:
    return f"Data sets: {span(rows['datasets'].tolist())}."


def _failures(entry: FigureEntry, rows: pd.DataFrame) -> str:
    counts = rows.groupby("method", sort=False)["failures"].sum()
    failed = [f"{count:,} of {entry.titles[label]}" for label, count in counts.items() if count]
    return f" Failed fits: {'; '.join(failed) or 'none'}."


def _footer(figure: Figure, handles: Sequence[Artist], note: str) -> None:
    _, columns = legend_shape(handles)
    style.footer(figure, handles, note, columns)
