"""Whether curves end early because of their earlier values."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.notes import Notes, WarningNote
from funestim.model.checks.peers import Peers

CLEAR = 2.9, 3.3  # Standard errors, for the last value and for its change: 0.5% in all.
SUSPECTED = 2.0, 3.3  # From here on, gls is not held to the curves that stay.
WORDS = ("at low values", "at high values"), ("after a fall", "after a rise")


def leaving(peers: Peers) -> Floats:
    """By how many standard errors the curves that end lie higher, and have risen more."""
    last = np.diff(peers.owners, append=-1) != 0
    if np.ptp(peers.times[last]) == 0:
        return np.zeros(2)
    ending, scores = peers.residuals(last.astype(float)), peers.scores
    changes = peers.residuals(scores - scores[np.roll(last, 1)][peers.owners])
    return np.array([_log_rank(peers, ending, x) for x in (peers.residuals(scores), changes)])


def drop_out(statistics: Floats, method: str) -> Notes:
    """What such :func:`leaving` means for a method's mean, if it is clear."""
    if not (clear := np.abs(statistics) > CLEAR).any():
        return ()
    how = WORDS[clear.argmax()][int(statistics[clear][0] > 0)]
    found = f"There is drop-out: curves tend to end early {how}, so those that stay are unusual."
    if method == "gls":
        return (
            f"{found} The gls mean allows for this, and is that of all who began. It assumes that "
            "leaving depends only on values that were recorded, and that the curves are roughly "
            "Gaussian.",
        )
    warning = f"{found} The {method} mean averages those that stay, and is biased at later times."
    return (WarningNote(f"{warning} Method 'gls' allows for it."),)


def _log_rank(peers: Peers, ending: Floats, earlier: Floats) -> float:
    """The score of Cox's model for the end of a curve, over its standard error.

    The variance is that for a unit's values being independent, or all the same if that is larger.
    """
    weights = ending * np.sqrt(peers.sums(earlier**2) / peers.freedom.clip(1))[peers.bins]
    by_unit = np.bincount(peers.units[peers.owners], weights)
    variance = max(weights @ weights, by_unit @ by_unit)
    return float(ending @ earlier / np.sqrt(variance)) if variance > 0 else 0.0
