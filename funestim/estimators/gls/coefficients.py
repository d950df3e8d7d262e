"""The coefficient functions, from the equations P β = b.

A penalty takes what it can of β for the curves' own variation, and can be badly wrong in the few
directions in which they vary most. So the curves' average predicted residual is added to the
penalised estimate G b, which gives A b with A = S + (I − SP) G. Where the curves are well seen, SP
is the identity: the penalty drops out, and the estimate is that of plain least squares.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from funestim.core.arrays import Floats
from funestim.estimators.gls.equations import Equations
from funestim.estimators.gls.penalised_mean import Posterior, StrengthPath, average, search

# In log evidence. Real means are rougher than they look, so the mean's error favours that prior. It
# does so as far as the nodes are seen, or it would blur the gaps between a few visits.
ROUGH_FAVOUR = 5.0
CHANCE = 1.5  # Times the factor of James and Stein, whose rule stays safe up to 2.


class Solution:
    """For the equations of the curves less ``centre``. Each row of β has a penalty of its own.

    They are chosen in turn, with the later rows held at ``guess``, or else at ``centre``.
    ``gain`` is G. ``values`` is β with all of the residual restored, which centres the curves.
    """

    def __init__(
        self,
        equations: Equations,
        centre: Floats,
        priors: Callable[[Floats, Floats], list[StrengthPath]] = search,
        guess: Floats | None = None,
    ) -> None:
        precision, size, values = equations.precision, centre.shape[1], centre.flatten()
        total = equations.total + precision @ values
        values = values if guess is None else guess.flatten()
        self._precision, self._coupling, self._posteriors = precision, precision.copy(), []
        for first in range(0, centre.size, size):
            row = slice(first, first + size)
            self._coupling[row, row] = 0
            own = precision[row, row], total[row] - self._coupling[row] @ values
            self._posteriors.append(average(*own, paths := priors(*own)))
            values[row] = self._posteriors[-1].values
            if not first:
                self._mean_search = *own, paths
        self.gain, self._ideal = self._joined(self._posteriors), equations.ideal_error()
        self._total, self._penalised = total, self.gain @ total
        self._residual = total - precision @ self._penalised
        self.values = (self._penalised + self._ideal @ self._residual).reshape(centre.shape)
        self.equations, self.change = equations, self.values - centre

    @property
    def explained(self) -> float:
        """How far ``change``, from ``centre`` to ``values``, lowers the deviance."""
        change = self.change.ravel()
        return float(change @ (2 * self.equations.total - self._precision @ change))

    @property
    def evidence(self) -> float:
        """The log likelihood of all rows' priors together, less a constant."""
        apart = block_diag(*(each.gain for each in self._posteriors))
        coupled = np.linalg.slogdet(np.eye(len(apart)) + apart @ self._coupling)[1]
        volume = coupled / 2 + sum(each.volume for each in self._posteriors)
        return float(self._total @ self._penalised / 2 - volume)

    @property
    def parameters(self) -> float:
        """How many the coefficients in effect have."""
        return float(np.vdot(self.gain, self._precision))

    @property
    def rough(self) -> bool:
        """Whether the mean's likeliest prior has no derivative."""
        return bool(self._posteriors[0].rough > 0.5)

    @cached_property
    def restoring(self) -> Floats:
        """(1 − κ) S. A loose prior holds no direction too tightly, so James–Stein is safe under it.

        An effect is not shrunk, as its test would then lose its level.
        """
        precision, shrunk = self._precision, self._ideal.copy()
        mean = shrunk[: self.values.shape[1]]
        seen, restored = mean @ precision, mean @ self._residual
        chance = CHANCE * (np.vdot(seen, mean) - np.vdot(seen @ self.gain, seen))
        mean *= 1 - self._posteriors[0].loose * chance / max(chance, restored @ restored, 1e-300)
        return shrunk

    @property
    def estimate(self) -> Floats:
        """A b."""
        return (self._penalised + self.restoring @ self._residual).reshape(self.values.shape)

    @cached_property
    def unseen(self) -> Floats:
        """Q = I − (1 − κ) S P."""
        return np.eye(len(self.gain)) - self.restoring @ self._precision

    @property
    def weights(self) -> Floats:
        """A."""
        return self.restoring + self.unseen @ self.gain

    @property
    def bias(self) -> Floats:
        """G − GPG + U, the covariance that the priors expect of the bias of G b."""
        (mean, *effects), seen = self._posteriors, self._mean_search[0].diagonal() > 0
        rougher = average(*self._mean_search, ROUGH_FAVOUR * seen.mean())
        gain, apart = self._joined([rougher, *effects]), rougher.values - mean.values
        spreads = rougher.spread + np.outer(apart, apart), *(each.spread for each in effects)
        return gain - gain @ self._precision @ gain + block_diag(*spreads)

    def _joined(self, posteriors: list[Posterior]) -> Floats:
        """G for all rows at once, from each row's own and the rest of P."""
        if len(posteriors) == 1:
            return posteriors[0].gain
        apart = block_diag(*(each.gain for each in posteriors))
        return np.linalg.solve(np.eye(len(apart)) + apart @ self._coupling, apart)
