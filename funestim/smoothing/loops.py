"""The compiled loops that smooth a block of curves at many points and bandwidths.

The windows of ``points[p]`` have the increasing ``bandwidths[starts[p]:starts[p + 1]]``. Each loop
fills ``out[window, curve]`` with one quantity of the weights W, or with NaN where the curve does
not count:

- ``FIT``: Σ W Y, the smoothed curve;
- ``NOISE``: Σ|W| · max|W|, the paper's cᵢ / 𝒩ᵢ;
- ``BIAS``: Σ|W| · Σ|W| |T − t|^α, the paper's cᵢ cᵢ(α) h^α.

A curve's fit at t is Σ W Y over its points (T, Y), the paper's equation (5). The cᵢ are those of
equation (19), and 𝒩ᵢ is that of (21). The kernel is (1 − |u|^``inner``)^``outer``. ``powers`` holds
α for each point. A curve counts if it has ``min_points`` in the window. ``times``, ``values``,
``offsets`` and ``levels`` are those of a :class:`blocks.Block`.
"""

from typing import Any

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import compiled, vectorised

FIT, NOISE, BIAS = range(3)

# The rows of each curve's running sums in ``local_constant``.
_WEIGHT = 0  # Four rows: Σ cₖ eᵏ for k = 0 to 3. The first is the number of points.
_VALUE = 4  # Four rows: Σ cₖ eᵏ y.
_NEAREST = 8  # d₀^q.
_LEVEL = 9  # What is added to the result.

# An unsigned index needs no test for being negative. A bare 0 would be compiled as its own type.
_unsigned: Any = np.uint64
_signed: Any = np.int64

# A point on the window's edge has no weight. This margin keeps rounding from deciding that.
EDGE = 4e-15

# A local polynomial through points that nearly coincide has weights without bound. Past these
# limits on Σ|W|, and on h Σ|W| for a slope, the fit is degenerate and its curve does not count.
# Times on a lattice meet the limits exactly, so a margin keeps rounding from deciding.
MAX_LINEAR_WEIGHT = 5.0 + 1e-7
MAX_SLOPE_WEIGHT = 10.0 + 1e-7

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
    first = x if exponent > 0 else 1.0
    second = x if exponent > 1 else 1.0
    third = x if exponent > 2 else 1.0
    return first * second * third


@vectorised
def local_constant(
    pooled_times: Floats,
    pooled_values: Floats,
    owners: Ints,
    levels: Floats,
    points: Floats,
    starts: Ints,
    bandwidths: Floats,
    inner: int,
    coefficients: Floats,
    min_points: int,
    quantity: int,
    powers: Floats,
    out: Floats,
) -> None:
    """Nadaraya–Watson weights, with every bandwidth of a point for about the price of one.

    The window grows over the block's sorted times, and each point joins its curve's running sums
    once. With d₀ the curve's nearest distance, e = d^q − d₀^q and a = h^q − d₀^q, the weight is
    proportional to Σ cₖ (e/a)ᵏ, whose sum is at least 1: nothing cancels at the window's edge.
    The curves then go side by side in SIMD.

    The first three arguments are :attr:`blocks.Block.pooled`. ``coefficients`` holds the cₖ, and
    ``inner`` is q.
    """
    size = len(pooled_times)
    curves = len(levels)
    c1 = coefficients[1]
    c2 = coefficients[2]
    c3 = coefficients[3]
    sums = np.empty((10, curves))
    for p in range(len(points)):
        t = points[p]
        widest = bandwidths[starts[p + 1] - 1]
        for i in range(curves):
            for k in range(_NEAREST):
                sums[k, i] = 0.0
            sums[_VALUE, i] = 1.0 if quantity == NOISE else 0.0  # max W is the nearest point's.
            sums[_NEAREST, i] = np.inf
            sums[_LEVEL, i] = levels[i] if quantity == FIT else 0.0
        low = _first_from(pooled_times, _signed(0), size, t - widest)
        high = _first_from(pooled_times, low, size, t + widest)
        for j in range(_unsigned(low), _unsigned(high)):
            i = _unsigned(owners[j])
            sums[_NEAREST, i] = min(sums[_NEAREST, i], _power(abs(pooled_times[j] - t), inner))
        left = right = _first_from(pooled_times, low, high, t)
        for window in range(starts[p], starts[p + 1]):
            h = bandwidths[window]
            # Take in the points that this bandwidth adds, on either side.
            while True:
                if right < high and pooled_times[_unsigned(right)] - t < h - EDGE:
                    j = _unsigned(right)
                    right += 1
                elif left > low and t - pooled_times[_unsigned(left - 1)] < h - EDGE:
                    left -= 1
                    j = _unsigned(left)
                else:
                    break
                i = _unsigned(owners[j])
                distance = abs(pooled_times[j] - t)
                y = pooled_values[j] if quantity == FIT else 0.0
                if quantity == BIAS:
                    y = np.exp(powers[p] * np.log(distance))  # Quicker than the power.
                e = max(_power(distance, inner) - sums[_NEAREST, i], 0.0)
                sums[_WEIGHT, i] += 1.0
                sums[_WEIGHT + 1, i] += c1 * e
                sums[_VALUE, i] += y
                sums[_VALUE + 1, i] += c1 * e * y
                if c2:
                    sums[_WEIGHT + 2, i] += c2 * e * e
                    sums[_WEIGHT + 3, i] += c3 * e * e * e
                    sums[_VALUE + 2, i] += c2 * e * e * y
                    sums[_VALUE + 3, i] += c3 * e * e * e * y
            width = _power(h, inner)
            if c2:  # The kernel is not linear in e.
                for i in range(curves):
                    a = width - sums[_NEAREST, i]
                    total = sums[_WEIGHT, i] * a + sums[_WEIGHT + 1, i]
                    total = total * a + sums[_WEIGHT + 2, i]
                    total = total * a + sums[_WEIGHT + 3, i]
                    value = sums[_VALUE, i] * a + sums[_VALUE + 1, i]
                    value = value * a + sums[_VALUE + 2, i]
                    value = value * a + sums[_VALUE + 3, i]
                    value = value / total + sums[_LEVEL, i]
                    out[window, i] = value if sums[_WEIGHT, i] >= min_points else np.nan
            else:
                for i in range(curves):
                    a = width - sums[_NEAREST, i]
                    total = sums[_WEIGHT, i] * a + sums[_WEIGHT + 1, i]
                    value = sums[_VALUE, i] * a + sums[_VALUE + 1, i]
                    value = value / total + sums[_LEVEL, i]
                    out[window, i] = value if sums[_WEIGHT, i] >= min_points else np.nan


