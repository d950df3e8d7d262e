"""Box plots of the study's errors, and the overview of all experiments."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from funestim.core.arrays import Floats
from funestim.plots import style
from funestim.study.analysis import paper
from funestim.study.analysis.entries import FigureEntry
from funestim.study.analysis.ratios import Cell, CellRatios, errors_of, samples, split
from funestim.study.config.settings import span
from funestim.study.figures.looks import colours, legend_shape, wrapped

Size = tuple[int, int]
_GAP = 0.6  # between two values of N, in units of one cell's width
_LETTERS = 90  # that fit side by side under a panel
_TICK_LETTERS = 22  # in one line of an experiment's title
# The upright font has these italics. As $N$ and $m$, they would be parsed and embed a second font.
_N = "\N{MATHEMATICAL ITALIC CAPITAL N}"
_M = "\N{MATHEMATICAL ITALIC SMALL M}"


def draw_all(
    ise: pd.DataFrame, entries: Iterable[FigureEntry]
) -> Iterator[tuple[FigureEntry, Figure]]:
    """Draw each entry of the kinds "boxes" and "overview"."""

    @cache
    def sampled(method: str, against: str) -> dict[Cell, CellRatios]:
        if against:
            return samples(ise, method, against)
        errors = split(errors_of(ise, method), "ise")
        return {cell: CellRatios(x, int(np.isinf(x).sum()), 0) for cell, (x,) in errors.items()}

    for entry in entries:
        series = {
            against: {
                cell: sample
                for cell, sample in sampled(entry.method, against).items()
                if cell.experiment in entry.experiments and cell.epsilon == entry.epsilon
            }
            for against in entry.against or [""]
        }
        yield entry, (boxes if entry.kind == "boxes" else overview)(entry, series)


@style.styled()
def boxes(entry: FigureEntry, series: Mapping[str, Mapping[Cell, CellRatios]]) -> Figure:
    """A panel per target, with a box per cell and rival. The rival "" gives the errors as such."""
    series = {
        against: {cell: sample for cell, sample in cells.items() if cell.target in entry.targets}
        for against, cells in series.items()
    }
    sizes = sorted({(cell.N, cell.m) for cells in series.values() for cell in cells})
    groups = sorted({n for n, _ in sizes})
    places = {size: i + _GAP * groups.index(size[0]) for i, size in enumerate(sizes)}
    figure, axes = _panels(entry, entry.targets)
    width = 0.84 / max(len(series), 6 / len(sizes))
    for ax, target in zip(axes, entry.targets, strict=True):
        drawn = []
        for i, (against, cells) in enumerate(series.items()):
            offset = (i - (len(series) - 1) / 2) * width
            found = {
                places[cell.N, cell.m] + offset: sample
                for cell, sample in cells.items()
                if cell.target == target
            }
            drawn.append((_colour(entry, against), found))
        _log_axis(ax, entry, [s.ratios for _, found in drawn for s in found.values()])
        for colour, found in drawn:
            _draw_boxes(ax, found, 0.82 * width, colour)
        _cell_axis(ax, places, headings=ax is axes[0])
    axes[-1].set_xlabel(f"Mean number of points per curve, {_M}")
    colour_of = {against: _colour(entry, against) for against in series}
    handles = [
        Patch(facecolor=to_rgba(colour, 0.45), edgecolor=colour, label=_name(entry, against))
        for against, colour in colour_of.items()
    ]
    _footer(figure, handles, entry, series)
    _set_margins(figure, legend_shape(handles)[0])
    return figure


def _set_margins(figure: Figure, legend_lines: int) -> None:
    """Count lines and digits. A layout that measures each label takes a fifth of the time."""
    (width, height) = figure.get_size_inches()
    (title,) = figure.texts
    (legend,) = figure.legends
    above, below = (text.get_text().count("\n") + 1 for text in (title, legend.get_title()))
    ticks = [(ax.yaxis.get_majorticklocs(), *ax.get_ylim()) for ax in figure.axes]
    digits = max(
        (len(f"{y:g}") for ys, low, high in ticks for y in ys if low <= y <= high), default=1
    )
    # The margins, in inches.
    left = 0.34 + 0.0625 * digits
    top = 0.18 + 0.25 * above
    bottom = 0.53 + 0.19 * (below + legend_lines)
    figure.set_layout_engine(None)
    title.set_y(1 - 0.04 / height)
    figure.subplots_adjust(left / width, bottom / height, 0.993, 1 - top / height, hspace=0.08)


@style.styled()
def overview(entry: FigureEntry, series: Mapping[str, Mapping[Cell, CellRatios]]) -> Figure:
    """A panel per target, with a dot for each cell's median ratio, by experiment and rival."""
    present = {cell.target for cells in series.values() for cell in cells}
    targets = [target for target in paper.TARGETS if target in present] or ["mean"]
    figure, axes = _panels(entry, targets)
    width = 0.8 / len(series)
    for ax, target in zip(axes, targets, strict=True):
        medians = {}
        for i, experiment in enumerate(entry.experiments):
            for j, cells in enumerate(series.values()):
                found = [
                    np.median(sample.ratios)
                    for cell, sample in cells.items()
                    if (cell.experiment, cell.target) == (experiment, target)
                ]
                if found:
                    medians[i, j] = np.array(found)
        _log_axis(ax, entry, list(medians.values()))
        for i in range(1, len(entry.experiments)):
            ax.axvline(i - 0.5, color=style.GREY, alpha=0.3, linewidth=0.5)
        for (i, j), values in medians.items():
            centre = i + (j - (len(series) - 1) / 2) * width
            spread = (np.arange(values.size) - (values.size - 1) / 2) / values.size
            colour = _colour(entry, entry.against[j])
            dots = centre + 0.7 * width * spread, _on_panel(ax, values)
            size = max(2.4, 6 / np.sqrt(values.size))  # A lone dot must show beside its bar.
            ax.plot(*dots, "o", ms=size, mew=0, color=colour, clip_on=False)
            bar = centre + 0.42 * width * np.array([-1, 1])
            ax.plot(bar, _on_panel(ax, [np.median(values)] * 2), color=style.INK, linewidth=0.9)
    _experiment_axis(axes[-1], entry)
    handles = [
        Line2D([], [], ls="", marker="o", ms=4, color=_colour(entry, a), label=_name(entry, a))
        for a in series
    ]
    _footer(figure, handles, entry, series)
    return figure


