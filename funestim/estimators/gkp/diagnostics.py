"""What the mean and the covariance both report about themselves."""

from typing import Any

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gkp.design import Design
from funestim.estimators.gkp.pilot import noise_variance, pilot_of
from funestim.estimators.gkp.settings import Settings


def explanation(
    curves: Curves, grid: Floats, design: Design, settings: Settings, notes: list[str]
) -> dict[str, Any]:
    """The fields of a result that do not depend on its target."""
    fields: dict[str, Any] = {"noise_variance": noise_variance(curves, grid, settings)}
    if settings.bandwidth is not None:
        return fields | {"notes": tuple(notes)}
    regularity = pilot_of(curves, design, settings).regularity
    smoothness = np.median(regularity.H) + regularity.derivative
    return fields | {
        "regularity": regularity,
        "regime": "dense" if curves.mean_count ** (2 * smoothness) >= len(curves) else "sparse",
        "notes": (*design.notes, *regularity.notes, *notes),
    }
