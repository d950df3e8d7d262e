"""A fit, applied to curves old or new: placed on its domain, predicted, or left as residuals."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.mixed import MixedModel
from funestim.mixed.nodes import interpolate_variance
from funestim.model import baseline, preparing
from funestim.model.answers.prediction import Prediction, error_variances, expected_curves
from funestim.model.fit import Fit
from funestim.model.outcomes import outcome_of, require_normal
from funestim.model.pooling import pool
from funestim.model.robust.screening import without_wild
from funestim.model.units import Placed
from funestim.smoothing.interpolation import interpolate, locate

if TYPE_CHECKING:
    import pandas as pd


def place(
    fit: Fit, curves: Curves, model: MixedModel, span: tuple[float, float] = (0, 1)
) -> Placed:
    """The curves on [0, 1] and on the fit's scale, less the effects of their covariates.

    Parameters
    ----------
    curves
        In the user's units.
    model
        What a robust fit judges their points by.
    span
        The part of [0, 1] on which the model is known. Points beyond it are left out.
    """
    placed = with_design(fit, curves, span)
    require_normal(outcome_of(curves, None), "A score or a prediction")
    unit = placed.curves
    notes = placed.notes
    rows = placed.design
    if rows is not None:
        coefficients = fit.mixed.coefficients
        effects = coefficients.at_points(unit, rows[placed.rows]) - coefficients.at_points(unit)
        unit = unit.with_values(unit.values - effects)
    if fit.has_errors and curves.errors is None:
        notes += (
            "The fitted points had known errors, and these are taken to have none: give `error`.",
        )
    if fit.settings.robust:
        unit, count = without_wild(unit, model, fit.resolution)
        noted_by_fit = curves is fit.curves and count == len(fit.wild_points or ())
        if count and not noted_by_fit:
            notes += (f"Left out {count:,} of the {len(curves.times):,} points as wild.",)
    return Placed(unit, placed.rows, notes, rows)


def with_design(fit: Fit, curves: Curves, span: tuple[float, float] = (0, 1)) -> Placed:
    """The curves on [0, 1] and on the fit's scale, with their rows of its design."""
    curves = _with_any_baseline(fit, curves)
    scaled = curves
    if fit.log and isinstance(curves, Curves):  # Anything else is refused in the next line.
        scaled = preparing.on_logs(curves)
    placed = _on_domain(fit, scaled, span)
    if fit.design is None:
        return placed
    rows, notes = preparing.rows_for(curves, fit.design)
    return replace(placed, notes=placed.notes + notes, design=rows)


def _with_any_baseline(fit: Fit, curves: Curves) -> Curves:
    if fit.baseline_time is None or not isinstance(curves, Curves):
        return curves
    return baseline.with_baseline(curves, fit.units, fit.baseline_time)


def _on_domain(fit: Fit, curves: Curves, span: tuple[float, float]) -> Placed:
    """The points that the model describes. A baseline is none of them."""
    if fit.baseline_time is None or not isinstance(curves, Curves):
        return fit.units.place(curves, span)
    later, positions = baseline.after_baseline(curves, fit.units, fit.baseline_time)
    placed = fit.units.place(later, span)
    return replace(placed, rows=positions[placed.rows])


def predict(fit: Fit, curves: Curves, grid: Floats, level: float) -> Prediction:
    """The curves' conditional expectations on a grid of [0, 1]."""
    model = fit.predictor.model
    curves = _with_any_baseline(fit, curves)
    placed = place(fit, curves, model)
    every = _with_earlier(fit, curves)
    evidence = placed if every is curves else place(fit, every, model)
    values, variances = expected_curves(model, evidence, len(every), grid)
    own = slice(len(curves))
    result = as_prediction(fit, curves, placed, grid, values[own], variances[own], level)
    return replace(result, notes=placed.notes + result.notes)


def as_prediction(
    fit: Fit,
    curves: Curves,
    placed: Placed,
    grid: Floats,
    deviations: Floats,
    variances: Floats,
    level: float,
) -> Prediction:
    """Predicted values with their limits.

    Parameters
    ----------
    curves, placed
        The curves as the user gave them, and as :func:`place` left them.
    grid
        Times in [0, 1].
    deviations, variances
        E(X − μ | y) and Var(X | y), each of shape (curves, grid).
    """
    model = fit.predictor.model
    functions = interpolate(model.coefficients.values, model.coefficients.nodes, grid)
    mean = functions[0]
    own_means = mean if placed.design is None else placed.design @ functions
    expected = own_means + deviations

    freedom = _freedom(fit)
    error = np.sqrt(error_variances(model, placed, variances, grid, freedom))
    margin = stdtrit(freedom, (1 + level) / 2) * error
    values = expected.clip(*model.bounds)
    lower = (expected - margin).clip(*model.bounds)
    upper = (expected + margin).clip(*model.bounds)

    notes: tuple[str, ...] = ()
    if fit.log:
        values = np.exp(values)
        lower = np.exp(lower)
        upper = np.exp(upper)
        mean = np.exp(mean)
        error *= values  # The delta method.
        notes = ("The fit is on logs, so each prediction is a median.",)
    return Prediction(grid, values, lower, upper, error, level, mean, curves, fit.method, notes)