def _name(entry: FigureEntry, against: str) -> str:
    """An added method's title may be long, and stands in the heading already."""
    titles = entry.titles
    if not against:
        return style.literal(titles[entry.method])
    if entry.method in paper.SHIPPED:
        return style.literal(f"{titles[entry.method]} / {titles[against]}")
    return style.literal(f"against {titles[against]}")


def _colour(entry: FigureEntry, against: str) -> str:
    return colours(entry.titles)[against or entry.method]


def _panels(entry: FigureEntry, targets: Sequence[str]) -> tuple[Figure, list[Axes]]:
    figure = style.new_figure(1.4 + 1.9 * len(targets))
    style.heading(figure, entry.title)
    axes = list(figure.subplots(len(targets), squeeze=False, sharex=True)[:, 0])
    for ax, target in zip(axes, targets, strict=True):
        error = rf"ISE$_{{{entry.epsilon:g}}}$" + (" ratio" if entry.against else "")
        ax.set_ylabel(f"{target.capitalize()}: {error}")
    return figure, axes


def _log_axis(ax: Axes, entry: FigureEntry, values: Sequence[Floats]) -> None:
    """A log scale that holds every finite value, and 1 if the values are ratios."""
    pooled = np.concatenate([*values, [1.0] if entry.against else []])
    finite = pooled[np.isfinite(pooled) & (pooled > 0)]
    low, high = (finite.min(), finite.max()) if finite.size else (1.0, 1.0)
    room = max((high / low) ** 0.07, 2 / np.sqrt(high / low))
    ax.set_yscale("log")
    ax.set_ylim(low / room, high * room)
    decades = np.log10(high / low * room**2)
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 1 else (1, 2, 5) if decades < 3 else (1,)
    ax.yaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=9))
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.grid(axis="y")
    if entry.against:
        ax.axhline(1, color=style.INK, linewidth=0.7, linestyle=(0, (4, 2)), zorder=1)


def _cell_axis(ax: Axes, places: Mapping[Size, float], *, headings: bool) -> None:
    ax.set_xticks(list(places.values()), [str(m) for _, m in places])
    ax.set_xlim(-0.65, max(places.values()) + 0.65)
    for n in sorted({n for n, _ in places}):
        xs = [x for size, x in places.items() if size[0] == n]
        if xs[0] > 0:
            ax.axvline(xs[0] - (1 + _GAP) / 2, color=style.GREY, linewidth=0.5)
        if headings:
            where = ax.get_xaxis_transform()
            ax.text(float(np.mean(xs)), 1.02, f"{_N} = {n}", transform=where, ha="center")


