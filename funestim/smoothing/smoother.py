"""A linear smoother, applied to each curve of a block.

A curve's fit at t is Σ W Y over its points, the paper's equation (5). :mod:`loops` computes it.
"""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.smoothing import loops
from funestim.smoothing.blocks import Block
from funestim.smoothing.kernels import PolynomialKernel


@dataclass(frozen=True, eq=False)
class Windows:
    """Each of the ``points`` with its own increasing bandwidths, which begin at ``starts``."""

    points: Floats
    starts: Ints
    bandwidths: Floats

    @classmethod
    def at(cls, points: Floats, bandwidths: Floats | float) -> "Windows":
        """``bandwidths`` broadcasts to a matrix with an increasing row for each point."""
        rows = np.zeros((len(points), 1)) + bandwidths
        return cls(np.array(points), rows.shape[1] * np.arange(len(points) + 1), rows.ravel())

    @classmethod
    def distinct(cls, points: Floats, bandwidths: Floats) -> tuple["Windows", Ints]:
        """The distinct windows of a matrix with a row for each point, and the one of each entry."""
        rows, columns = bandwidths.shape
        order = (bandwidths.argsort(axis=1) + columns * np.arange(rows)[:, None]).ravel()
        ordered = bandwidths.ravel()[order]
        new = np.append(True, ordered[1:] != ordered[:-1])
        new[::columns] = True
        rank = np.cumsum(new) - 1
        index = np.empty_like(order)
        index[order] = rank
        starts = np.append(rank[::columns], rank[-1] + 1)
        return cls(np.array(points), starts, ordered[new]), index.reshape(rows, columns)


@dataclass(frozen=True)
class KernelSmoother:
    """Local constant (Nadaraya–Watson) or local linear weights W.

    A curve counts at t when it has ``min_points`` in the window and its fit is not degenerate.
    Each method gives an array [window, curve] that is NaN where it does not count.
    """

    kernel: PolynomialKernel
    degree: int = 0
    min_points: int = 1

    def fits(self, block: Block, windows: Windows) -> Floats:
        """The smoothed curves, less the grand mean."""
        return self._run(block, windows, loops.FIT, windows.points)

    def noise_factors(self, block: Block, windows: Windows) -> Floats:
        """Σ|W| · max|W|, which bounds the share of the noise's variance that a fit keeps."""
        return self._run(block, windows, loops.NOISE, windows.points)

    def bias_factors(self, block: Block, windows: Windows, powers: Floats) -> Floats:
        """Σ|W| · Σ|W| |T − t|^α, with one power α for each point."""
        return self._run(block, windows, loops.BIAS, np.array(powers))

    def _run(self, block: Block, windows: Windows, quantity: int, powers: Floats) -> Floats:
        out = np.empty((len(windows.bandwidths), len(block.levels)))
        if self.degree == 0:
            times, values, owners = block.pooled
            loops.local_constant(
                times,
                values,
                owners,
                block.levels,
                windows.points,
                windows.starts,
                windows.bandwidths,
                self.kernel.inner,
                self.kernel.coefficients,
                self.min_points,
                quantity,
                powers,
                out,
            )
        else:
            loops.local_linear(
                block.times,
                block.values,
                block.offsets,
                block.levels,
                windows.points,
                windows.starts,
                windows.bandwidths,
                self.kernel.inner,
                self.kernel.outer,
                self.min_points,
                quantity,
                powers,
                out,
            )
        return out


def slopes(block: Block, points: Floats, bandwidths: Floats, gaussian: bool) -> Floats:
    """[point, curve]: derivatives by local quadratic regression; NaN where it is degenerate."""
    out = np.empty((len(points), len(block.levels)))
    loops.quadratic_slopes(
        block.times, block.values, block.offsets, points, bandwidths, gaussian, out
    )
    return out


def distances(times: Floats, offsets: Ints, points: Floats, rank: int = 1) -> Floats:
    """[point, curve]: the distance to the curve's rank-th nearest time."""
    out = np.empty((len(points), len(offsets) - 1))
    loops.nearest_distances(times, offsets, np.array(points), rank, out)
    return out
