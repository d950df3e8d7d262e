"""The residuals of a fit to counts, yes-or-no outcomes or censored values."""

from typing import TYPE_CHECKING

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.mixed import Coefficients
from funestim.mixed.marginal import FAMILIES
from funestim.mixed.nodes import midpoints
from funestim.mixed.unbounded import at_infinity
from funestim.model import outcomes
from funestim.model.answers.applying import with_design
from funestim.model.fit import Fit

if TYPE_CHECKING:
    import pandas as pd


def residuals(fit: Fit, curves: Curves) -> "pd.DataFrame":
    """The table of :meth:`Model.residuals`. A censored value stands at its limit, and has none."""
    import pandas as pd

    placed = with_design(fit, curves)
    outcomes.require_values(curves, fit.outcome)
    points = placed.curves
    rows = np.ones((len(points), 1)) if placed.design is None else placed.design[placed.rows]
    fitted = _predictor(fit.mixed.coefficients, points, rows)
    variances = np.interp(points.times, midpoints(fit.mixed.nodes), fit.mixed.noise)
    if fit.outcome in FAMILIES:
        fitted, implied = FAMILIES[fit.outcome].mean_and_variance(fitted)
        variances *= implied
    residual = np.where(points.censored, np.nan, points.values - fitted)
    in_given_unit = np.exp if fit.log else np.asarray
    columns = {
        "id": np.array(curves.labels, dtype=object)[placed.rows[points.curve_index]],
        "t": fit.units.times(points.times),
        "y": in_given_unit(points.at_least_limits),
        "fitted": in_given_unit(fitted),
        "residual": residual,
        "standardised": residual / np.sqrt(variances).clip(np.finfo(float).tiny),
    }
    return pd.DataFrame(columns)


def _predictor(coefficients: Coefficients, points: Curves, rows: Floats) -> Floats:
    """η at each point. It is infinite in a cell without events, and NaN where it is unknown."""
    finite = coefficients.at_points(points, rows)
    if coefficients.unbounded is None:
        return finite
    unbounded = coefficients.unbounded.contrast(rows)
    sides = unbounded.open_sides(points.curve_index, coefficients.nodes, points.times)
    return at_infinity(finite, *sides)
