"""Compiled sums over the curves that count, that is, over what is not NaN."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.compiled import vectorised


@vectorised
def moment_sums(x: Floats) -> Floats:
    """From [a, b, curve]: the count, Σx and Σx², each as [a, b]."""
    out = np.empty((3, x.shape[0], x.shape[1]))
    for a in range(x.shape[0]):
        for b in range(x.shape[1]):
            count = total = squares = 0.0
            for i in range(x.shape[2]):
                value = x[a, b, i]
                known = value == value
                value = value if known else 0.0
                count += 1.0 if known else 0.0
                total += value
                squares += value * value
            out[0, a, b], out[1, a, b], out[2, a, b] = count, total, squares
    return out


@vectorised
def product_sums(at_s: Floats, at_t: Floats, upper: bool) -> Floats:
    """From [s, t, curve] and [t, s, curve]: count and sum of XₛXₜ, of Xₛ and of Xₜ, as [s, t].

    With ``upper``, pairs below the diagonal are left at zero.
    """
    out = np.zeros((6, at_s.shape[0], at_s.shape[1]))
    for s in range(at_s.shape[0]):
        for t in range(s if upper else 0, at_s.shape[1]):
            n_both = products = n_s = sum_s = n_t = sum_t = 0.0
            for i in range(at_s.shape[2]):
                x, y = at_s[s, t, i], at_t[t, s, i]
                has_x, has_y = 1.0 if x == x else 0.0, 1.0 if y == y else 0.0
                x, y = x if x == x else 0.0, y if y == y else 0.0
                n_both += has_x * has_y
                products += x * y
                n_s += has_x
                sum_s += x
                n_t += has_y
                sum_t += y
            out[0, s, t], out[1, s, t] = n_both, products
            out[2, s, t], out[3, s, t] = n_s, sum_s
            out[4, s, t], out[5, s, t] = n_t, sum_t
    return out
