"""A test of each term on average over time, and one of whether it changes with time."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from funestim.core.arrays import Floats
from funestim.core.notes import Notes
from funestim.mixed import Coefficients
from funestim.mixed.freedom import Freedom
from funestim.mixed.inference import hotelling_p_values
from funestim.model.answers.effects import MAX_TESTED_GRID, seen_span
from funestim.model.fit import Fit
from funestim.model.formula.margins import Margins
from funestim.model.outcomes import CENSORED
from funestim.smoothing.interpolation import interpolate

if TYPE_CHECKING:
    import pandas as pd

TIME = "time"
SHORTENED = (
    "A test leaves out the times at which a mean that it rests on is unknown. "
    "If too few are left, its p-value is unknown (NaN)."
)


def table(fit: Fit, grid: ArrayLike | None) -> tuple[pd.DataFrame, Notes]:
    """That of :meth:`Model.anova`, and the notes on it."""
    import pandas as pd

    times = fit.planned_times
    if grid is not None or not len(times):
        times = fit.units.grid(grid, MAX_TESTED_GRID)[1]
    averaged = []
    changing = []
    notes: Notes = ()
    for term, weights, cells in _hypotheses(fit):
        contrast = fit.mixed.coefficients.contrast(weights)
        known = _known_times(fit, contrast, cells, times)
        if len(known) < len(times):
            notes = (SHORTENED,)
        if term:
            averaged.append((term, _average_p_value(contrast, known)))
        if len(times) > 1:
            changing.append((f"{term}:{TIME}" if term else TIME, _change_p_value(contrast, known)))
    return pd.DataFrame(averaged + changing, columns=["term", "p_value"]), notes


def _hypotheses(fit: Fit) -> list[tuple[str, Floats, list[str]]]:
    """For the adjusted mean and then each term: its name, its weights, and the levels behind it."""
    design = fit.design
    if design is None:
        return [("", np.ones((1, 1)), [])]
    margins = Margins(design, fit.spans)
    found = [("", margins.row({})[None], margins.cells(design.usual))]
    for index, (term, name) in enumerate(zip(design.terms, design.term_names, strict=True)):
        factors = [*term, *design.interacting_with(term)]
        found.append((name, margins.hypothesis(index), margins.cells(factors)))
    return found


def _known_times(fit: Fit, contrast: Coefficients, cells: list[str], times: Floats) -> Floats:
    """Those in the span of the levels, less any at which too many values are censored.

    A time without events stays, with its stand-in. It may be the clearest sign of an effect.
    """
    low, high = seen_span(fit, cells)
    known = (low <= times) & (times <= high)
    if fit.outcome == CENSORED:
        for row in range(len(contrast.values)):
            known &= ~np.any(contrast.open_sides(times, row), axis=0)
    return times[known]


def _average_p_value(contrast: Coefficients, times: Floats) -> float:
    """For the functions all being 0 on average over the ``times``: Hotelling's test."""
    if not len(times):
        return np.nan
    averaged = contrast.along_time(_averaging(contrast.nodes, times))
    degrees = 1 / np.mean(1 / contrast.freedom.of_all(times))
    freedom = Freedom.constant(np.full(len(contrast.values), degrees))
    return float(hotelling_p_values(replace(averaged, freedom=freedom), times[:1])[0])


def _change_p_value(contrast: Coefficients, times: Floats) -> float:
    """For the functions all being constant.

    Each time has Hotelling's test of the departure from the average, and the rule of Simes (1986)
    joins them. One Wald statistic would need more units than there are times and functions.
    """
    if len(times) < 2:
        return np.nan
    departure = np.eye(len(contrast.nodes)) - _averaging(contrast.nodes, times)
    p_values = np.sort(hotelling_p_values(contrast.along_time(departure), times))
    ranks = np.arange(1, len(times) + 1)
    return float(np.min(p_values * len(times) / ranks))


def _averaging(nodes: Floats, times: Floats) -> Floats:
    """The operator that gives every node a function's average over the ``times``."""
    weights = interpolate(np.eye(len(nodes)), nodes, times).mean(axis=1)
    return np.tile(weights, (len(nodes), 1))
