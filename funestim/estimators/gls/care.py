"""How closely the model is fitted. Most data need little, as the later steps mend the earlier."""

from typing import NamedTuple

import numpy as np

from funestim.core.curves import Curves

ROWS = 1500  # A gain in deviance of one for so many rows moves a variance by 4%: not worth a pass.
SETTLED = 0.1  # In deviance a point: a new mean that explains less leaves Σ as it is.
CLOSER = 50  # Times, where the likelihood is so flat that small gains go with large moves.
NEAR, FEW_PAIRS = 0.02, 100  # So many pairs within so much of the domain give σ to a tenth.


class Care(NamedTuple):
    """The gains in deviance at which each step stops.

    A ``ridge`` has too few close pairs of points to tell noise from roughness.
    """

    target: float
    departure: float
    mean: float
    ridge: bool

    @classmethod
    def of(cls, curves: Curves, rows: int) -> "Care":
        """For curves that the likelihood holds as so many ``rows``."""
        close = (np.diff(curves.times) < NEAR) & (np.diff(curves.curve_index) == 0)
        ridge, usual = bool(close.sum() <= FEW_PAIRS), 1 + rows / ROWS
        if ridge or _end_early(curves):  # Curves may have left for their values.
            return cls(usual / CLOSER, usual, 2, ridge)  # 2 is Akaike's price of a parameter.
        return cls(usual, usual, SETTLED * len(curves.times), ridge)


def _end_early(curves: Curves) -> bool:
    """Whether the curves stop short of the end by much more than they start late."""
    first, last = curves.times[curves.offsets[:-1]], curves.times[curves.offsets[1:] - 1]
    return bool(last.max() - last.mean() > 2 * (first.mean() - first.min()) + 1e-9)
