"""What a fit needs of memory, so that one that cannot end is refused before it starts."""

from functools import cache

import numpy as np
import psutil

from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.mixed.design import StudyDesign
from funestim.mixed.nodes import COUNT

GIGABYTE = 1e9


def require_memory(curves: Curves, design: StudyDesign) -> None:
    """Refuse a fit that needs more memory than the machine has."""
    needed = bytes_needed(curves, design)
    if needed > machine_bytes():
        raise InputError(
            f"Fitting {len(curves):,} curves of {len(curves.times):,} points in all, with "
            f"{design.width - 1} effects, needs about {needed / GIGABYTE:,.1f} GB of memory, and "
            f"this machine has {machine_bytes() / GIGABYTE:,.1f} GB. Fit a sample of the curves, "
            "or take terms out of the `formula`."
        )


def bytes_needed(curves: Curves, design: StudyDesign) -> float:
    """A count of the large arrays. It errs on the low side, so that what can run is let run."""
    coefficients = design.width * COUNT
    rows_of_units = np.bincount(design.units, np.minimum(curves.counts, COUNT))
    influences = design.unit_count if design.crossed is None else design.unit_count + len(curves)
    numbers = (
        12 * coefficients**2  # P, G, and their factors.
        + 6 * len(curves) * COUNT  # Each curve's gradient, at several steps.
        + 14 * len(curves.times)  # The points' places and residuals.
        + influences * coefficients
        + 2 * rows_of_units.max() * coefficients  # A unit is solved as a whole.
    )
    return float(8 * numbers)


@cache
def machine_bytes() -> int:
    """All of its memory. What is free changes from one moment to the next."""
    return int(psutil.virtual_memory().total)
