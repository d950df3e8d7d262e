"""What the mean and the covariance both report about themselves."""

from statistics import median
from typing import Any

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gkp.pilot import Pilot, noise_level, noise_variance
from funestim.estimators.gkp.settings import Settings


def explanation(
    curves: Curves, grid: Floats, pilot: Pilot | None, settings: Settings, notes: list[str]
) -> dict[str, Any]:
    """The fields of a result that do not depend on its target."""
    level = pilot.noise_level if pilot else noise_level(curves, settings)
    fields: dict[str, Any] = {"noise_variance": noise_variance(curves, grid, level, settings)}
    if pilot is None:
        return fields | {"notes": tuple(notes)}
    regularity = pilot.regularity
    smoothness = median(regularity.H.tolist()) + regularity.derivative
    dense = curves.mean_count ** (2 * smoothness) >= len(curves)  # m^(2H) ≥ N.
    return fields | {
        "regularity": regularity,
        "regime": "dense" if dense else "sparse",
        "notes": (*pilot.design.notes, *regularity.notes, *notes),
    }
