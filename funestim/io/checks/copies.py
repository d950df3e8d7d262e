"""Points that repeat another exactly, and would pass for measurements without noise."""

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.parsing.cells import counted
from funestim.io.doubts import Doubt

_CHANCE = 0.02  # So many copies are less likely than this, if the replicates are true ones.


def without_copies(
    curve: Ints, times: Floats, measured: Floats, always: bool
) -> tuple[Bools, list[str], list[Doubt]]:
    """Which of the sorted points to keep. ``measured`` has a row of values, and any of errors."""
    same_curve = np.diff(curve) == 0
    same_value = (np.diff(measured) == 0).all(axis=0)
    tied = same_curve & (np.diff(times) == 0)
    first = np.append(True, ~(tied & same_value))
    everything = np.ones(len(curve), dtype=bool)
    copies = int((~first).sum())
    if not copies:
        return everything, [], []
    if always:
        return first, [f"Dropped {counted(copies, 'duplicate point')}."], []
    appearances = np.diff(np.flatnonzero(first), append=len(curve))  # of each distinct point
    fold = int(np.gcd.reduce(appearances))
    if fold > 1:
        note = f'Every point appears {fold} times, and was read once. See `duplicates="keep"`.'
        return np.arange(len(curve)) % fold == 0, [note], []

    # Counts and rounded values agree by chance, but then they also do from one time to the next.
    successive = same_value[same_curve & ~tied]
    chance = (successive.sum() + 1) / (len(successive) + 2)
    # Most replicates must be copies, and the more of them the more often values agree by chance.
    needed_share = min(0.99, 0.5 + 2 * chance)
    if chance**copies > _CHANCE or copies / tied.sum() < needed_share:
        return everything, [], []
    cause = (
        f"{counted(copies, 'point')} repeat{'s' if copies == 1 else ''} another's id, time and "
        "value exactly, which makes the noise look too small."
    )
    return everything, [], [Doubt(cause, 'If they are copies, give `duplicates="drop"`.')]
