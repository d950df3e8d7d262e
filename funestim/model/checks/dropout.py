"""Whether curves end early because of their earlier values.

The hazard of ending follows Cox's model, with a curve's latest value as one covariate, and its
change since the first point as another. Each has a score test, within bins of time.
"""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.notes import Notes, WarningNote
from funestim.model.checks.peers import FALSE_ALARM, Peers

# For each of the two covariates, what a negative and a positive statistic mean.
WORDS = ("at low values", "at high values"), ("after a fall", "after a rise")


def leaving(peers: Peers) -> Floats:
    """By how many standard errors the curves that end lie higher, and have risen more."""
    last = np.append(peers.owners[1:] != peers.owners[:-1], True)
    if np.ptp(peers.times[last]) == 0:
        return np.zeros(2)
    ending = peers.residuals(last)
    scores = peers.scores
    first = np.append(True, last[:-1])
    changes = peers.residuals(scores - scores[first][peers.owners])
    return _log_rank(peers, ending, (peers.residuals(scores), changes))


def drop_out(peers: Peers, method: str) -> Notes:
    """What :func:`leaving` means for a method's mean, if it is clear."""
    from scipy.special import ndtri  # Slow to import.

    statistics = leaving(peers)
    clear = np.abs(statistics) > -ndtri(FALSE_ALARM / 2)
    if not clear.any():
        return ()
    cause = clear.argmax()
    if_negative, if_positive = WORDS[cause]
    how = if_positive if statistics[cause] > 0 else if_negative
    found = f"There is drop-out: curves tend to end early {how}, so those that stay are unusual."
    if method == "gls":
        return (
            f"{found} The gls mean allows for this, and is that of all who began. It assumes that "
            "leaving depends only on values that were recorded, and that the curves are roughly "
            "Gaussian.",
        )
    warning = f"{found} The {method} mean averages those that stay, and is biased at later times."
    return (WarningNote(f"{warning} Method 'gls' allows for it."),)


def _log_rank(peers: Peers, ending: Floats, causes: tuple[Floats, ...]) -> Floats:
    """For each cause, the score of Cox's model for the end of a curve, over its standard error.

    The variance is that for a unit's values being independent, or all the same if that is larger.
    """
    freedom = peers.freedom.clip(1)
    units = peers.units[peers.owners]
    statistics = []
    for cause in causes:
        weights = ending * np.sqrt(peers.sums(cause**2) / freedom)[peers.bins]
        by_unit = np.bincount(units, weights)
        variance = max(weights @ weights, by_unit @ by_unit)
        statistics.append(ending @ cause / np.sqrt(variance) if variance > 0 else 0.0)
    return np.array(statistics)
