"""What the competitors refuse, and what they say about values that the data do not support."""

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError

MIN_EFFECTIVE_SHARE = 0.2


def require_pairs(curves: Curves) -> None:
    """Refuse curves that say nothing about a covariance between two times."""
    first_times = curves.times[curves.offsets[:-1]]
    last_times = curves.times[curves.offsets[1:] - 1]
    if not (last_times > first_times).any():
        raise EstimationError("A covariance needs a curve that is observed at two different times.")


def weight_notes(curves: Curves, *, pairs: bool = False) -> tuple[str, ...]:
    """Say if pooling the points, or their ``pairs``, leaves the estimate to a few long curves."""
    weights = curves.counts * (curves.counts - 1.0) if pairs else curves.counts.astype(float)
    effective = weights.sum() ** 2 / (weights**2).sum()
    if effective >= MIN_EFFECTIVE_SHARE * np.count_nonzero(weights):
        return ()
    return (
        "This method pools all points, so the longest curves outweigh the rest: the estimate is "
        f"worth about {effective:.0f} of the {len(curves):,} curves. Try method 'gls' or 'gkp'.",
    )


def coverage_notes(values: Floats, extrapolated: Bools) -> tuple[str, ...]:
    """Count the values of a mean or a covariance that are unknown, or far from the data."""
    if values.ndim == 1:
        places = "times"
        cause = "Few or no curves are observed near"
    else:
        places = "pairs of times"
        cause = "Few or no curves are observed near both times for"
    notes = []
    count = np.count_nonzero(np.isnan(values))
    if count:
        notes.append(
            f"The estimate is unknown (NaN) at {count:,} of the {values.size:,} {places}, where "
            "the window holds too few observations. A larger `bandwidth` reaches further."
        )
    count = np.count_nonzero(extrapolated)
    if count:
        notes.append(
            f"{cause} {count:,} of the {values.size:,} {places}. "
            "The values there are extrapolated, and may be far off."
        )
    return tuple(notes)
