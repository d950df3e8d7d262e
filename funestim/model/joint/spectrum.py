"""The principal components of several variables at once."""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats
from funestim.mixed import MixedModel
from funestim.model.fit import DEFAULT_GRID
from funestim.model.joint.links import Links
from funestim.smoothing.interpolation import interpolate

WEIGHTS = np.convolve(np.diff(DEFAULT_GRID), [0.5, 0.5])  # Of the trapezoidal rule.


def covariance(
    models: list[MixedModel], links: Links, pair: tuple[int, int], *grids: Floats
) -> Floats:
    """Of two variables, or of one with itself, on two grids of [0, 1]."""
    a, b = pair
    matrix = models[a].covariance if a == b else links.cross(a, b)
    return interpolate(
        interpolate(matrix.T, models[a].nodes, grids[0]).T, models[b].nodes, grids[1]
    )


@dataclass(frozen=True, eq=False)
class JointSpectrum:
    """The components of the variables over their ``scales``, the largest first.

    ``functions`` has an axis for the components, one for the variables, and one for the grid.
    """

    eigenvalues: Floats
    functions: Floats
    scales: Floats

    @classmethod
    def of(cls, models: list[MixedModel], links: Links) -> "JointSpectrum":
        """Solve Σᵦ ∫ Γₐᵦ(s, t) φᵦ(t) dt = λ φₐ(s)."""
        every, grids = range(len(models)), (DEFAULT_GRID, DEFAULT_GRID)
        matrix = np.block(
            [[covariance(models, links, (a, b), *grids) for b in every] for a in every]
        )
        scales = np.sqrt(matrix.diagonal().reshape(len(models), -1) @ WEIGHTS)
        roots = np.outer(1 / scales, np.sqrt(WEIGHTS)).ravel()
        values, vectors = np.linalg.eigh(matrix * np.outer(roots, roots))
        kept = np.flatnonzero(values > 1e-12 * values[-1])[::-1]
        functions = vectors.T[kept].reshape(len(kept), len(models), -1) / np.sqrt(WEIGHTS)
        # The first variable sets the sign, so that turning another one over changes no score.
        peaks = np.abs(functions[:, 0]).argmax(axis=1)
        functions[functions[np.arange(len(kept)), 0, peaks] < 0] *= -1
        return cls(values[kept], functions, scales)

    @property
    def explained(self) -> Floats:
        """Each component's share of the variance."""
        return self.eigenvalues / self.eigenvalues.sum()

    def scores(self, models: list[MixedModel], curves: Floats, count: int) -> Floats:
        """Of centred ``curves``, with an axis for the variables, the ids and the nodes."""
        shown = [interpolate(x, m.nodes, DEFAULT_GRID) for x, m in zip(curves, models, strict=True)]
        weights = self.functions[:count] * WEIGHTS / self.scales[:, None]
        return np.tensordot(shown, weights, ((0, 2), (1, 2)))
