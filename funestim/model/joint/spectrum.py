"""The principal components of several variables at once."""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.mixed import MixedModel
from funestim.model.fit import DEFAULT_GRID
from funestim.model.joint.links import Links
from funestim.smoothing.interpolation import interpolate

WEIGHTS = np.convolve(np.diff(DEFAULT_GRID), [0.5, 0.5])  # Of the trapezoidal rule.


def covariance(
    models: list[MixedModel], links: Links, pair: tuple[int, int], rows: Floats, columns: Floats
) -> Floats:
    """Of a ``pair`` of variables, or of one with itself, on two grids of [0, 1]."""
    a, b = pair
    at_nodes = models[a].covariance if a == b else links.cross(a, b)
    at_rows = interpolate(at_nodes.T, models[a].nodes, rows).T
    return interpolate(at_rows, models[b].nodes, columns)


@dataclass(frozen=True, eq=False)
class JointSpectrum:
    """The components of the variables over their ``scales``, the largest first.

    ``functions`` has an axis for the components, one for the variables, and one for the grid. They
    are 0 where a variable was not measured, and so are its ``weights`` of integration.
    """

    eigenvalues: Floats
    functions: Floats
    scales: Floats
    weights: Floats

    @classmethod
    def of(cls, models: list[MixedModel], links: Links, measured: Bools) -> "JointSpectrum":
        """Solve Σᵦ ∫ Γₐᵦ(s, t) φᵦ(t) dt = λ φₐ(s), over the ``measured`` times."""
        every = range(len(models))
        blocks = [
            [covariance(models, links, (a, b), DEFAULT_GRID, DEFAULT_GRID) for b in every]
            for a in every
        ]
        matrix = np.block(blocks)
        weights = WEIGHTS * measured
        scales = np.sqrt(np.vecdot(matrix.diagonal().reshape(weights.shape), weights))
        roots = (np.sqrt(weights) / scales[:, None]).ravel()
        values, vectors = np.linalg.eigh(matrix * np.outer(roots, roots))
        kept = np.flatnonzero(values > 1e-12 * values[-1])[::-1]
        functions = vectors.T[kept].reshape(len(kept), *weights.shape) * measured / np.sqrt(WEIGHTS)
        # The first variable sets the sign, so that turning another one over changes no score.
        peaks = np.abs(functions[:, 0]).argmax(axis=1)
        peak_values = functions[np.arange(len(kept)), 0, peaks]
        functions[peak_values < 0] *= -1
        return cls(values[kept], functions, scales, weights)

    @property
    def explained(self) -> Floats:
        """Each component's share of the variance."""
        return self.eigenvalues / self.eigenvalues.sum()

    def scores(self, models: list[MixedModel], curves: Floats, count: int) -> Floats:
        """Of centred ``curves``, with an axis for the variables, the ids and the nodes."""
        shown = [interpolate(x, m.nodes, DEFAULT_GRID) for x, m in zip(curves, models, strict=True)]
        weights = self.functions[:count] * self.weights / self.scales[:, None]
        return np.tensordot(shown, weights, ((0, 2), (1, 2)))
