"""What a user should know where the data are too coarse for the model."""

import numpy as np

from funestim.core.curves import Curves

FEW_TIMES = 3  # Too few to show how smooth the mean is.


def cautions(curves: Curves) -> tuple[str, ...]:
    """Notes on the design, for the mean and the covariance alike."""
    head = curves.times[:100]  # Settles most designs without a full sort.
    if len(np.unique(head)) > FEW_TIMES or (count := len(np.unique(curves.times))) > FEW_TIMES:
        return ()
    return (
        f"The curves were observed at only {count} distinct time{'s' * (count > 1)}. The data "
        "say nothing of what lies between, so intervals there are very wide, and they hardly "
        "tell the noise from the curves. Give those times as the `grid`.",
    )
