"""The compiled loops that smooth a block of curves at many points and bandwidths.

Each fills ``out[point, slot, curve]`` with one quantity of the weights W, or with NaN where the
curve does not count:

- ``FIT``: Σ W Y, the smoothed curve;
- ``NOISE``: Σ|W| · max|W|, the paper's cᵢ / 𝒩ᵢ;
- ``BIAS``: Σ|W| · Σ|W| |T − t|^α, the paper's cᵢ cᵢ(α) h^α.
"""

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import compiled, vectorised

FIT, NOISE, BIAS = range(3)

# A point on the window's edge has no weight. This margin keeps rounding from deciding that.
EDGE = 4e-15

# A local polynomial through points that nearly coincide has weights without bound. Past these
# limits on Σ|W|, and on h Σ|W| for a slope, the fit is degenerate and its curve does not count.
MAX_LINEAR_WEIGHT = 5.0
MAX_SLOPE_WEIGHT = 10.0

# A Gaussian kernel is cut at so many standard deviations, so that long curves take linear time.
GAUSSIAN_REACH = 4.0


@compiled
def _first_from(times: Floats, low: int, high: int, t: float) -> int:
    """The first index in low:high whose time is at least t."""
    while low < high:
        middle = (low + high) >> 1
        if times[middle] < t:
            low = middle + 1
        else:
            high = middle
    return low


@vectorised
def _power(x: float, exponent: int) -> float:
    """x to a whole power up to 3, in a form that SIMD can take."""
    return (x if exponent > 0 else 1.0) * (x if exponent > 1 else 1.0) * (x if exponent > 2 else 1)


@vectorised
def local_constant(
    pooled_times: Floats,
    pooled_values: Floats,
    owners: Ints,
    levels: Floats,
    points: Floats,
    bandwidths: Floats,
    slots: Ints,
    inner: int,
    coefficients: Floats,
    min_points: int,
    quantity: int,
    powers: Floats,
    out: Floats,
) -> None:
    """Nadaraya–Watson weights, with every bandwidth of a point for about the price of one.

    The window grows over the block's sorted times, and each point joins its curve's running sums
    once. With d₀ the curve's nearest distance, the kernel is a polynomial in
    (d^q − d₀^q) / (h^q − d₀^q), whose sum is at least 1: nothing cancels at the window's edge.
    """
    size, curves = len(pooled_times), len(levels)
    c1, c2, c3 = coefficients[1], coefficients[2], coefficients[3]
    nearest = np.empty(curves)
    sums = np.empty((8, curves))
    for p in range(len(points)):
        t = points[p]
        sums[:] = 0.0
        nearest[:] = 0.0
        right = _first_from(pooled_times, 0, size, t)
        left = right - 1
        for b in range(bandwidths.shape[1]):
            h = bandwidths[p, b]
            while True:
                to_left = t - pooled_times[left] if left >= 0 else np.inf
                to_right = pooled_times[right] - t if right < size else np.inf
                distance = min(to_left, to_right)
                if distance >= h - EDGE:
                    break
                leftwards = to_left < to_right
                j = left if leftwards else right
                left -= leftwards
                right += not leftwards
                i = owners[j]
                reach = _power(distance, inner)
                closest = reach if sums[0, i] == 0 else nearest[i]
                nearest[i] = closest
                e = reach - closest
                y = distance ** powers[p] if quantity == BIAS else pooled_values[j]
                e1, e2, e3 = c1 * e, c2 * e * e, c3 * e * e * e
                sums[0, i] += 1.0
                sums[1, i] += e1
                sums[2, i] += e2
                sums[3, i] += e3
                sums[4, i] += y
                sums[5, i] += e1 * y
                sums[6, i] += e2 * y
                sums[7, i] += e3 * y
            row = out[p, slots[p, b]]
            width = _power(h, inner)
            for i in range(curves):
                a = width - nearest[i]
                total = ((sums[0, i] * a + sums[1, i]) * a + sums[2, i]) * a + sums[3, i]
                weighted = ((sums[4, i] * a + sums[5, i]) * a + sums[6, i]) * a + sums[7, i]
                value = (a * a * a if quantity == NOISE else weighted) / total
                level = levels[i] if quantity == FIT else 0.0
                row[i] = value + level if sums[0, i] >= min_points else np.nan


@vectorised
def _weight(distance: float, h: float, inverse: float, inner: int, outer: int) -> float:
    shape = _power(1.0 - _power(distance * inverse, inner), outer)
    return shape if distance < h - EDGE else 0.0


