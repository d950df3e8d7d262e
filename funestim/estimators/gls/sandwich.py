"""The covariance of the coefficients' errors: a sum over independent units, plus the bias."""

from operator import itemgetter

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.estimators.gls.coefficients import Solution
from funestim.estimators.gls.equations import Equations
from funestim.estimators.gls.fitted import Coefficients
from funestim.estimators.gls.later import Later
from funestim.estimators.gls.subjects import by_unit

MOST_LEVERAGE = 0.9  # Beyond it a unit's residual says nothing of its error.
LEAN = 0.65  # Of what the penalty still takes off a sharp feature. It counts as skew that way.
FEWEST_WAVES = 4  # Fewer would leave a sequence's interval with no use.
TINY = 1e-100  # Stands for a variance of 0 in a divisor.


def with_error(
    solution: Solution, back: Floats, level: float, serial: bool, piled: bool
) -> Coefficients:
    """The coefficients ``back`` @ β, with a ``level`` added to the mean."""
    values, errors = back @ solution.estimate, Later(_errors, solution, back, serial, piled)
    values[0] += level
    parts = (errors.then(itemgetter(i)) for i in range(3))
    return Coefficients(solution.equations.likelihood.nodes, values, *parts)


def _errors(solution: Solution, back: Floats, serial: bool, piled: bool) -> tuple[Floats, ...]:
    equations, change = solution.equations, solution.change
    shape, precision, weights = change.shape, equations.precision, solution.weights
    scores = _unit_scores(equations, change, weights)
    weights, unseen = (
        (back @ x.reshape(len(back), -1)).reshape(x.shape) for x in (weights, solution.unseen)
    )
    influences, most = scores @ weights.T, most_freedom(equations.design, equations.units)
    if serial:
        influences = _slow_waves(influences)
        most = min(most, len(influences))
    error, squares = influences.T @ influences, influences**2
    variance = error.diagonal().clip(TINY)

    # Satterthwaite's rule: a variance that rests on few units has few degrees of freedom.
    fourth = ((squares / variance) ** 2).sum(axis=0).reshape(shape)
    freedom = (3 / fourth.mean(axis=1, keepdims=True).clip(TINY) - 3).clip(1, most)
    freedom[0] = most  # The mean rests on all units alike.
    skew = np.vecdot(squares.T, influences.T) / variance
    skew += LEAN * weights @ (equations.total - precision @ change.ravel())
    skew[shape[1] :] = 0  # So that an effect's band and test agree.

    if piled:  # Without events there is no scatter, so the model's variance is the least.
        modelled = weights @ precision @ weights.T
        lack = np.sqrt((1 - variance / modelled.diagonal().clip(TINY)).clip(0))
        error += modelled * np.outer(lack, lack)

    error += unseen @ solution.bias @ unseen.T
    return (error + error.T) / 2, freedom + np.zeros(shape), skew.reshape(shape)


def _unit_scores(equations: Equations, change: Floats, weights: Floats) -> Floats:
    """Each unit's gᵤ at the estimate, enlarged by Bell and McCaffrey's (I − H)^(−1/2).

    A unit pulls the fit towards itself by H gᵤ. The power is taken of the leverage along that pull,
    which is exact for a balanced design.
    """
    design = equations.design
    gradients = equations.gradients_less(design @ change)
    scores = equations.by_unit(gradients - design @ (design.T @ gradients))
    influences = scores @ weights.T
    own = influences.reshape(-1, *change.shape)[equations.units]
    moved = equations.gradients_less(np.einsum("ik,iks->is", design, own))
    pulls = equations.by_unit(equations.gradients - moved)
    leverage = np.vecdot(influences, pulls) / np.vecdot(influences, scores).clip(TINY)
    root = np.sqrt(1 - leverage.clip(0, MOST_LEVERAGE))
    return scores + pulls / (root * (1 + root))[:, None]


def most_freedom(design: Floats, units: Ints) -> int:
    """The units, less the columns of the design that are constant within each."""
    design, sizes = design / np.linalg.norm(design, axis=0), np.bincount(units)
    within = design - (by_unit(design, units) / sizes[:, None])[units]
    return max(len(sizes) - design.shape[1] + int(np.linalg.matrix_rank(within, 1e-8)), 1)


def _slow_waves(influences: Floats) -> Floats:
    """A sequence's slowest cosine waves, which are nearly independent and stand in for its units.

    More waves would add bias and fewer would add variance. A long memory allows fewer.
    """
    from scipy.fft import dct  # Slow to import.

    count, sizes = len(influences), (influences**2).sum(axis=0).clip(TINY)
    lag_one = np.mean((influences[1:] * influences[:-1]).sum(axis=0) / sizes)
    wanted = min(0.4 * count ** (2 / 3), 0.2 * count * (1 - lag_one))
    waves = dct(influences, axis=0, norm="ortho")[1 : 1 + max(FEWEST_WAVES, round(wanted))]
    return waves * np.sqrt(count / len(waves))
