"""Local linear smoothing of the pooled points, with Epanechnikov's kernel."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.compiled import compiled
from funestim.core.errors import EstimationError
from funestim.smoothing.pooled import Pooled


def local_line(pooled: Pooled, at: Floats, bandwidth: float) -> tuple[Floats, Floats]:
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
        errors = pooled.means - local_line(pooled, times, bandwidth)[0]
        misfit = pooled.scatter + float(pooled.counts @ errors**2)
        return misfit / (1 - 0.75 * pooled.span / (pooled.size * bandwidth)) ** 2

    return min(sorted(candidates.tolist(), reverse=True), key=score)


@compiled
def _smooth(
    times: Floats, counts: Floats, means: Floats, at: Floats, bandwidth: float
) -> tuple[Floats, Floats]:
    """Slide a window along the times, keeping the sums of xᵖ and xᵖy for x = (t − origin)/h.

    The kernel is a polynomial, so those sums give the fit anywhere in the window. They start
    afresh, with the origin at the centre, once it is a bandwidth behind or digits are at risk.
    """
    fitted, leverage = np.empty(len(at)), np.zeros(len(at))
    scale = 1 / bandwidth
    x0 = x1 = x2 = x3 = x4 = y0 = y1 = y2 = y3 = 0.0
    added0 = added2 = 0.0  # All that x0 and x2 have received, which bounds their rounding error.
    origin = -np.inf
    left = right = i = 0
    while i < len(at):
        centre = at[i]
        fresh = centre - origin > bandwidth
        if fresh:
            x0 = x1 = x2 = x3 = x4 = y0 = y1 = y2 = y3 = added0 = added2 = 0.0
            while left < len(times) and times[left] <= centre - bandwidth:
                left += 1
            origin, right = centre, left
        while True:
            if right < len(times) and times[right] < centre + bandwidth:
                j, weight = right, counts[right]
                right += 1
            elif left < right and times[left] <= centre - bandwidth:
                j, weight = left, -counts[left]
                left += 1
            else:
                break
            x, y = (times[j] - origin) * scale, means[j] * weight
            square = x * x
            x0, x1, x2 = x0 + weight, x1 + weight * x, x2 + weight * square
            x3, x4 = x3 + weight * square * x, x4 + weight * square * square
            y0, y1, y2, y3 = y0 + y, y1 + y * x, y2 + y * square, y3 + y * square * x
            added0, added2 = added0 + abs(weight), added2 + abs(weight) * square
        shift = (centre - origin) * scale
        flat, tilt = 1 - shift * shift, 2 * shift  # The kernel is flat + tilt x − x².
        mass = flat * x0 + tilt * x1 - x2
        mean_x = (flat * x1 + tilt * x2 - x3) / mass
        mean_y = (flat * y0 + tilt * y1 - y2) / mass
        spread = flat * x2 + tilt * x3 - x4 - mass * mean_x * mean_x
        margin = 1e-10 if fresh else 1e-4
        if mass > margin * added0 and spread > margin * added2:
            slope = (flat * y1 + tilt * y2 - y3 - mass * mean_x * mean_y) / spread
            fitted[i] = mean_y + slope * (shift - mean_x)
            leverage[i] = (shift - mean_x) ** 2 * mass / spread
        elif fresh:
            fitted[i] = mean_y if abs(mean_x) < 1e-9 else np.nan
        else:
            origin = -np.inf
            continue
        i += 1
    return fitted, leverage