def _experiment_axis(ax: Axes, entry: FigureEntry) -> None:
    """Where the paper's experiments stand beside others, those have a star."""
    others = set(entry.experiments) - set(paper.EXPERIMENTS)
    starred = others if len(others) < len(entry.experiments) else set()
    labels = [
        wrapped(entry.short_titles[name] + ("*" if name in starred else ""), _TICK_LETTERS)
        for name in entry.experiments
    ]
    ax.set_xticks(range(len(labels)), labels)
    ax.set_xlim(-0.6, len(labels) - 0.4)
    widths = [max(map(len, label.splitlines())) for label in labels]
    if any((a + b) * len(labels) > 2 * _LETTERS for a, b in pairwise(widths)):
        for label in ax.get_xticklabels():
            label.set(rotation=35, ha="right", rotation_mode="anchor")
    ax.set_xlabel("Experiment (* not in the paper)" if starred else "Experiment")


def _on_panel(ax: Axes, values: ArrayLike) -> Floats:
    """The ratios 0 and infinity, which failed fits give, sit on the panel's edges."""
    return np.clip(values, *ax.get_ylim())


def _draw_boxes(ax: Axes, found: Mapping[float, CellRatios], width: float, colour: str) -> None:
    """Tukey's boxes on the log scale, as a few collections: Axes.bxp is ten times slower."""
    bodies = []
    whiskers = []
    medians = []
    outliers = []
    for x, sample in found.items():
        values = _on_panel(ax, sample.ratios)
        # NumPy cannot interpolate towards infinity, so a huge number stands in for it.
        quartiles = np.quantile(np.minimum(sample.ratios, 1e300), [0.25, 0.5, 0.75])
        first, median, third = _on_panel(ax, quartiles)
        reach = (third / first) ** 1.5
        inside = (sample.ratios >= first / reach) & (sample.ratios <= third * reach)
        left = x - width / 2
        right = x + width / 2
        bodies.append([(left, first), (right, first), (right, third), (left, third)])
        medians.append([(left, median), (right, median)])
        whiskers.append([(x, first), (x, values[inside].min(initial=first))])
        whiskers.append([(x, third), (x, values[inside].max(initial=third))])
        outliers += [(x, value) for value in values[~inside]]
        for count, edge in ((sample.failures, "top"), (sample.failures_against, "bottom")):
            if count:
                ax.text(
                    x,
                    0.985 if edge == "top" else 0.015,
                    f"×{count}",
                    transform=ax.get_xaxis_transform(),
                    rotation=90,
                    ha="center",
                    va=edge,
                    fontsize=7,
                    bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
                )
    for collection in (
        LineCollection(whiskers, colors=colour, linewidths=0.7),
        PolyCollection(bodies, facecolors=to_rgba(colour, 0.45), edgecolors=colour, linewidths=0.7),
        LineCollection(medians, colors=style.INK, linewidths=1.0),
    ):
        ax.add_collection(collection, autolim=False)
    ax.plot(*np.reshape(outliers, (-1, 2)).T, "o", ms=1.6, mew=0, color=colour)


def _footer(
    figure: Figure,
    handles: Sequence[Patch | Line2D],
    entry: FigureEntry,
    series: Mapping[str, Mapping[Cell, CellRatios]],
) -> None:
    """The legend, under a line that counts the replications and the failed fits."""
    own = {cell: sample for cells in series.values() for cell, sample in cells.items()}
    failures = {entry.method: sum(sample.failures for sample in own.values())}
    for against, cells in series.items():
        failures[against] = sum(sample.failures_against for sample in cells.values())
    failed = ", ".join(f"{entry.titles[name]} {count}" for name, count in failures.items() if count)
    sizes = [sample.ratios.size for cells in series.values() for sample in cells.values()]
    replications = span(sizes or [0])
    mark = " (×)" if failed and entry.kind == "boxes" else ""
    count = f"{failed}; each counts as an infinite error" if failed else "none"
    note = f"Replications: {replications}. Failed fits{mark}: {count}."
    lines, columns = legend_shape(handles)
    figure.set_figheight(figure.get_figheight() + 0.19 * (lines - 1))
    style.footer(figure, handles, note, columns)
