"""The groups' means and their differences, from the same fits, so that they agree."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from funestim.core.curves import Curves
from funestim.core.results import MeanEstimate
from funestim.model.answers.difference import END_SLACK, MOST_AT_ONCE, Difference, compared
from funestim.model.checks.of_fit import Checks
from funestim.model.fit import Fit
from funestim.model.formula.design import GROUP
from funestim.model.model import Model
from funestim.model.preparing import Choices
from funestim.model.units import MAX_MEAN_GRID

MOST_GROUPS = 7  # As many as have a colour of their own.


def group_models(curves: Curves, choices: Choices) -> list[Model]:
    """One model of all groups or, of too many, one for each with the reference alone."""
    groups = np.array(curves.groups, dtype=object)
    others = [name for name in dict.fromkeys(groups) if name != choices.reference]
    parts = [curves]
    if len(others) >= MOST_AT_ONCE:
        parts = [curves.select((groups == x) | (groups == choices.reference)) for x in others]
    checks = [Checks(Fit(part, "gls", {}, choices)) for part in parts]
    for each in checks:
        each.on("mean")  # So that any failure comes now.
    return [Model(each.fit, each) for each in checks]


def group_differences(models: Sequence[Model], grid: Any, level: float) -> tuple[Difference, ...]:
    """Each group against the reference, with the level held over all."""
    return sum((compared(model._checks, grid, level, len(models)) for model in models), ())


def group_means(models: Sequence[Model], grid: Any, level: float) -> dict[str, MeanEstimate]:
    """The first groups' means, each over its own times, at the average of any covariates."""
    means: dict[str, MeanEstimate] = {}
    for model in models:
        fit = model._fit
        for name, part in fit.kept.by_group().items():
            if name in means or len(means) == MOST_GROUPS:
                continue
            times = fit.units.grid(grid, MAX_MEAN_GRID)[1]
            low, high = part.to_unit(np.array([part.times.min(), part.times.max()]))
            if grid is None or np.isscalar(grid):
                times = np.unique(low + (high - low) * times)
            times = times[(low - END_SLACK <= times) & (times <= high + END_SLACK)]
            if len(times):
                mean = model.mean(fit.units.times(times), level, at={GROUP: name})
                # The reader of a report gave no `at`, so advice on it would puzzle them.
                notes = tuple(note for note in mean.notes if "`at`" not in note)
                means[name] = replace(mean, notes=notes)
    return means
