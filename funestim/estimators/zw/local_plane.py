"""Local linear smoothing of the products of residuals, with a product of Epanechnikov kernels.

At (s, t), the pair of times (u, v) sits at x = (u − s)/h and y = (v − t)/h, has the weight
w = (1 − x²)(1 − y²), and carries z, the product of its residuals. A sum over the pairs of a curve
is a product of two sums over its points, less the terms with u = v.

The estimate is the height at (s, t) of the plane fitted to z by weighted least squares: the
covariance of Zhang and Wang (2016), with equal weight for each pair.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import compiled, vectorised
from funestim.core.curves import Curves
from funestim.smoothing.pairs import batches
from funestim.smoothing.pooled import Pooled

# The layers of an array of sums: Σw, Σwx, and so on. Sums in y are the transposes of those in x.
# GROSS is the size of what was added and subtracted, and so bounds the rounding error.
W, WX, WXX, WXY, WZ, WZX, GROSS = range(7)


@dataclass(frozen=True, eq=False)
class Products:
    """The pairs of distinct times within each curve of ``residuals``.

    At each of the distinct ``times``, there are ``tied_pairs`` pairs with u = v to leave out, whose
    products add up to ``tied_products``.
    """

    residuals: Curves
    times: Floats
    tied_pairs: Floats
    tied_products: Floats

    @classmethod
    def of(cls, residuals: Curves, pooled: Pooled) -> Products:
        """The products of residuals whose times are pooled in ``pooled``."""
        new = np.concatenate(([True], pooled.position[1:] != pooled.position[:-1]))
        new[residuals.offsets[:-1]] = True
        group = np.cumsum(new) - 1
        position = pooled.position[new]
        pairs = np.bincount(position, np.bincount(group) ** 2)
        products = np.bincount(position, np.bincount(group, residuals.values) ** 2)
        return cls(residuals, pooled.times, pairs.astype(float), products.astype(float))

    def sums(self, grid: Floats, bandwidth: float) -> Floats:
        """The weighted sums at each pair of the grid, of shape (7, grid, grid)."""
        curves = self.residuals
        grid = np.array(grid)
        sums = np.zeros((7, len(grid), len(grid)))
        for offsets in batches(curves.offsets, most_points=1 << 20, most_curves=256):
            k, kx, kxx, kr, krx = _curve_sums(curves.times, curves.values, offsets, grid, bandwidth)
            sums[W] += k.T @ k
            sums[WX] += kx.T @ k
            sums[WXX] += kxx.T @ k
            sums[WXY] += kx.T @ kx
            sums[WZ] += kr.T @ kr
            sums[WZX] += krx.T @ kr
        sums[GROSS] = sums[W]
        _remove_ties(sums, self.times, self.tied_pairs, self.tied_products, grid, bandwidth)
        return sums


@vectorised
def _curve_sums(
    times: Floats, residuals: Floats, offsets: Ints, grid: Floats, bandwidth: float
) -> Floats:
    """For each curve and grid point, the sums of k, kx, kx², kr and krx, with k = 1 − x².

    r is the residual. The result has the shape (5, curves, grid).
    """
    sums = np.zeros((5, len(offsets) - 1, len(grid)))
    scale = 1 / bandwidth
    for curve in range(len(offsets) - 1):
        left = right = offsets[curve]
        end = offsets[curve + 1]
        for g in range(len(grid)):
            while right < end and times[right] < grid[g] + bandwidth:
                right += 1
            while left < right and times[left] <= grid[g] - bandwidth:
                left += 1
            k = kx = kxx = kr = krx = 0.0
            for j in range(np.uint64(left), np.uint64(right)):
                x = (times[j] - grid[g]) * scale
                weight = 1 - x * x
                k += weight
                kx += weight * x
                kxx += weight * x * x
                kr += weight * residuals[j]
                krx += weight * residuals[j] * x
            sums[0, curve, g] = k
            sums[1, curve, g] = kx
            sums[2, curve, g] = kxx
            sums[3, curve, g] = kr
            sums[4, curve, g] = krx
    return sums


@vectorised
def _remove_ties(
    sums: Floats, times: Floats, pairs: Floats, products: Floats, grid: Floats, bandwidth: float
) -> None:
    """Subtract the pairs with u = v.

    Their y is x less a constant, so moments in x serve every t. As t comes down to s, the overlap
    of the two windows only grows.

    ``sums`` is (7, grid, grid). ``times``, ``pairs`` and ``products`` are those of ``Products``.
    With the weight 1 − x², x0 to x4 are the sums of xᵖ, and z0 to z3 those of xᵖz.
    """
    scale = 1 / bandwidth
    right = last = 0
    for s in range(len(grid)):
        while right < len(times) and times[right] < grid[s] + bandwidth:
            right += 1
        while last + 1 < len(grid) and grid[last + 1] - bandwidth < grid[s] + bandwidth:
            last += 1
        count = x0 = x1 = x2 = x3 = x4 = z0 = z1 = z2 = z3 = 0.0
        done = right
        for t in range(last, s - 1, -1):
            # Bisect for the first time in t's window.
            left = 0
            high = done
            while left < high:
                middle = (left + high) // 2
                if times[middle] <= grid[t] - bandwidth:
                    left = middle + 1
                else:
                    high = middle
            for j in range(np.uint64(left), np.uint64(done)):
                x = (times[j] - grid[s]) * scale
                square = x * x
                w = pairs[j] * (1 - square)
                z = products[j] * (1 - square)
                count += pairs[j]
                x0 += w
                x1 += w * x
                x2 += w * square
                x3 += w * square * x
                x4 += w * square * square
                z0 += z
                z1 += z * x
                z2 += z * square
                z3 += z * square * x
            done = left
            shift = (grid[t] - grid[s]) * scale
            # 1 − y² is constant + linear x − x².
            constant = 1 - shift * shift
            linear = 2 * shift
            w = constant * x0 + linear * x1 - x2
            wx = constant * x1 + linear * x2 - x3
            wxx = constant * x2 + linear * x3 - x4
            wz = constant * z0 + linear * z1 - z2
            wzx = constant * z1 + linear * z2 - z3
            sums[WX, s, t] -= wx
            sums[WXX, s, t] -= wxx
            sums[WZX, s, t] -= wzx
            if s < t:
                sums[WX, t, s] -= wx - shift * w
                sums[WXX, t, s] -= wxx - shift * (2 * wx - shift * w)
                sums[WZX, t, s] -= wzx - shift * wz
            sums[W, s, t] -= w
            sums[WXY, s, t] -= wxx - shift * wx
            sums[WZ, s, t] -= wz
            sums[GROSS, s, t] += count


@compiled
def local_planes(sums: Floats) -> tuple[Floats, Floats]:
    """The height of each fitted plane, NaN where the window's pairs lie on a line; its leverage.

    The leverage is the squared Mahalanobis distance from the window's pairs to its centre.

    ``sums`` is (7, grid, grid), and both results are (grid, grid).
    """
    size = sums.shape[1]
    values = np.empty((size, size))
    leverages = np.empty((size, size))
    for s in range(size):
        for t in range(s, size):
            mass = sums[W, s, t]
            floor = 1e-10 * sums[GROSS, s, t]
            mean_x = sums[WX, s, t] / mass
            mean_y = sums[WX, t, s] / mass
            mean_z = sums[WZ, s, t] / mass
            # Sums of squares and products about the means.
            xx = sums[WXX, s, t] - mass * mean_x * mean_x
            yy = sums[WXX, t, s] - mass * mean_y * mean_y
            xy = sums[WXY, s, t] - mass * mean_x * mean_y
            zx = sums[WZX, s, t] - mass * mean_z * mean_x
            zy = sums[WZX, t, s] - mass * mean_z * mean_y
            determinant = xx * yy - xy * xy
            value = np.nan
            leverage = 0.0
            if mass > floor and xx + yy > floor and determinant > floor * (xx + yy):
                # The slopes, times the determinant.
                slope_x = yy * zx - xy * zy
                slope_y = xx * zy - xy * zx
                value = mean_z - (mean_x * slope_x + mean_y * slope_y) / determinant
                distance = mean_x * mean_x * yy - 2 * mean_x * mean_y * xy + mean_y * mean_y * xx
                leverage = mass * distance / determinant
            values[s, t] = values[t, s] = value
            leverages[s, t] = leverages[t, s] = leverage
    return values, leverages
