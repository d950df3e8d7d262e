"""Whether one subject moves a trial's table by visit more than chance would.

The measure is DFBETAS (Belsley, Kuh and Welsch, 1980): how far a difference moves when the subject
is left out, in the standard errors of the fit without them. Least squares at each visit finds the
likeliest subject, and a second fit gives the figures.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from funestim.core.arrays import Floats
from funestim.core.errors import FunestimError
from funestim.io.views import texts
from funestim.mixed.design import units_of
from funestim.mixed.sandwich import MOST_LEVERAGE
from funestim.model.answers import by_visit
from funestim.model.answers.levels import Category
from funestim.model.fit import Fit
from funestim.model.model import Model
from funestim.model.units import ROUNDING

UNDUE = 1.0  # In standard errors: the usual limit for DFBETAS.


def undue_influence(model: Model, category: Category, table: pd.DataFrame) -> str | None:
    """A sentence on the subject who moves a difference of the ``table`` most, if that is undue."""
    fit = model._fit
    scores = _approximate_influences(fit, category, model.residuals())
    if not scores.max() > UNDUE / 2:  # The approximation ignores the other visits.
        return None
    suspect = units_of(fit.kept) == scores.argmax()
    grid = table["t"].drop_duplicates().to_numpy()
    try:
        refit = _without(fit, list(fit.kept.select(suspect).labels))
        same = Category(refit, category.name, category.levels[0].label)
        without, _ = by_visit.table(refit, same, grid, 0.95)
    except FunestimError:  # Too few are left, which the fit's own notes say.
        return None

    both = table.merge(without, on=["t", "level"], suffixes=("", "_without"))
    column = "ratio" if fit.scale.ratio else "difference"
    estimates = both[[column, f"{column}_without"]].to_numpy()
    shifts = estimates[:, 0] - estimates[:, 1]
    with np.errstate(all="ignore"):
        if fit.scale.ratio:  # Its standard error is the delta method's.
            shifts = estimates[:, 1] * np.log(estimates[:, 0] / estimates[:, 1])
        sizes = np.abs(shifts) / both["standard_error_without"].to_numpy()
    sizes[~np.isfinite(sizes)] = 0
    worst = sizes.argmax()
    if not sizes[worst] > UNDUE:
        return None
    with_them, without_them = texts(estimates[worst])
    (time,) = texts(both["t"].to_numpy()[[worst]])
    return (
        f"One {'subject' if fit.subject_count else 'curve'} has undue influence. Without it, the "
        f"{fit.scale.effect_name} of {both['level'][worst]} against {category.levels[0].label} at "
        f"{fit.names[0] if fit.names else 't'} = {time} would be {without_them}, and not "
        f"{with_them}: a change of {sizes[worst]:.1f} standard errors. Check the largest "
        "residuals and the most extreme covariates."
    )


def _approximate_influences(fit: Fit, category: Category, residuals: pd.DataFrame) -> Floats:
    """For each unit, its largest DFBETAS by least squares, over the visits and the arms."""
    assert fit.rows is not None
    owners = pd.Index(fit.kept.labels).get_indexer(residuals["id"])
    times = fit.units.to_unit(residuals["t"].to_numpy())
    values = np.nan_to_num(residuals["standardised"].to_numpy(), posinf=0, neginf=0)
    reference, *others = category.levels
    weights = np.array([category.difference(level, reference).weights for level in others])
    units = units_of(fit.kept)
    largest = np.zeros(units.max() + 1)
    for visit in fit.planned_times:
        seen = (owners >= 0) & (np.abs(times - visit) <= ROUNDING)
        rows = fit.rows[owners[seen]]
        inverse = np.linalg.pinv(rows)
        leverages = np.vecdot(rows, inverse.T).clip(max=MOST_LEVERAGE)
        left_out = (values[seen] - rows @ (inverse @ values[seen])) / (1 - leverages)
        for pulls in weights @ inverse * left_out:
            shifts = np.bincount(units[owners[seen]], pulls, len(largest))
            errors = np.sqrt((shifts @ shifts - shifts**2).clip(np.finfo(float).tiny))
            largest = np.maximum(largest, np.abs(shifts) / errors)
    return largest


def _without(fit: Fit, ids: list[str]) -> Fit:
    """The same model of the other curves. Any baseline is one of their covariates by now."""
    assert fit.design is not None and fit.curves is not None
    formula = " + ".join(":".join(term) for term in fit.design.terms)
    settings = replace(
        fit.settings,
        formula=formula,
        baseline=False,
        robust=bool(fit.settings.robust),
        serial=bool(fit.settings.serial),
    )
    return Fit(fit.curves.select(~np.isin(fit.curves.labels, ids)), "gls", {}, settings)
