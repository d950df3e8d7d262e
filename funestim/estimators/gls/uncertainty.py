"""The final mean, and the covariance of its error.

A penalty takes what it can of the mean for the curves' own variation, and can be badly wrong in the
few directions in which they vary most. So the curves' average predicted residual is added to the
penalised mean G b, which gives A b with A = S + (I − SP) G and S = Σ / N. Where the curves are well
seen, SP is the identity: the penalty drops out, and the error is that of their plain average.
"""

from dataclasses import replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gls.basis import interpolate_variance
from funestim.estimators.gls.fitted import MeanFit
from funestim.estimators.gls.likelihood import CHUNK, Scores
from funestim.estimators.gls.penalised_mean import Posterior
from funestim.smoothing.interpolation import interpolate_surface, locate

# Of the average standard error. Smoothing that saves less is not counted on at the visits.
LITTLE_GAIN = 0.2
MAX_VISITS = 500  # That become nodes: the error takes their square in memory.
MOST_STRETCH = 10.0  # A standard error so far too small has correlations of mere rounding.
TINY = 1e-100  # Stands for a variance of 0 in a divisor.


def final_mean(
    nodes: Floats, posterior: Posterior, residual: Floats, scores: Scores, covariance: Floats
) -> MeanFit:
    """The mean with its error. ``residual`` is b − P G b, and ``covariance`` is Σ."""
    count, precision, gain = len(scores.gradients), scores.precision, posterior.gain
    share = covariance / count
    seen = share @ precision
    unseen = np.eye(len(nodes)) - seen
    unseen_gain = unseen @ gain
    weights, fitted = share + unseen_gain, gain @ precision

    # The curves' own scatter, and the penalty's bias as far as the curves do not undo it.
    bias = (unseen_gain - unseen_gain @ fitted.T + unseen @ posterior.doubt) @ unseen.T
    error = weights @ scores.scatter @ weights.T + bias
    # Where few curves were seen their scatter says little, so the model speaks for the others.
    modelled = _diagonal(weights, precision) + _diagonal(share, scores.scatter - precision)
    variance = np.maximum(error.diagonal(), modelled + bias.diagonal()).clip(0)
    error = _with_variance(error, variance)

    # A rough prior holds no direction too tightly, so under it James–Stein shrinking is safe.
    restored = share @ residual
    chance = np.vdot(seen - seen @ fitted, share)
    dropped = posterior.roughness * np.clip(chance / (restored @ restored + TINY), 0, 1)
    limit = np.sqrt(variance)
    values = posterior.values + restored - np.clip(dropped * restored, -limit, limit)

    cubes, centre = np.zeros(len(nodes)), scores.total / count
    for first in range(0, count, CHUNK):
        influences = (scores.gradients[first : first + CHUNK] - centre) @ weights.T
        cubes += np.einsum("it,it,it->t", influences, influences, influences)
    freedom = np.full(len(nodes), count - 1.0)
    return MeanFit(
        nodes, values, error, float(fitted.trace()), freedom, cubes / variance.clip(TINY)
    )


def with_visits(mean: MeanFit, curves: Curves) -> MeanFit:
    """Student's standard error at the times when every curve was seen, if the noise is little.

    The model would claim more there, by smoothing, than a reader can check from the values.
    """
    first, second = np.split(curves.times[: curves.offsets[2]], [curves.offsets[1]])
    if not np.intersect1d(first, second).size:
        return mean
    # A curve's repeated measurements at one time count as their average.
    fresh = np.flatnonzero(
        np.r_[True, (np.diff(curves.times) != 0) | (np.diff(curves.curve_index) != 0)]
    )
    values = np.add.reduceat(curves.values, fresh) / np.diff(fresh, append=len(curves.times))
    times, which, seen = np.unique(curves.times[fresh], return_inverse=True, return_counts=True)
    count = len(curves)
    if not (visited := seen == count).any():
        return mean
    deviations = values - (np.bincount(which, values) / seen)[which]
    student = np.sqrt(np.bincount(which, deviations**2) / (count * (count - 1)))
    variances = interpolate_variance(
        mean.error.diagonal(), mean.error.diagonal(1), mean.nodes, times
    )
    modelled = np.sqrt(variances)
    lacking = np.where(visited, student - modelled, 0)
    if lacking[visited].mean() > LITTLE_GAIN * modelled.mean():
        return mean
    nodes = mean.nodes
    if visited.sum() <= MAX_VISITS:
        across = locate(nodes, times)[1]
        nodes = np.union1d(nodes, times[visited & (np.abs(across - 0.5) < 0.5 - 1e-9)])
    error = interpolate_surface(mean.error, mean.nodes, nodes)
    # Between the visits, the correction is a difference or a ratio, whichever changes less.
    before = np.sqrt(error.diagonal().clip(0))
    added, base = np.interp(nodes, times, lacking), np.interp(nodes, times, modelled)
    after = before + added * np.minimum(1, before / base.clip(TINY))
    return replace(
        mean,
        nodes=nodes,
        values=np.interp(nodes, mean.nodes, mean.values),
        error=_with_variance(error, after**2),
        error_freedom=np.interp(nodes, mean.nodes, mean.error_freedom),
        skew=np.interp(nodes, mean.nodes, mean.skew),
    )


def _diagonal(outer: Floats, inner: Floats) -> Floats:
    """The diagonal of ``outer`` ``inner`` ``outer``ᵀ."""
    return np.vecdot(outer @ inner, outer)


def _with_variance(error: Floats, variance: Floats) -> Floats:
    """The same correlations with another diagonal."""
    factors = np.sqrt(variance / error.diagonal().clip(TINY)).clip(max=MOST_STRETCH)
    error = (error + error.T) * np.outer(factors, factors / 2)
    np.fill_diagonal(error, variance)
    return error
