"""Compiled sums over the curves that count, that is, over what is not NaN."""

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import vectorised


@vectorised
def moment_sums(x: Floats) -> Floats:
    """From [window, curve]: the count, Σx and Σx² of each window."""
    out = np.empty((3, len(x)))
    for window in range(len(x)):
        count = total = squares = 0.0
        for i in range(x.shape[1]):
            value = x[window, i]
            known = value == value
            value = value if known else 0.0
            count += 1.0 if known else 0.0
            total += value
            squares += value * value
        out[0, window] = count
        out[1, window] = total
        out[2, window] = squares
    return out


@vectorised
def split_known(x: Floats, known: Floats, values: Floats) -> None:
    """Fill ``known`` with 1 and ``values`` with x, or both with 0 where x is NaN."""
    for window in range(len(x)):
        for i in range(x.shape[1]):
            value = x[window, i]
            known[window, i] = 1.0 if value == value else 0.0
            values[window, i] = value if value == value else 0.0


@vectorised
def product_sums(at_s: Floats, at_t: Floats, of_s: Ints, of_t: Ints) -> Floats:
    """From two of [window, curve]: the count and Σ XₛXₜ for each pair (``of_s``, ``of_t``)."""
    out = np.empty((2, len(of_s)))
    for pair in range(len(of_s)):
        s = np.uint64(of_s[pair])
        t = np.uint64(of_t[pair])
        count = total = 0.0
        for i in range(at_s.shape[1]):
            product = at_s[s, i] * at_t[t, i]
            known = product == product
            product = product if known else 0.0
            count += 1.0 if known else 0.0
            total += product
        out[0, pair] = count
        out[1, pair] = total
    return out
