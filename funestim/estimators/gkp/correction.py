"""H and L without the noise that the presmoothing lets through.

That noise passes for roughness, and would make the risks interpolate where they should smooth.

The mean squared increment θ̂(u, v) of curves smoothed with weights W holds σ² Σ(W(u) − W(v))² of
noise. The paper does not subtract it. We do, on designs unlike the paper's.
"""

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import compiled
from funestim.core.curves import Curves
from funestim.estimators.gkp.increments import MIN_EXPONENT, mean_of_known

# Where the noise hides the curves' changes, this share of the squared increments counts as theirs.
LEAST_SIGNAL = 0.1


def less_noise(
    curves: Curves,
    triples: Floats,
    presmoothed: Floats,
    bandwidth: float,
    noise_variance: Floats,
    exponent: Floats,
    constant: Floats,
) -> tuple[Floats, Floats]:
    """H and L after taking σ² Σ(W(u) − W(v))² from each θ̂(u, v).

    ``triples`` is [3, point] and ``presmoothed`` is [3, point, curve].
    """
    offsets = curves.offsets if curves.common_times is None else curves.offsets[:2]

    def signal_share(a: int, b: int) -> Floats:
        sums, counts = np.zeros((2, triples.shape[1]))
        _add_noise_kept(curves.times, offsets, triples[a], triples[b], bandwidth, sums, counts)
        theta = mean_of_known((presmoothed[a] - presmoothed[b]) ** 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.fmax(1 - noise_variance * sums / counts / theta, LEAST_SIGNAL)

    narrow = np.sqrt(signal_share(0, 1) * signal_share(1, 2))
    change = np.log(signal_share(0, 2) / narrow) / np.log(4)
    corrected = np.clip(exponent + change, MIN_EXPONENT, 1)
    step = triples[1] - triples[0]
    return corrected, constant * np.sqrt(narrow) / step ** (corrected - exponent)


@compiled
def _add_noise_kept(
    times: Floats, offsets: Ints, us: Floats, vs: Floats, h: float, sums: Floats, counts: Floats
) -> None:
    """Σ(W(u) − W(v))² for triangular weights and u < v, over the curves that have both.

    ``us`` and ``vs`` increase, and h is the bandwidth. ``sums`` and ``counts``, which have an entry
    for each pair (u, v), are added to.
    """
    for i in range(len(offsets) - 1):
        first = offsets[i]
        for p in range(len(us)):
            total_u = total_v = uu = uv = vv = 0.0
            for j in range(first, offsets[i + 1]):
                if times[j] >= vs[p] + h:
                    break
                if p + 1 < len(us) and times[j] < us[p + 1] - h:
                    first = j
                weight_u = max(h - abs(times[j] - us[p]), 0.0)
                weight_v = max(h - abs(times[j] - vs[p]), 0.0)
                total_u += weight_u
                total_v += weight_v
                uu += weight_u * weight_u
                uv += weight_u * weight_v
                vv += weight_v * weight_v
            if min(total_u, total_v) > 1e-14:
                sums[p] += uu / total_u**2 - 2 * uv / (total_u * total_v) + vv / total_v**2
                counts[p] += 1
