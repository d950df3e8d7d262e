"""Measure H, L and the mean on dense curves: the first step of the paper's section 5.1.

H is the local regularity and L the Hölder constant, as :mod:`funestim.estimators.gkp` defines them.
"""

import numpy as np
from numpy.typing import ArrayLike

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.estimators.gkp import increments, noise, presmoothing
from funestim.simulation.measured import Calibration
from funestim.simulation.population import as_curves
from funestim.smoothing.blocks import Blocks

MEAN_TIMES = np.linspace(0, 1, 1440)
FEWEST_POINTS = 20


def calibrate_matrix(values: ArrayLike, *, points: int = 40, margin: float = 0.1) -> Calibration:
    """Calibrate on a complete matrix with a curve in each row, at equally spaced times."""
    matrix = np.asarray(values, dtype=float)
    if matrix.ndim != 2 or not np.isfinite(matrix).all():
        raise InputError("Calibration needs a matrix of finite values, with a curve in each row.")
    return calibrate(as_curves(matrix), points=points, margin=margin)


def calibrate(curves: Curves, *, points: int = 40, margin: float = 0.1) -> Calibration:
    """Calibrate on dense curves, with H and L at ``points`` times in [margin, 1 − margin]."""
    if points < 3 or not 0 < margin < 0.5:
        raise InputError(
            f"Calibration needs points ≥ 3 and 0 < margin < 0.5, not {points} and {margin}."
        )
    if len(curves) < 2 or curves.mean_count < FEWEST_POINTS:
        raise InputError(
            f"Calibration needs dense curves: 2 or more, with {FEWEST_POINTS} points each on "
            f"average. Got {len(curves)}, with {len(curves.times):,} points in all."
        )
    curves = curves.on_unit_interval()
    mean = _empirical_mean(curves)
    residuals = curves.values - np.interp(curves.times, MEAN_TIMES, mean)
    if residuals.std() <= 1e-14 * np.abs(mean).max():
        raise InputError("Calibration needs curves that differ from one another.")
    where = np.linspace(margin, 1 - margin, points)
    hurst, holder = _regularity(curves, where)
    unknown = ~np.isfinite(hurst + holder)
    if unknown.any():
        raise InputError(
            f"Calibration found too few points near {where[unknown][0]:.0%} of the domain. "
            "It needs curves without long gaps, or a wider margin."
        )
    return Calibration(
        points=where,
        H=hurst,
        L=holder,
        mean=mean,
        sigma=float(np.sqrt(noise.constant_variance(curves))),
        mean_count=curves.mean_count,
        unit=float(10 ** np.floor(np.log10(residuals.std()))),
    )


def _regularity(curves: Curves, points: Floats) -> tuple[Floats, Floats]:
    """gkp's H and L at each of the ``points``, presmoothed at Δ/4.

    Its steps are called directly, so that a change to the rest of the estimator does not make the
    simulated data stale.
    """
    delta = increments.spacing(curves.mean_count)
    triples = increments.midpoints(points, delta) + np.array([[-0.5], [0], [0.5]]) * delta
    presmoothed = presmoothing.presmooth(Blocks(curves), triples.ravel(), delta / 4)
    x1, x2, x3 = np.split(presmoothed, 3)
    hurst = increments.exponent(x1, x2, x3)
    power = hurst - increments.exponent_shift(curves.mean_count)
    return hurst, increments.holder_constant(x1, x2, x3, delta, power)


def _empirical_mean(curves: Curves) -> Floats:
    """The mean of the linearly joined curves, each counted between its first and last time."""
    total, count = np.zeros((2, len(MEAN_TIMES)))
    cuts = curves.offsets[1:-1]
    for t, y in zip(np.split(curves.times, cuts), np.split(curves.values, cuts), strict=True):
        covered = (t[0] <= MEAN_TIMES) & (t[-1] >= MEAN_TIMES)
        total += np.where(covered, np.interp(MEAN_TIMES, t, y), 0)
        count += covered
    seen = count > 0
    if not seen.any():
        raise InputError("Calibration needs curves that each cover a stretch of the domain.")
    return np.interp(MEAN_TIMES, MEAN_TIMES[seen], total[seen] / count[seen])
