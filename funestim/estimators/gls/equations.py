"""The equations of generalised least squares, P β = Σᵤ gᵤ, with a term for each independent unit.

Unit u has the design Dᵤ, whose rows for curve i are xᵢᵀ ⊗ Bᵢ, and the covariance Vᵤ. Then
P = Σᵤ DᵤᵀVᵤ⁻¹Dᵤ and gᵤ = DᵤᵀVᵤ⁻¹yᵤ. What a subject's curves share has a low rank, so Woodbury's
identity gives both from the systems of single curves.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from funestim.core.arrays import Floats, Ints
from funestim.estimators.gls.likelihood import Likelihood, Scores
from funestim.estimators.gls.subjects import Split, by_unit


class Equations:
    """For curves with a row of ``design`` each, of which ``units`` numbers the subjects.

    ``precision`` is P. ``gradients`` has a row for each curve, its part of BᵤᵀVᵤ⁻¹yᵤ. Give
    ``scores`` if they are at hand for the whole covariance.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        design: Floats,
        units: Ints,
        split: Split,
        noise: Floats,
        scores: Scores | None = None,
    ) -> None:
        self.likelihood, self.design, self.units, self.split = likelihood, design, units, split
        self._own, shared = (split.within, noise), split.shared
        (count, width), (size, rank) = design.shape, shared.shape
        if scores is None or rank:
            scores = likelihood.scores(*self._own)
        self._links = np.zeros((count, size, rank))  # Pᵢ F, where Pᵢ = BᵢᵀVᵢ⁻¹Bᵢ.
        self.precision = scores.precision * design[0, 0] ** 2
        if width > 1 or rank:
            sums = np.zeros((width**2, size**2))
            for positions, basis, inverse, _ in likelihood.systems(*self._own):
                precisions, x = basis.mT @ (inverse @ basis), design[positions]
                sums += _kron(x, x).T @ precisions.reshape(len(x), -1)
                self._links[positions] = precisions @ shared
            blocks = sums.reshape(width, width, size, size).swapaxes(1, 2)
            self.precision = blocks.reshape(width * size, -1)
        if rank:
            # The covariance of each subject's scores, given its curves.
            self.unknown = np.linalg.inv(np.eye(rank) + by_unit(shared.T @ self._links, units))
            links = np.hstack([by_unit(x[:, None, None] * self._links, units) for x in design.T])
            self.precision -= np.tensordot(links @ self.unknown, links, ((0, 2), (0, 2)))
        self.gradients = self._less_shared(scores.gradients)

    @property
    def total(self) -> Floats:
        """Σᵤ gᵤ."""
        return (self.design.T @ self.gradients).ravel()

    @property
    def most_explained(self) -> float:
        """How far any coefficients could lower the deviance."""
        ridge = 1e-10 * self.precision.diagonal().mean() * np.eye(len(self.precision))
        _, free, singular = dposv(self.precision + ridge, total := self.total, lower=True)
        return np.inf if singular else float(total @ free)

    def gradients_less(self, functions: Floats) -> Floats:
        """``gradients``, once :meth:`Likelihood.less` has taken these functions from the curves."""
        scores = self.likelihood.less(functions).scores(*self._own)
        return self._less_shared(scores.gradients)

    def by_unit(self, gradients: Floats) -> Floats:
        """The gᵤ, as rows."""
        return by_unit(_kron(self.design, gradients), self.units)

    def ideal_error(self) -> Floats:
        """S, the estimate's covariance if whole curves were seen without noise."""
        design, split, sizes = self.design, self.split, np.bincount(self.units)
        error = np.kron(np.linalg.inv(design.T @ design), split.rest)
        sums = by_unit(design, self.units)
        for share, column in zip(split.shares, split.factor.T, strict=True):
            pooled = (sums.T * (share / (1 - share + sizes * share))) @ sums
            inverse = np.linalg.inv(design.T @ design - pooled) * (1 - share)
            error += np.kron(inverse, np.outer(column, column))
        return error

    def _less_shared(self, gradients: Floats) -> Floats:
        if not self._links.size:
            return gradients
        scores = self.unknown @ by_unit(gradients @ self.split.shared, self.units)[..., None]
        return gradients - (self._links @ scores[self.units])[..., 0]


def _kron(first: Floats, second: Floats) -> Floats:
    """Kronecker's product, row by row."""
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)
