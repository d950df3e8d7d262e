"""Whether the values would be better fitted on logs."""

import numpy as np

from funestim.core.notes import Notes
from funestim.model.checks.peers import Peers

BETTER = 1.2  # The least ratio of the spreads that is worth a change of scale.


def growing_spread(peers: Peers) -> Notes:
    """Box and Cox's choice between the values and their logs, with mean absolute residuals."""
    if not 0 < BETTER * peers.values.min() < peers.values.max():
        return ()
    logs = np.log(peers.values)
    geometric_mean = np.exp(logs.mean())  # It brings residuals on logs to the values' unit.
    on_logs = np.abs(peers.residuals(logs)).mean() * geometric_mean
    if not np.abs(peers.deviations).mean() > BETTER * on_logs:
        return ()
    return (
        "The values are positive, and their spread grows with their mean. A fit with `log=True` "
        "suits such data better, and gives the geometric mean.",
    )
