"""What a user should know where the data say little, and the model supplies the rest."""

import numpy as np

from funestim.core.arrays import Bools
from funestim.core.curves import Curves

FEW_TIMES = 3  # Too few to show how smooth the mean is.


def time_count(curves: Curves) -> int:
    """How many distinct times there are, if few. Otherwise one more than ``FEW_TIMES``."""
    if len(np.unique(curves.times[:100])) > FEW_TIMES:  # Settles most designs without a full sort.
        return FEW_TIMES + 1
    return min(len(np.unique(curves.times)), FEW_TIMES + 1)


def few_times(count: int) -> tuple[str, ...]:
    """For the mean and the covariance alike."""
    if count > FEW_TIMES:
        return ()
    return (
        f"The curves were observed at only {count} distinct time{'s' * (count > 1)}. The data "
        "say nothing of what lies between, so intervals there are very wide, and they hardly "
        "tell the noise from the curves. Give those times as the `grid`.",
    )


def extrapolated(unseen: Bools) -> tuple[str, ...]:
    """For the times of a mean, or the pairs of times of a covariance, that no curve covers."""
    if not unseen.any():
        return ()
    if unseen.ndim == 1:
        return (
            f"No curve was observed near {unseen.sum():,} of the {unseen.size:,} grid points. "
            "The mean there is the model's extrapolation.",
        )
    return (
        f"No curve covers {unseen.sum():,} of the {unseen.size:,} pairs (s, t). "
        "The covariance there is the model's extrapolation, and is marked `extrapolated`.",
    )
