"""H and L from the mean squared increments θ of presmoothed curves (sections 3.2 and 4.4).

θ(u, v) = E(Xᵤ − Xᵥ)² ≈ L² |u − v|^(2H). Take three equally spaced times t₁ < t₂ < t₃ around t, with
Δ = t₃ − t₁. Then H = log(θ(t₁, t₃) / θ(t₁, t₂)) / log 4, the paper's equation (15), and L follows
from θ over Δ/2, equation (38).

With ``printed``, a function follows the paper's text, and otherwise the authors' R package.
"""

from math import exp, log

import numpy as np

from funestim.core.arrays import Floats
from funestim.estimators.gkp.sums import moment_sums

MAX_SPACING = 0.2
MIN_EXPONENT = 0.1


def spacing(m: float, *, printed: bool = False) -> float:
    """Δ = t₃ − t₁, for curves of m points."""
    log_m = log(max(m, 2))
    delta = exp(-(log_m ** (1 / 3))) if printed else log_m**-1.1
    return min(delta, MAX_SPACING)


def midpoints(points: Floats, delta: float, *, printed: bool = False) -> Floats:
    """t₂ for each t: t itself, except near the ends, where [t₁, t₃] is set against the end."""
    margin = (delta if printed else delta / 2) + 1e-14
    low = delta / 2
    high = 1 - delta / 2
    return np.where(points <= margin, low, np.where(points >= 1 - margin, high, points))


def mean_of_known(values: Floats) -> Floats:
    """The mean of each row, over what is not NaN; NaN, without a warning, if all is."""
    count, total, _ = moment_sums(values)
    return total / np.where(count > 0, count, np.nan)


def exponent(x1: Floats, x2: Floats, x3: Floats, *, printed: bool = False) -> Floats:
    """H from the curves' values [point, curve] at t₁, t₂ and t₃. Flat curves get H = 1."""
    wide = mean_of_known((x3 - x1) ** 2)
    left = mean_of_known((x2 - x1) ** 2)
    right = mean_of_known((x3 - x2) ** 2)
    narrow = left if printed else np.sqrt(left) * np.sqrt(right)
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = np.log(wide / narrow) / log(4)
    return np.where((wide == 0) & (narrow == 0), 1.0, np.clip(estimate, MIN_EXPONENT, 1))


def exponent_shift(m: float) -> float:
    """What the authors' package takes off H in the formula for L."""
    return log(m) ** -1.01


def holder_constant(
    x1: Floats, x2: Floats, x3: Floats, delta: float, power: Floats, *, printed: bool = False
) -> Floats:
    """L, such that an increment over Δ/2 has the mean square L² (Δ/2)^(2 · power).

    ``x1``, ``x2`` and ``x3`` are as for :func:`exponent`. ``power`` has an entry for each point.
    """
    left = (x2 - x1) ** 2
    right = (x3 - x2) ** 2
    both = mean_of_known(left) + mean_of_known(right) if printed else mean_of_known(left + right)
    return np.sqrt(both / 2) / (delta / 2) ** power
