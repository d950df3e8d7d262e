"""Whether a few wild points outweigh all the others."""

import numpy as np

from funestim.core.arrays import Bools
from funestim.core.curves import Curves
from funestim.model.outliers import (
    USUAL,
    USUAL_NORMAL,
    WILD,
    from_median_curve,
    jumps_and_steps,
    resolution,
    scattered,
    usual_size,
)

FEW = 0.1  # Of the points. More wild ones are a feature of the curves.


def dominant_points(curves: Curves) -> tuple[str, ...]:
    """Say if a few points jump away from their neighbours by more than all the others vary.

    Parameters
    ----------
    curves
        The data.

    Returns
    -------
    A note, or none.
    """
    jumps, steps = jumps_and_steps(curves, from_median_curve(curves))
    wild = jumps > WILD * np.quantile(steps, USUAL) / USUAL_NORMAL

    def dominate(wild: Bools) -> bool:
        calm = ~(wild | np.roll(wild, 1))  # Steps that touch no wild point.
        return bool(np.sum(jumps[wild] ** 2) > np.sum(steps[calm] ** 2) / 2)

    if not dominate(wild):  # Most data are settled here, without sorting.
        return ()
    usual = usual_size(curves, steps).clip(resolution(curves))
    wild = scattered(curves, wild & (jumps > WILD * usual))
    if wild.mean() > FEW or not dominate(wild):
        return ()
    return (
        f"A few wild points ({wild.sum():,} of {len(wild):,}) vary more than all the others "
        "together, and may spoil the estimates. Check them: `robust=True` lists them and leaves "
        "them out.",
    )
