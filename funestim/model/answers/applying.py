"""A fit, applied to curves old or new."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.mixed import MixedModel
from funestim.mixed.nodes import interpolate_variance
from funestim.model import preparing
from funestim.model.answers.prediction import Prediction, error_variances, expected_curves
from funestim.model.fit import Fit
from funestim.model.pooling import pool
from funestim.model.robust.screening import without_wild
from funestim.model.units import Placed
from funestim.smoothing.interpolation import interpolate, locate

if TYPE_CHECKING:
    import pandas as pd


def place(
    fit: Fit, curves: Curves, model: MixedModel, span: tuple[float, float] = (0, 1)
) -> Placed:
    """The curves on [0, 1] and on the fit's scale, less the effects of their covariates."""
    scaled = preparing.on_logs(curves) if fit.log and isinstance(curves, Curves) else curves
    placed = fit.units.place(scaled, span)
    unit = placed.curves
    notes = placed.notes
    rows = None
    if fit.design is not None:
        rows = preparing.rows_for(curves, fit.design)
        coefficients = fit.mixed.coefficients
        effects = coefficients.at_points(unit, rows[placed.rows]) - coefficients.at_points(unit)
        unit = unit.with_values(unit.values - effects)
        count, names = preparing.lacking(curves, fit.design.terms)
        notes += (
            f"{count:,} curves lack {names}, taken to be average. Intervals ignore that.",
        ) * bool(count)
    if fit.has_errors and curves.errors is None:
        notes += (
            "The fitted points had known errors, and these are taken to have none: give `error`.",
        )
    if fit.settings.robust:
        unit, count = without_wild(unit, model, fit.resolution)
        if count and not (curves is fit.curves and count == len(fit.wild_points or ())):
            notes += (f"Left out {count:,} of the {len(curves.times):,} points as wild.",)
    return Placed(unit, placed.rows, notes, rows)


def predict(fit: Fit, curves: Curves, grid: Floats, level: float) -> Prediction:
    """The curves' conditional expectations on a grid of [0, 1]."""
    model = fit.predictor[0]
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
    """From the curves' expected deviations and their variances, to values with their limits."""
    model = fit.predictor[0]
    functions = interpolate(model.coefficients.values, model.coefficients.nodes, grid)
    mean = functions[0]
    error = np.sqrt(error_variances(model, placed, variances, grid, _freedom(fit)))
    centres = mean if placed.design is None else placed.design @ functions
    values = centres + deviations
    margin = stdtrit(_freedom(fit), (1 + level) / 2) * error
    values, lower, upper = (
        x.clip(*model.bounds) for x in (values, values - margin, values + margin)
    )
    if fit.log:
        values, lower, upper, mean = map(np.exp, (values, lower, upper, mean))
        error *= values
    notes = ("The fit is on logs, so each prediction is a median.",) * fit.log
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


def _with_earlier(fit: Fit, curves: Curves) -> Curves:
    """The curves, and after them the other fitted curves of their subjects."""
    held = fit.curves
    if held is None or held is curves or fit.predictor[0].shared is None or not curves.subjects:
        return curves
    if (held.errors is None) != (curves.errors is None):
        return curves

    def keys(some: Curves) -> list[tuple[str, float]]:
        """A fitted curve that is given again, whole or in part, shares a point with itself."""
        subjects = np.array(some.subjects, dtype=object)[some.curve_index]
        return list(zip(subjects, some.axis.decode(some.times).tolist(), some.values, strict=True))  # type: ignore[arg-type]

    known = np.isin(np.array(held.subjects, dtype=object), list(set(curves.subjects)))
    if not known.any():
        return curves
    earlier = held.select(known)
    given = set(keys(curves))
    again = np.add.reduceat(
        [key in given for key in keys(earlier)], earlier.offsets[:-1], dtype=int
    )
    lengths = dict(
        zip(zip(curves.subjects, curves.labels, strict=True), curves.counts, strict=True)
    )
    shared = [
        lengths.get(key, np.inf) for key in zip(earlier.subjects or (), earlier.labels, strict=True)
    ]
    fresh = again < np.minimum(earlier.counts, shared)
    if not fresh.any():
        return curves
    both = pool({"new": curves, "earlier": earlier.select(fresh)})
    groups = curves.groups and earlier.groups and curves.groups + earlier.select(fresh).groups  # type: ignore[operator]
    return replace(both, groups=groups, reading=held.reading)
