"""Local linear smoothing of the pooled points, with Epanechnikov's kernel."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.compiled import inlined, vectorised
from funestim.core.errors import EstimationError
from funestim.smoothing.pooled import Pooled


def fit_line(pooled: Pooled, at: Floats, bandwidth: float) -> tuple[Floats, Floats]:
    """The fit at increasing times, measured from the pooled level, and its leverage.

    The leverage is the squared distance from the window's times to its centre, in their standard
    deviations. The fit is NaN where the window holds no time, or only one that is off its centre.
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
    """Fit from running sums of xᵖ (p ≤ 4) and xᵖy (p ≤ 3), for x = (t − origin)/h.

    The kernel is a polynomial, so a window needs only the difference of two rows of those sums.
    They serve the centres within a bandwidth of the origin. Where digits are at risk, they start
    afresh with the origin at that very centre.
    """
    fitted, leverage = np.empty(len(at)), np.zeros(len(at))
    size, scale = len(times), 1 / bandwidth
    running = np.empty((size + 1, 9))
    first = i = 0
    at_risk = -1
    while i < len(at):
        origin = at[i] if i == at_risk else at[i] + bandwidth
        while first < size and times[first] < at[i] - bandwidth:
            first += 1
        x0 = x1 = x2 = x3 = x4 = y0 = y1 = y2 = y3 = 0.0
        last = first
        while True:
            row = np.uint64(last - first)
            running[row, 0], running[row, 1], running[row, 2] = x0, x1, x2
            running[row, 3], running[row, 4], running[row, 5] = x3, x4, y0
            running[row, 6], running[row, 7], running[row, 8] = y1, y2, y3
            j = np.uint64(last)
            if last == size or times[j] > origin + 2 * bandwidth:
                break
            x, w, y = (times[j] - origin) * scale, counts[j], means[j] * counts[j]
            square = x * x
            x0, x1, x2 = x0 + w, x1 + w * x, x2 + w * square
            x3, x4 = x3 + w * square * x, x4 + w * square * square
            y0, y1, y2, y3 = y0 + y, y1 + y * x, y2 + y * square, y3 + y * square * x
            last += 1

        left = right = first
        while i < len(at) and at[i] <= origin + bandwidth:
            left = _passed(times, left, last, at[i] - bandwidth)
            right = _passed(times, right, last, at[i] + bandwidth)
            a, b = np.uint64(left - first), np.uint64(right - first)
            x0, x1 = running[b, 0] - running[a, 0], running[b, 1] - running[a, 1]
            x2, x3 = running[b, 2] - running[a, 2], running[b, 3] - running[a, 3]
            x4, y0 = running[b, 4] - running[a, 4], running[b, 5] - running[a, 5]
            y1, y2 = running[b, 6] - running[a, 6], running[b, 7] - running[a, 7]
            y3 = running[b, 8] - running[a, 8]
            shift = (at[i] - origin) * scale
            flat, tilt = 1 - shift * shift, 2 * shift  # The kernel is flat + tilt x − x².
            mass = flat * x0 + tilt * x1 - x2
            inverse = 1 / mass
            mean_x = (flat * x1 + tilt * x2 - x3) * inverse
            mean_y = (flat * y0 + tilt * y1 - y2) * inverse
            spread = flat * x2 + tilt * x3 - x4 - mass * mean_x * mean_x
            # The sums up to the window's end bound the rounding error of the differences.
            margin = 1e-10 if i == at_risk else 1e-4
            if mass > margin * running[b, 0] and spread > margin * running[b, 2]:
                lever = (shift - mean_x) / spread
                fitted[i] = mean_y + (flat * y1 + tilt * y2 - y3 - mass * mean_x * mean_y) * lever
                leverage[i] = (shift - mean_x) * mass * lever
            elif i == at_risk:
                fitted[i] = mean_y if abs(mean_x) < 1e-9 else np.nan
            else:
                at_risk = i
                break
            i += 1
    return fitted, leverage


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
