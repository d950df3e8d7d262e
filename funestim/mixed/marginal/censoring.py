"""Normal values of which some are only known to lie under a limit L (Tobin, 1958).

A value has the mean η and the standard deviation σ(t). With z = (y − η) / σ, a = (L − η) / σ and
λ = φ(a) / Φ(a), its scores are

                  for η, times σ      for log σ
    measured      z                   z² − 1
    censored      −λ                  −a λ

The fit solves the equations of both in turn. Then it takes one more step with the *efficient*
score: that for η, less its regression on that for log σ (Le Cam's one-step estimator). A small
error in σ does not move that score. So the limits allow for σ being estimated, and groups whose σ
differ a little bias nothing. Far above the limit, both scores for η are the ordinary residual.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.mixed.marginal.outcomes import Linearised, Response, Silence
from funestim.mixed.nodes import are_shared, nearest_nodes

MOST_CENSORED = 0.8  # Beyond this share, a mean would rest on the normal law's tail alone.
NEIGHBOURS = 30  # The points that show that share, where curves have times of their own.
DRIFT = 0.5  # The prior's standard deviation of the change in log σ over the whole domain.
FARTHEST_LIMIT = 6.0  # In standard deviations. Farther out, the information is lost in rounding.
LEAST_DEVIATION = 1e-4  # Of the values' spread, for a time at which all are equal.
SCORING_STEPS = 3  # For σ, at each step for η.


class _Scores(NamedTuple):
    """Each point's scores, and the information in them: their variances and their covariance."""

    location: Floats
    scale: Floats
    location_information: Floats
    scale_information: Floats
    joint_information: Floats


class Censored(Response):
    """The values of ``curves`` with limits, in units of their spread, and σ at some ``nodes``.

    It keeps its estimate of σ from one step of the fit to the next.
    """

    name = "censored"
    least_noise = 0.05

    def __init__(self, curves: Curves, nodes: Floats) -> None:
        assert curves.limits is not None
        values = curves.at_least_limits
        self.level = float(values.mean())
        self.scale = float(values.std())
        self._values = (values - self.level) / self.scale
        self._limits = (curves.limits - self.level) / self.scale
        self._censored = curves.censored
        self._times = curves.times
        self._nodes = nodes
        self._nearest = nearest_nodes(nodes, curves.times)
        self._log_deviations = np.zeros(len(nodes))

    def first_guess(self) -> Floats:
        return self._values

    def linearised(self, predictor: Floats, used: Bools) -> Linearised:
        for _ in range(SCORING_STEPS):
            self._improve_deviations(self._scores(predictor), used)
        scores = self._scores(predictor)
        spread = np.sqrt(scores.location_information)
        return Linearised(scores.location / spread, spread / self._deviations)

    def efficient(self, predictor: Floats, used: Bools) -> Linearised:
        scores = self._scores(predictor)
        slope = scores.joint_information / scores.scale_information
        efficient = scores.location - slope * scores.scale
        spread = np.sqrt(scores.location_information - slope * scores.joint_information)
        return Linearised(efficient / spread, spread / self._deviations)

    def silence(self, points: Bools) -> Silence | None:
        where = np.zeros(len(points), bool)
        where[points] = _local_shares(self._times[points], self._censored[points]) > MOST_CENSORED
        if not where.any():
            return None
        return Silence(where, (-1, 1), float(self._values[where].mean()), error=1.0)

    def least_dispersion(self, dispersion: float) -> float:
        """The sandwich needs no floor, as the times without measured values are silent."""
        return 0.0

    def dispersion_at(self, times: Floats, of_residuals: float) -> Floats:
        """σ², in the user's units."""
        return self.scale**2 * np.exp(2 * np.interp(times, self._nodes, self._log_deviations))

    @property
    def _deviations(self) -> Floats:
        return np.exp(self._log_deviations)[self._nearest]

    def _scores(self, predictor: Floats) -> _Scores:
        z = (self._values - predictor) / self._deviations
        a = ((self._limits - predictor) / self._deviations).clip(-FARTHEST_LIMIT, FARTHEST_LIMIT)
        density = np.exp(-(a**2) / 2) / np.sqrt(2 * np.pi)
        hazard = density / ndtr(a)
        above = ndtr(-a)
        return _Scores(
            location=np.where(self._censored, -hazard, z),
            scale=np.where(self._censored, -a * hazard, z**2 - 1),
            location_information=above + density * (a + hazard),
            scale_information=2 * above + a * density * (a**2 + 1 + a * hazard),
            joint_information=density * (a**2 + 1 + a * hazard),
        )

    def _improve_deviations(self, scores: _Scores, used: Bools) -> None:
        """One step of Fisher's scoring for log σ, whose prior is a random walk over the nodes."""
        count = len(self._nodes)
        nearest = self._nearest[used]
        stiffness = (count - 1) / DRIFT**2
        pulls = stiffness * np.diff(self._log_deviations)
        of_prior = np.diff(pulls, prepend=0, append=0)
        gradient = np.bincount(nearest, scores.scale[used], count) + of_prior

        neighbours = np.r_[1, np.full(count - 2, 2), 1]
        diagonal = np.bincount(nearest, scores.scale_information[used], count)
        bands = [np.full(count, -stiffness), diagonal + stiffness * neighbours]
        step = solveh_banded(bands, gradient).clip(-1, 1)
        self._log_deviations = (self._log_deviations + step).clip(np.log(LEAST_DEVIATION))


def _local_shares(times: Floats, censored: Bools) -> Floats:
    """For each point, the censored share at its time, or else among its neighbours in time."""
    distinct, visits, counts = np.unique(times, return_inverse=True, return_counts=True)
    if are_shared(times, distinct):
        return (np.bincount(visits, censored) / counts)[visits]
    order = np.argsort(times, kind="stable")
    shares = np.empty(len(times))
    shares[order] = uniform_filter1d(censored[order].astype(float), NEIGHBOURS + 1)
    return shares
