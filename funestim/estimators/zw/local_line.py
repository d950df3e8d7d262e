"""Local linear smoothing of the pooled points, with Epanechnikov's kernel.

At a centre t, the line a + b(T − t) is fitted to all points (T, Y) by least squares, with the
weights 1 − ((T − t)/h)² inside the bandwidth h. The estimate is a. This is the mean of Zhang and
Wang (2016), with equal weight for each observation.
"""

from typing import Any

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.compiled import inlined, vectorised
from funestim.core.errors import EstimationError
from funestim.smoothing.pooled import Pooled

_signed: Any = np.int64  # Untyped, so that mypy lets plain integers follow.


def fit_line(pooled: Pooled, at: Floats, bandwidth: float) -> tuple[Floats, Floats]:
    """The fit at increasing times, measured from the pooled level, and its leverage.

    The leverage is the squared distance from the window's times to its centre, in their standard
    deviations. The fit is NaN where the window holds no time, or only one that is off its centre.

    Both results have the shape of ``at``.
    """
    return _smooth(pooled.times, pooled.counts, pooled.means, np.array(at), bandwidth)


def gcv_bandwidth(pooled: Pooled) -> float:
    """The best of fdapace's ten candidates, by its approximation to the GCV score."""
    times = pooled.times
    if len(times) < 4:
        raise EstimationError(
            f"zw needs at least 4 distinct times to choose a bandwidth, and the curves have "
            f"{len(times)}. Give `bandwidth`."
        )
    narrowest = 2.5 * float((times[3:] - times[:-3]).max())
    candidates = narrowest * (pooled.span / 4 / narrowest) ** (np.arange(10) / 9)

    def score(bandwidth: float) -> float:
        errors = pooled.means - fit_line(pooled, times, bandwidth)[0]
        misfit = pooled.scatter + float(pooled.counts @ errors**2)
        return misfit / (1 - 0.75 * pooled.span / (pooled.size * bandwidth)) ** 2

    return min(sorted(candidates.tolist(), reverse=True), key=score)


@vectorised
def _smooth(
    times: Floats, counts: Floats, means: Floats, at: Floats, bandwidth: float
) -> tuple[Floats, Floats]:
    """The fit and its leverage at each centre in ``at``. The first three are those of ``Pooled``.

    The kernel is a polynomial in x = (T − origin)/h, so a window needs only the difference of two
    rows of :func:`_running_sums`. One origin serves the centres within a bandwidth of it. Where
    digits are at risk, the sums start afresh with the origin at that very centre.
    """
    fitted = np.empty(len(at))
    leverage = np.zeros(len(at))
    scale = 1 / bandwidth
    running = np.empty((len(times) + 1, 9))
    first = _signed(0)  # A literal would have the helpers compiled twice.
    i = 0
    at_risk = -1  # The centre that needs an origin of its own.
    while i < len(at):
        origin = at[i] if i == at_risk else at[i] + bandwidth
        while first < len(times) and times[first] < at[i] - bandwidth:
            first += 1
        last = _running_sums(times, counts, means, first, origin, bandwidth, running)

        left = first
        right = first
        while i < len(at) and at[i] <= origin + bandwidth:
            left = _passed(times, left, last, at[i] - bandwidth)
            right = _passed(times, right, last, at[i] + bandwidth)
            start = np.uint64(left - first)
            stop = np.uint64(right - first)
            x0 = running[stop, 0] - running[start, 0]
            x1 = running[stop, 1] - running[start, 1]
            x2 = running[stop, 2] - running[start, 2]
            x3 = running[stop, 3] - running[start, 3]
            x4 = running[stop, 4] - running[start, 4]
            y0 = running[stop, 5] - running[start, 5]
            y1 = running[stop, 6] - running[start, 6]
            y2 = running[stop, 7] - running[start, 7]
            y3 = running[stop, 8] - running[start, 8]

            # The kernel is constant + linear x − x².
            centre = (at[i] - origin) * scale
            constant = 1 - centre * centre
            linear = 2 * centre
            mass = constant * x0 + linear * x1 - x2
            inverse = 1 / mass
            mean_x = (constant * x1 + linear * x2 - x3) * inverse
            mean_y = (constant * y0 + linear * y1 - y2) * inverse
            sum_xx = constant * x2 + linear * x3 - x4 - mass * mean_x * mean_x

            # The sums up to the window's end bound the rounding error of the differences.
            margin = 1e-10 if i == at_risk else 1e-4
            if mass > margin * running[stop, 0] and sum_xx > margin * running[stop, 2]:
                sum_xy = constant * y1 + linear * y2 - y3 - mass * mean_x * mean_y
                lever = (centre - mean_x) / sum_xx
                fitted[i] = mean_y + sum_xy * lever
                leverage[i] = (centre - mean_x) * mass * lever
            elif i == at_risk:
                fitted[i] = mean_y if abs(mean_x) < 1e-9 else np.nan
            else:
                at_risk = i
                break
            i += 1
    return fitted, leverage


@inlined
def _running_sums(
    times: Floats,
    counts: Floats,
    means: Floats,
    first: int,
    origin: float,
    bandwidth: float,
    running: Floats,
) -> int:
    """Fill row r of ``running`` with sums over r times from ``first``, and say where they end.

    Its columns are Σxᵖ for p = 0 to 4, named x0 to x4, and Σxᵖy for p = 0 to 3, named y0 to y3.
    The sums end two bandwidths after the ``origin``.
    """
    scale = 1 / bandwidth
    x0 = x1 = x2 = x3 = x4 = y0 = y1 = y2 = y3 = 0.0
    last = first
    while True:
        row = np.uint64(last - first)  # An unsigned index needs no test for being negative.
        running[row, 0] = x0
        running[row, 1] = x1
        running[row, 2] = x2
        running[row, 3] = x3
        running[row, 4] = x4
        running[row, 5] = y0
        running[row, 6] = y1
        running[row, 7] = y2
        running[row, 8] = y3
        j = np.uint64(last)
        if last == len(times) or times[j] > origin + 2 * bandwidth:
            return last
        x = (times[j] - origin) * scale
        square = x * x
        count = counts[j]
        y = means[j] * count
        x0 += count
        x1 += count * x
        x2 += count * square
        x3 += count * square * x
        x4 += count * square * square
        y0 += y
        y1 += y * x
        y2 += y * square
        y3 += y * square * x
        last += 1


@inlined
def _passed(times: Floats, j: int, end: int, t: float) -> int:
    """The first index in j:end whose time is at least t. Steps of four spare the branches."""
    while j + 4 <= end:
        step = 0
        for k in range(4):
            step += times[np.uint64(j + k)] < t
        j += step
        if step < 4:
            return j
    while j < end and times[j] < t:
        j += 1
    return j
