"""The public estimators: they check the input, work on [0, 1], and answer in the user's units."""

import importlib
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from funestim import estimators
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity
from funestim.model.units import Units, require_curves

MAX_MEAN_GRID = 100_000
MAX_COVARIANCE_GRID = 2_000
REGULARITY_METHODS = ("gkp", "gkp-text", "variogram")


def estimate_regularity(
    curves: Curves, points: ArrayLike | None = None, method: str = "gkp", **options: Any
) -> Regularity:
    """Estimate the local regularity H, the Hölder constant L and the noise level σ.

    Parameters
    ----------
    curves
        At least two curves.
    points
        Times in the curves' units, or how many. By default, 20 points over the middle 60% of the
        domain.
    method
        "gkp" (the paper's, as its authors compute it), "gkp-text" (as printed) or "variogram"
        (ours, without presmoothing).
    **options
        The method's own, such as ``presmoothing_bandwidth`` or ``noise="varying"``.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> paths = np.random.default_rng(0).normal(size=(300, 400)).cumsum(axis=1)
    >>> curves = fe.Curves.from_lists([np.arange(400)] * 300, paths)
    >>> round(float(fe.estimate_regularity(curves).H.mean()), 1)  # Brownian motion has H = 1/2.
    0.6
    """
    require_curves(curves)
    if method not in REGULARITY_METHODS:
        choices = ", ".join(REGULARITY_METHODS)
        raise InputError(f"Unknown regularity method {method!r}. Choose from: {choices}.")
    units = Units(curves)
    shown, unit = (None, None) if points is None else units.grid(points, MAX_MEAN_GRID, "points")
    if method == "variogram":
        function = importlib.import_module("funestim.estimators.variogram").regularity
    else:
        function = estimators.load(method).regularity
    result = units.regularity(_call(function, method, units, unit, options))
    points = result.points if shown is None else shown
    return replace(result, points=points, method=method, notes=curves.notes + result.notes)


def estimate_mean(
    curves: Curves, grid: ArrayLike | None = None, method: str = "gkp", **options: Any
) -> MeanEstimate:
    """Estimate the mean function.

    Parameters
    ----------
    curves
        At least two curves.
    grid
        Increasing times in the curves' units, or how many. By default, 101 across the domain.
    method
        "gkp" (the paper's, as its authors compute it), "gkp-text" (as printed), the competitors
        "cy" and "zw", or "gls" (ours).
    **options
        The method's own, such as ``level=0.95`` for a confidence interval, ``kernel``,
        ``degree=1`` for local linear weights, ``noise="varying"`` or ``differentiable=True``.

    References
    ----------
    Golovkine, Klutchnikoff and Patilea, *Adaptive estimation of irregular mean and covariance
    functions*, section 4.1.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 24, size=(200, 30))
    >>> curves = fe.Curves.from_lists(times, times / 6 + rng.normal(0, 0.1, times.shape))
    >>> fe.estimate_mean(curves, grid=[6, 12, 18]).values.round(1)
    array([1., 2., 3.])
    """
    return _estimate("mean", curves, grid, MAX_MEAN_GRID, method, options)


def estimate_covariance(
    curves: Curves, grid: ArrayLike | None = None, method: str = "gkp", **options: Any
) -> CovarianceEstimate:
    """Estimate the covariance function on ``grid`` × ``grid``.

    The parameters are those of :func:`estimate_mean`. The paper's method is in its section 4.2.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(size=(200, 30))
    >>> values = rng.choice([-2, 2], size=(200, 1)) + rng.normal(0, 0.1, times.shape)
    >>> fe.estimate_covariance(fe.Curves.from_lists(times, values), [0.3, 0.7]).values.round()
    array([[4., 4.],
           [4., 4.]])
    """
    return _estimate("covariance", curves, grid, MAX_COVARIANCE_GRID, method, options)


def _estimate(
    target: str,
    curves: Curves,
    grid: ArrayLike | None,
    limit: int,
    method: str,
    options: dict[str, Any],
) -> Any:
    require_curves(curves)
    function = getattr(estimators.load(method), target, None)
    if function is None:
        raise InputError(f"The method {method!r} does not estimate the {target}.")
    units = Units(curves)
    shown, unit = units.grid(grid, limit)
    result = units.estimate(_call(function, method, units, unit, options))
    notes = curves.notes + result.notes + units.grid_notes(grid)
    if target == "covariance":
        notes += _impossible_values(result.values, curves)
    return replace(result, grid=shown, method=method, notes=notes)


def _impossible_values(covariance: np.ndarray, curves: Curves) -> tuple[str, ...]:
    """Smoothers that fit each pair of times alone can give what no covariance has."""
    variances, spread = np.diag(covariance), float(np.ptp(curves.values)) ** 2
    notes = []
    if count := np.count_nonzero(variances < -1e-12 * spread):
        notes.append(
            f"The estimated variance is negative at {count:,} of the {len(variances):,} times. "
            "Method 'gls' always gives a valid covariance."
        )
    if count := np.count_nonzero(np.abs(covariance) > spread):
        notes.append(
            f"At {count:,} pairs of times the covariance exceeds the square of the values' whole "
            "range, and should not be trusted."
        )
    return tuple(notes)


def _call(
    function: Callable[..., Any],
    method: str,
    units: Units,
    grid: np.ndarray | None,
    options: dict[str, Any],
) -> Any:
    parameters = inspect.signature(function).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    for name in options:
        if name not in known:
            offer = f"Its options: {', '.join(known)}." if known else "It takes no options."
            raise InputError(f"The method {method!r} has no option {name!r} here. {offer}")
    return function(units.curves.on_unit_interval(), grid, **units.options(options))
