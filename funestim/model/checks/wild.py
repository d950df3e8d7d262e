"""Whether wild points, alone or in runs, outweigh all the others."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.notes import Notes
from funestim.estimators.gls.basis import nearest
from funestim.model import outliers
from funestim.model.checks.peers import STRATUM

WILD = 5.0  # In standard deviations of the steps between neighbours.
MOST_BINS = 100
FEW = 0.2  # Of the points. More wild ones are a feature of the curves.


def dominant_points(curves: Curves) -> Notes:
    """Say if a few points jump away from their neighbours by more than all the others vary.

    Parameters
    ----------
    curves
        The data.

    Returns
    -------
    A note, or none.
    """
    if not _leaps(curves, _from_averages(curves)):  # Most data are settled here, without sorting.
        return ()
    residuals, step = outliers.from_median_curve(curves, curves), outliers.resolution(curves)
    if not _leaps(curves, residuals):
        return ()
    wild = outliers.suspects(curves, step, WILD / 2)
    if not 0 < wild.mean() < 1:
        return ()
    residuals = outliers.from_median_curve(curves, outliers.without(curves, wild))
    jumps = outliers.jumps(curves, residuals, wild)
    calm = _steps(curves, residuals)[~(wild | np.roll(wild, 1))]
    usual = np.maximum(np.mean(calm**2), outliers.known_variances(curves, step)[wild])
    far = jumps**2 > WILD**2 * usual
    if far.sum() > FEW * len(wild) or not np.sum(jumps[far] ** 2) > np.sum(calm**2) / 2:
        return ()
    return (
        f"A few wild points ({far.sum():,} of {len(wild):,}) vary more than all the others "
        "together, and may spoil the estimates. Check them: `robust=True` lists them and leaves "
        "them out.",
    )


def _from_averages(curves: Curves) -> Floats:
    """The residuals from a broken line through the averages of even bins of time."""
    bins = nearest(curves.to_unit(curves.times).clip(0, 1), MOST_BINS)
    # Visits keep bins of their own. Scattered times share them, or a point would be its own mean.
    bins //= -(-np.count_nonzero(np.bincount(bins)) * STRATUM // len(bins))
    sizes, times, values = (np.bincount(bins, x) for x in (None, curves.times, curves.values))
    centres, averages = (x[sizes > 0] / sizes[sizes > 0] for x in (times, values))
    return curves.values - np.interp(curves.times, centres, averages)


def _steps(curves: Curves, residuals: Floats) -> Floats:
    """From the point before. A curve's first point takes the second's, or else its residual."""
    steps, first = np.diff(residuals, prepend=0), curves.offsets[:-1]
    lone = curves.counts == 1
    steps[first] = np.where(lone, residuals[first] - residuals.mean(), steps[first + ~lone])
    return steps


def _leaps(curves: Curves, residuals: Floats) -> bool:
    """Whether steps of several times the usual size outweigh all the others."""
    squares = _steps(curves, residuals) ** 2
    usual = np.partition(squares, len(squares) // 2)[len(squares) // 2] / outliers.NORMAL_MEDIAN**2
    return bool(2 * squares[squares > WILD**2 * usual].sum() > squares.sum())
