"""The linear algebra of a posterior, G = (P + R⁻¹)⁻¹.

A smooth prior R is too nearly singular to invert. So each function is written as β = C z, where C
is a root of its prior and a column of ones for its free level. All of z but the levels is then
standard normal, and has the posterior precision CᵀP C + I = L Lᵀ. So G = AᵀA, where A = L⁻¹Cᵀ.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dsytrd, dtrtri

from funestim.core.arrays import Floats
from funestim.core.compiled import compiled


class Factorisation:
    """Of P + R⁻¹, where each function has a free level and one of the ``priors``.

    The ``precision`` P has the shape (functions × nodes) squared.
    """

    def __init__(self, precision: Floats, priors: list[Floats]) -> None:
        size = len(priors[0])
        self._bases = np.ones((len(priors), size, size + 1))
        self._bases[..., :-1] = [prior_root(prior) for prior in priors]
        system = _times_blocks(self._projected(precision), self._bases)
        penalties = np.ones((len(priors), size + 1))
        penalties[:, -1] = 0
        # A touch more on the diagonal, as rounding could else make a huge P look indefinite.
        np.fill_diagonal(system, (1 + 1e-13) * system.diagonal() + penalties.ravel())
        # The transpose is in LAPACK's own order, which saves two copies of a large matrix.
        self._lower = cholesky(system.T, overwrite_a=True, check_finite=False).T

    @property
    def log_determinant(self) -> float:
        """log det(I + RP), less a constant."""
        return float(2 * np.log(self._lower.diagonal()).sum())

    def root(self) -> Floats:
        """A."""
        inverse = dtrtri(self._lower.T)[0].T
        return _times_blocks(inverse, self._bases.mT)

    def root_times(self, columns: Floats) -> Floats:
        """A ``columns``, at a fraction of the cost of A."""
        projected = self._projected(columns)
        return solve_triangular(self._lower, projected, lower=True, check_finite=False)

    def _projected(self, columns: Floats) -> Floats:
        """Cᵀ ``columns``."""
        count, size, _ = self._bases.shape
        return (self._bases.mT @ columns.reshape(count, size, -1)).reshape(count * (size + 1), -1)


def prior_root(covariance: Floats) -> Floats:
    """Cholesky's factor, of a matrix that may be singular to rounding."""
    jittered = covariance.copy()
    np.fill_diagonal(jittered, (1 + 1e-12) * covariance.diagonal())
    return np.linalg.cholesky(jittered)


def log_bayes_factors(information: Floats, scores: Floats, variances: Floats) -> Floats:
    """For z ~ N(0, v I) against z = 0, and each v of the ``variances``.

    With the ``information`` J and the ``scores`` s, that is half of

        v sᵀ(I + vJ)⁻¹s − log det(I + vJ).

    One rotation serves every v. It makes J tridiagonal and turns s onto the first axis, in a
    quarter of the time that J's eigenvectors would take.
    """
    bordered = np.zeros((len(scores) + 1, len(scores) + 1), order="F")
    bordered[1:, 0] = scores
    bordered[1:, 1:] = information
    _, diagonal, beside, _, _ = dsytrd(bordered, lower=True, overwrite_a=True)
    pivots = _pivots(diagonal[1:], beside[1:], variances)
    return (variances * (scores @ scores) / pivots[0] - np.log(pivots).sum(axis=0)) / 2


@compiled
def _pivots(diagonal: Floats, beside: Floats, variances: Floats) -> Floats:
    """Those of I + vJ for a tridiagonal J, eliminated from the last row up. Each v has a column."""
    pivots = np.empty((len(diagonal), len(variances)))
    for row in range(len(diagonal) - 1, -1, -1):
        for column, variance in enumerate(variances):
            pivot = 1 + variance * diagonal[row]
            if row < len(beside):
                pivot -= (variance * beside[row]) ** 2 / pivots[row + 1, column]
            pivots[row, column] = max(pivot, 1.0)  # Only rounding could make it less.
    return pivots


def _times_blocks(matrix: Floats, blocks: Floats) -> Floats:
    """The product of ``matrix`` and the block-diagonal matrix of the ``blocks``."""
    count, rows, columns = blocks.shape
    parts = matrix.reshape(len(matrix), count, rows)
    product = np.empty((len(matrix), count, columns))
    np.matmul(parts.swapaxes(0, 1), blocks, out=product.swapaxes(0, 1))
    return product.reshape(len(matrix), -1)
