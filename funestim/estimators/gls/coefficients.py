"""The coefficient functions, from the equations P β = b.

A penalty takes what it can of β for the curves' own variation, and can be badly wrong in the few
directions in which they vary most. So the curves' average predicted residual is added to the
penalised estimate G b, which gives A b with A = S + (I − SP) G. Where the curves are well seen, SP
is the identity: the penalty drops out, and the estimate is that of plain least squares.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from funestim.core.arrays import Floats
from funestim.estimators.gls.equations import Equations
from funestim.estimators.gls.penalised_mean import Posterior, StrengthPath, average, search

CHANCE = 1.5  # Times the factor of James and Stein, whose rule stays safe up to 2.


@dataclass(frozen=True, eq=False)
class Solution:
    """``values`` is A b, with the rows of β end to end. ``ideal`` is S, and ``gain`` is G.

    ``restored`` is S (b − PGb), ``chance`` is its variance if the prior holds, and
    ``unseen`` is I − SP.
    """

    values: Floats
    restored: Floats
    chance: Floats
    ideal: Floats
    unseen: Floats
    gain: Floats
    posteriors: list[Posterior]

    @property
    def weights(self) -> Floats:
        """A."""
        return self.ideal + self.unseen @ self.gain

    @property
    def estimate(self) -> Floats:
        """β. A loose prior holds no direction too tightly, so under it the restored part shrinks as
        James and Stein have it.
        """
        restored = self.restored.reshape(len(self.posteriors), -1)
        chance = CHANCE * self.chance.reshape(restored.shape).sum(axis=1)
        shares = chance / np.maximum(chance, (restored**2).sum(axis=1)).clip(1e-300)
        shares *= [each.loose for each in self.posteriors]
        return self.values - (shares[:, None] * restored).ravel()


def solve(
    equations: Equations,
    centre: Floats,
    priors: Callable[[Floats, Floats], list[StrengthPath]] = search,
) -> Solution:
    """For the equations of the curves less ``centre``. Each row of β has a penalty of its own."""
    precision, size, values = equations.precision, centre.shape[1], centre.flatten()
    total, identity = equations.total + precision @ values, np.eye(centre.size)
    # The design is orthonormal, so the rows hardly bear on each other's penalties.
    coupling, posteriors = precision.copy(), []
    for first in range(0, centre.size, size):
        row = slice(first, first + size)
        coupling[row, row] = 0
        own = precision[row, row], total[row] - coupling[row] @ values
        posteriors.append(average(*own, priors(*own)))
        values[row] = posteriors[-1].values
    gain = block_diag(*(each.gain for each in posteriors))
    if len(centre) > 1:
        gain = np.linalg.solve(identity + gain @ coupling, gain)
        values = gain @ total
    ideal = equations.ideal_error()
    restored, unseen = ideal @ (total - precision @ values), identity - ideal @ precision
    seen = identity - unseen
    chance = np.vecdot(seen - seen @ gain @ precision, ideal)
    return Solution(values + restored, restored, chance, ideal, unseen, gain, posteriors)