@vectorised
def _weight(distance: float, h: float, inverse: float, inner: int, outer: int) -> float:
    """The kernel at a ``distance``, for the bandwidth h = 1 / ``inverse``."""
    shape = _power(1.0 - _power(distance * inverse, inner), outer)
    return shape if distance < h - EDGE else 0.0


@vectorised
def local_linear(
    times: Floats,
    values: Floats,
    offsets: Ints,
    levels: Floats,
    points: Floats,
    starts: Ints,
    bandwidths: Floats,
    inner: int,
    outer: int,
    min_points: int,
    quantity: int,
    powers: Floats,
    out: Floats,
) -> None:
    """Local linear weights. |W| has no running sum, so the bandwidths go side by side in SIMD.

    With x = T − t and the kernel k, s0, s1 and s2 are Σk, Σkx and Σkx². A point's weight is W = k
    (intercept + slope · x). Each scratch array has an entry for each bandwidth.
    """
    width = len(bandwidths)
    count = np.empty(width)
    s0 = np.empty(width)
    s1 = np.empty(width)
    s2 = np.empty(width)
    intercept = np.empty(width)
    slope = np.empty(width)
    inverse = np.empty(width)
    absolute_sum = np.empty(width)
    largest = np.empty(width)
    result = np.empty(width)
    for p in range(len(points)):
        t = points[p]
        h = bandwidths[starts[p] : starts[p + 1]]
        width = len(h)
        for b in range(width):
            inverse[b] = 1.0 / h[b]
        for i in range(len(levels)):
            low = _first_from(times, offsets[i], offsets[i + 1], t - h[-1])
            high = _first_from(times, low, offsets[i + 1], t + h[-1])
            for b in range(width):
                count[b] = s0[b] = s1[b] = s2[b] = absolute_sum[b] = largest[b] = result[b] = 0.0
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
                    absolute_sum[b] += abs(w)
                    largest[b] = abs(w) if abs(w) > largest[b] else largest[b]
                    result[b] += (abs(w) if quantity == BIAS else w) * y
            for b in range(width):
                if quantity == FIT:
                    value = result[b] + levels[i]
                else:
                    value = absolute_sum[b] * (largest[b] if quantity == NOISE else result[b])
                usable = count[b] >= min_points and absolute_sum[b] <= MAX_LINEAR_WEIGHT
                out[starts[p] + b, i] = value if usable else np.nan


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

    With u = (T − t)/h and the kernel k, s0 to s4 are the sums of k uᵖ.
    """
    kernel = np.empty(len(times))
    for i in range(len(offsets) - 1):
        h = bandwidths[i]
        reach = h * GAUSSIAN_REACH if gaussian else h
        scale = 1 / h
        for p in range(len(points)):
            low = _first_from(times, offsets[i], offsets[i + 1], points[p] - reach)
            high = _first_from(times, low, offsets[i + 1], points[p] + reach)
            s0 = s1 = s2 = s3 = s4 = 0.0
            for j in range(_unsigned(low), _unsigned(high)):
                u = (times[j] - points[p]) * scale
                k = np.exp(-u * u / 2) if gaussian else 1 - u * u
                kernel[j] = k
                s0 += k
                s1 += k * u
                s2 += k * u * u
                s3 += k * u * u * u
                s4 += k * u * u * u * u
            # The slope's row of the inverse moment matrix, by cofactors.
            a = s2 * s3 - s1 * s4
            b = s0 * s4 - s2 * s2
            c = s1 * s2 - s0 * s3
            determinant = s1 * a + s2 * b + s3 * c
            slope = absolute = 0.0
            for j in range(_unsigned(low), _unsigned(high)):
                u = (times[j] - points[p]) * scale
                w = kernel[j] * (a + b * u + c * u * u)
                slope += w * values[j]
                absolute += abs(w)
            regular = determinant > 1e-9 * s0 * s2 * s4
            regular &= absolute <= MAX_SLOPE_WEIGHT * determinant
            out[p, i] = slope * scale / determinant if regular else np.nan


@compiled
def nearest_distances(times: Floats, offsets: Ints, points: Floats, rank: int, out: Floats) -> None:
    """``out[point, curve]``: the distance to the curve's rank-th nearest time, or inf."""
    for i in range(len(offsets) - 1):
        first = offsets[i]
        end = offsets[i + 1]
        following = first
        for p in range(len(points)):
            while following > first and times[following - 1] >= points[p]:
                following -= 1
            while following < end and times[following] < points[p]:
                following += 1
            left = following - 1
            right = following
            for _ in range(rank):
                to_left = points[p] - times[left] if left >= first else np.inf
                to_right = times[right] - points[p] if right < end else np.inf
                out[p, i] = min(to_left, to_right)
                if to_left < to_right:
                    left -= 1
                else:
                    right += 1
