"""A trial's main table: at each visit, the arms' adjusted means and their differences."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.core.notes import Notes
from funestim.core.results import Times
from funestim.mixed.inference import Inference
from funestim.model.answers.effects import MAX_TESTED_GRID, Contrast, cells_among
from funestim.model.answers.levels import Category
from funestim.model.fit import Fit
from funestim.model.formula.margins import FactorLevel
from funestim.model.units import ROUNDING

if TYPE_CHECKING:
    import pandas as pd

NOT_STORED = "The model was saved without the numbers at each visit, so n is empty. Fit it again."
NOT_PLANNED = "At a time that the curves do not share, n is empty and the model interpolates."
NOBODY = "Where n is 0, the model interpolates from that level's other times."
UNSEEN = "A row is empty at a time that lies outside those of a level which it rests on."


def table(
    fit: Fit, category: Category, grid: ArrayLike | None, level: float
) -> tuple[pd.DataFrame, Notes]:
    """That of :meth:`Model.by_visit`, and the notes on it."""
    import pandas as pd

    shown, times = _times(fit, grid)
    reference = category.levels[0]
    parts = []
    notes = category.mean_notes + fit.scale.mean_notes + fit.scale.effect_notes
    for own in category.levels:
        counts = pd.array(_counts(fit, category, own, times), dtype="Int64")
        part = pd.DataFrame({"t": shown, "level": own.label, "n": counts})
        mean = category.mean(own)
        part = part.join(pd.DataFrame(_means(fit, mean, times, level))[mean.known(times)])
        if not mean.known(times).all():
            notes += (UNSEEN,)
        if own is not reference:
            difference = category.difference(own, reference)
            columns = pd.DataFrame(_differences(fit, difference, times, level))
            part = part.join(columns[difference.known(times)])
        parts.append(part)
    frame = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    if frame["n"].isna().any():
        notes += (NOT_STORED if fit.schedule is None else NOT_PLANNED,)
    if (frame["n"].eq(0) & frame["mean"].notna()).any():
        notes += (NOBODY,)
    return frame, notes


def _times(fit: Fit, grid: ArrayLike | None) -> tuple[Times, Floats]:
    """The table's times, in the user's units and on [0, 1]."""
    if grid is not None:
        return fit.units.grid(grid, MAX_TESTED_GRID)
    times = fit.planned_times
    if len(times):
        return _without_rounding_error(fit.units.times(times), fit.units.width), times
    cause = "The curves share no short list of planned times"
    if fit.schedule is None:
        cause = "The model was saved without its planned times"
    raise InputError(f"{cause}. Give the table's times as `grid`.")


def _without_rounding_error(times: Times, width: float) -> Times:
    """Week 3 must come back from [0, 1] as 3, or nobody could pick its rows."""
    if times.dtype.kind != "f":
        return times
    return times.round(12 - int(np.log10(max(width, np.abs(times).max())))) + 0.0


def _counts(fit: Fit, category: Category, level: FactorLevel, times: Floats) -> list[int | None]:
    """The units of a level that were seen at each time, where that is known."""
    schedule = fit.schedule
    if schedule is None or not schedule.times:
        return [None] * len(times)
    # Within a level of a factor that interacts, only the units of that cell count.
    cells = cells_among(schedule.counts, [level.cell, *category.margins.given_cells()])
    own = [name for name in cells if name == level.cell or level.cell in name.split("&")]
    counts = np.min([schedule.counts[name] for name in own], axis=0)
    distances = np.abs(np.subtract.outer(times, schedule.times))
    return [int(counts[row.argmin()]) if row.min() <= ROUNDING else None for row in distances]


def _means(fit: Fit, mean: Contrast, times: Floats, level: float) -> dict[str, Any]:
    found = Inference(fit.mean_at(mean.weights), [times], fit.mixed.bounds)
    interval = fit.scale.of_mean(found.interval(level))
    return {
        "mean": interval.centre,
        "mean_lower": interval.lower,
        "mean_upper": interval.upper,
        "mean_standard_error": interval.standard_error,
    }


def _differences(fit: Fit, difference: Contrast, times: Floats, level: float) -> dict[str, Any]:
    found = Inference(fit.mixed.coefficients.contrast(difference.weights[None]), [times])
    interval = fit.scale.of_effect(found.interval(level))
    return {
        "ratio" if fit.scale.ratio else "difference": interval.centre,
        "lower": interval.lower,
        "upper": interval.upper,
        "standard_error": interval.standard_error,
        "freedom": interval.freedom,
        "p_value": found.pointwise_p_values(),
    }