def residuals(fit: Fit, curves: Curves) -> "pd.DataFrame":
    """The table of :meth:`Model.residuals`. It lacks the points that a fit would leave out."""
    import pandas as pd

    model = fit.mixed
    placed = place(fit, curves, model)
    points = placed.curves
    owners = placed.rows[points.curve_index]
    rows = None if placed.design is None else placed.design[placed.rows]
    fitted = model.coefficients.at_points(points, rows)
    residual = points.values - model.mean.at_points(points)  # The effects are already out.
    covariance = model.covariance
    variances = interpolate_variance(
        covariance.diagonal(), covariance.diagonal(1), model.nodes, points.times
    )
    variances += model.noise[locate(model.nodes, points.times)[0]]
    if points.errors is not None:
        variances += points.errors**2
    in_given_unit = np.exp if fit.log else np.asarray
    columns = {
        "id": np.array(curves.labels, dtype=object)[owners],
        "t": fit.units.times(points.times),
        "y": in_given_unit(fitted + residual),
        "fitted": in_given_unit(fitted),
        "residual": residual,
        "standardised": residual / np.sqrt(variances).clip(np.finfo(float).tiny),
    }
    return pd.DataFrame(columns)


def _freedom(fit: Fit) -> int:
    """The degrees of freedom of the covariance."""
    return (fit.subject_count or fit.curve_count) - 1


def fitted_curves_of(fit: Fit, subjects: Collection[str]) -> Curves | None:
    """The fitted curves of these subjects, if there are any and a subject's curves are alike."""
    held = fit.curves
    if held is None or fit.predictor.model.shared is None:
        return None
    wanted = set(subjects)
    chosen = np.array([subject in wanted for subject in held.subjects or ()], dtype=bool)
    if not chosen.any():
        return None
    return held.select(chosen)


def given_again(fitted: Curves, new: Curves) -> Bools:
    """Which ``fitted`` curves are among the ``new``, and so must not count twice.

    An id alone does not tell, since each file may number its curves from 1. A curve is given again
    if all its points are, or if the new curve with its subject and id is a part of it.
    """
    new_points = set(_points(new))
    is_repeated = [point in new_points for point in _points(fitted)]
    repeated_counts = np.add.reduceat(is_repeated, fitted.offsets[:-1], dtype=int)
    new_counts = dict(zip(_subjects_and_ids(new), new.counts, strict=True))
    namesake_counts = [new_counts.get(key, np.inf) for key in _subjects_and_ids(fitted)]
    return repeated_counts >= np.minimum(fitted.counts, namesake_counts)


def errors_agree(fitted: Curves, new: Curves) -> bool:
    """Whether both have known errors, or neither. Only then do they count together."""
    return (fitted.errors is None) == (new.errors is None)


def _with_earlier(fit: Fit, curves: Curves) -> Curves:
    """The curves, and after them the other fitted curves of their subjects."""
    if curves is fit.curves:
        return curves
    fitted = fitted_curves_of(fit, curves.subjects or ())
    if fitted is None or not errors_agree(fitted, curves):
        return curves
    repeated = given_again(fitted, curves)
    if repeated.all():
        return curves
    earlier = fitted.select(~repeated)
    groups = None
    if curves.groups and earlier.groups:
        groups = curves.groups + earlier.groups
    both = pool({"new": curves, "earlier": earlier})
    return replace(both, groups=groups, reading=fit.reading)


def _points(curves: Curves) -> list[tuple[Any, ...]]:
    """Each point's subject, time and value."""
    subjects = np.array(curves.subjects, dtype=object)[curves.curve_index]
    times = curves.axis.decode(curves.times).tolist()
    return list(zip(subjects, times, curves.values, strict=True))


def _subjects_and_ids(curves: Curves) -> list[tuple[str, str]]:
    return list(zip(curves.subjects or (), curves.labels, strict=True))
