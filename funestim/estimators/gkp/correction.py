"""H and L without the noise that the presmoothing lets through.

That noise passes for roughness, and would make the risks interpolate where they should smooth.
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
    """Σ(W(u) − W(v))² for triangular weights and u < v, over the curves that have both."""
    for i in range(len(offsets) - 1):
        first = offsets[i]
        for p in range(len(us)):
            at_u = at_v = uu = uv = vv = 0.0
            for j in range(first, offsets[i + 1]):
                if times[j] >= vs[p] + h:
                    break
                if p + 1 < len(us) and times[j] < us[p + 1] - h:
                    first = j
                a, b = max(h - abs(times[j] - us[p]), 0.0), max(h - abs(times[j] - vs[p]), 0.0)
                at_u, at_v = at_u + a, at_v + b
                uu, uv, vv = uu + a * a, uv + a * b, vv + b * b
            if min(at_u, at_v) > 1e-14:
                sums[p] += uu / at_u**2 - 2 * uv / (at_u * at_v) + vv / at_v**2
                counts[p] += 1