@vectorised
def local_linear(
    times: Floats,
    values: Floats,
    offsets: Ints,
    levels: Floats,
    points: Floats,
    bandwidths: Floats,
    slots: Ints,
    inner: int,
    outer: int,
    min_points: int,
    quantity: int,
    powers: Floats,
    out: Floats,
) -> None:
    """Local linear weights. |W| has no running sum, so the bandwidths go side by side in SIMD."""
    width = bandwidths.shape[1]
    count, s0, s1, s2 = np.empty(width), np.empty(width), np.empty(width), np.empty(width)
    intercept, slope, inverse = np.empty(width), np.empty(width), np.empty(width)
    absolute, peak, result = np.empty(width), np.empty(width), np.empty(width)
    for p in range(len(points)):
        t, h = points[p], bandwidths[p]
        for b in range(width):
            inverse[b] = 1.0 / h[b]
        for i in range(len(levels)):
            low = _first_from(times, offsets[i], offsets[i + 1], t - h[-1])
            high = _first_from(times, low, offsets[i + 1], t + h[-1])
            for b in range(width):
                count[b] = s0[b] = s1[b] = s2[b] = absolute[b] = peak[b] = result[b] = 0.0
            for j in range(low, high):
                x = times[j] - t
                for b in range(width):
                    k = _weight(abs(x), h[b], inverse[b], inner, outer)
                    count[b] += 1.0 if k > 0 else 0.0
                    s0[b] += k
                    s1[b] += k * x
                    s2[b] += k * x * x
            for b in range(width):
                determinant = s0[b] * s2[b] - s1[b] * s1[b]
                scale = 1.0 / determinant if determinant > 1e-9 * s0[b] * s2[b] else np.nan
                on_point = s2[b] <= EDGE * EDGE * s0[b]  # Interpolation needs no slope.
                intercept[b] = 1.0 / s0[b] if on_point else s2[b] * scale
                slope[b] = 0.0 if on_point else -s1[b] * scale
            for j in range(low, high):
                x = times[j] - t
                y = abs(x) ** powers[p] if quantity == BIAS else values[j]
                for b in range(width):
                    k = _weight(abs(x), h[b], inverse[b], inner, outer)
                    w = k * (intercept[b] + slope[b] * x)
                    absolute[b] += abs(w)
                    peak[b] = abs(w) if abs(w) > peak[b] else peak[b]
                    result[b] += (abs(w) if quantity == BIAS else w) * y
            for b in range(width):
                if quantity == FIT:
                    value = result[b] + levels[i]
                else:
                    value = absolute[b] * (peak[b] if quantity == NOISE else result[b])
                counts = count[b] >= min_points and absolute[b] <= MAX_LINEAR_WEIGHT
                out[p, slots[p, b], i] = value if counts else np.nan


@compiled
def quadratic_slopes(
    times: Floats,
    values: Floats,
    offsets: Ints,
    points: Floats,
    bandwidths: Floats,
    gaussian: bool,
    out: Floats,
) -> None:
    """``out[point, curve]``: the derivative by local quadratic regression.

    Each curve has its bandwidth: a Gaussian kernel's standard deviation, or else the half-width
    of an Epanechnikov kernel.
    """
    kernel = np.empty(len(times))
    for i in range(len(offsets) - 1):
        h = bandwidths[i]
        reach = h * GAUSSIAN_REACH if gaussian else h
        for p in range(len(points)):
            low = _first_from(times, offsets[i], offsets[i + 1], points[p] - reach)
            high = _first_from(times, low, offsets[i + 1], points[p] + reach)
            s0 = s1 = s2 = s3 = s4 = 0.0
            for j in range(low, high):
                u = (times[j] - points[p]) / h
                k = kernel[j] = np.exp(-u * u / 2) if gaussian else 1 - u * u
                s0 += k
                s1 += k * u
                s2 += k * u * u
                s3 += k * u * u * u
                s4 += k * u * u * u * u
            # The slope's row of the inverse moment matrix, by cofactors.
            a, b, c = s2 * s3 - s1 * s4, s0 * s4 - s2 * s2, s1 * s2 - s0 * s3
            determinant = s1 * a + s2 * b + s3 * c
            slope = absolute = 0.0
            for j in range(low, high):
                u = (times[j] - points[p]) / h
                w = kernel[j] * (a + b * u + c * u * u) / determinant
                slope += w * values[j]
                absolute += abs(w)
            regular = determinant > 1e-9 * s0 * s2 * s4 and absolute <= MAX_SLOPE_WEIGHT
            out[p, i] = slope / h if regular else np.nan


@compiled
def nearest_distances(times: Floats, offsets: Ints, points: Floats, rank: int, out: Floats) -> None:
    """``out[point, curve]``: the distance to the curve's rank-th nearest time, or inf."""
    for i in range(len(offsets) - 1):
        for p in range(len(points)):
            right = _first_from(times, offsets[i], offsets[i + 1], points[p])
            left = right - 1
            for _ in range(rank):
                to_left = points[p] - times[left] if left >= offsets[i] else np.inf
                to_right = times[right] - points[p] if right < offsets[i + 1] else np.inf
                out[p, i] = min(to_left, to_right)
                if to_left < to_right:
                    left -= 1
                else:
                    right += 1
