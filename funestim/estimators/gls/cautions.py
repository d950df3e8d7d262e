"""What a user should know where the data are too coarse, or too fine, for the model."""

import numpy as np
from scipy.special import stdtrit

from funestim.core.curves import Curves
from funestim.estimators.gls.fitted import MeanFit

FEW_TIMES = 3  # Too few to show how smooth the mean is.
VISIBLE = 0.01  # Of the mean's range: a smaller misfit shows in no plot.
CHANCE = 1e-6  # Of a false alarm about detail.


def cautions(curves: Curves, mean: MeanFit) -> list[str]:
    """Notes on the design, for the mean and the covariance alike."""
    head = curves.times[:100]  # Settles most designs without a full sort.
    if len(np.unique(head)) <= FEW_TIMES and (count := len(np.unique(curves.times))) <= FEW_TIMES:
        return [
            f"The curves were observed at only {count} distinct time{'s' * (count > 1)}. The data "
            "say nothing of what lies between, so intervals there are very wide, and they hardly "
            "tell the noise from the curves. Give those times as the `grid`."
        ]
    if _misses_detail(curves, mean):
        return [
            f"The curves share finer detail than the {len(mean.nodes)} nodes of gls can follow, "
            "such as a narrow peak or a jump. It is smoothed away, and the intervals ignore that. "
            "Method 'gkp' can follow more of it."
        ]
    return []


def _misses_detail(curves: Curves, mean: MeanFit) -> bool:
    """Whether, on shared times finer than the nodes, the residuals take some step together."""
    shared = curves.common_times
    if shared is None or len(shared) <= len(mean.nodes):
        return False
    residuals = curves.values.reshape(len(curves), -1) - np.interp(shared, mean.nodes, mean.values)
    steps = np.diff(residuals)
    limit = -stdtrit(len(curves) - 1, CHANCE / len(shared)) * steps.std(axis=0, ddof=1)
    # Without noise any misfit is significant, so it must also show on the scale of the mean.
    visible = VISIBLE * np.ptp(mean.values) + 1e-9 * np.abs(mean.values).max()
    return bool(
        (np.abs(steps.mean(axis=0)) > np.maximum(limit / len(curves) ** 0.5, visible)).any()
    )
