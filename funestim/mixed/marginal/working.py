"""The working covariance of the standardised scores r. It is the same at all times.

    Cov(r(s), r(t)) = c + a exp(−|s − t| / ℓ) + σ² 1{the same point}.

A free one would take a stretch without events for free of noise, and give it all the weight. This
one only has to be roughly right: the sandwich does not rest on it. Times are on the nodes' clock.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.mixed.covariance.likelihood import Likelihood
from funestim.mixed.covariance.matrices import leading_factor
from funestim.mixed.design import StudyDesign
from funestim.mixed.equations import WorkingCovariance
from funestim.mixed.nodes import Nodes
from funestim.mixed.steps import SHARED_RANK

# Of c, a, σ² and ℓ. The variances are shares of the residuals' mean square.
FIRST_GUESS = (0.2, 0.2, 0.6, 0.3)
UPPER_BOUNDS = (1, 1, 1, 3)
LEAST_VARIANCE = 1e-4
SHORTEST_LENGTH = 0.02
MOST_SHARED = 0.95  # Of c and a, between a subject's curves.


class Stationary:
    """The family at some ``nodes``. Each fit starts from the parameters of the last."""

    def __init__(self, nodes: Nodes, design: StudyDesign, least_noise: float) -> None:
        lower_bounds = LEAST_VARIANCE, LEAST_VARIANCE, least_noise, SHORTEST_LENGTH
        self._bounds = Bounds(np.log(lower_bounds), np.log(UPPER_BOUNDS))
        self._nodes = nodes.times
        self._lags = np.abs(np.subtract.outer(nodes.clock, nodes.clock))
        self._design = design
        self._logs = np.log(FIRST_GUESS)

    def fit(self, residuals: Curves, used: Bools, dispersion: float) -> WorkingCovariance:
        """The Gaussian fit to the ``used`` points, scaled to have the variance ``dispersion``."""
        spread = np.sqrt(np.mean(residuals.values[used] ** 2)) if used.any() else 0.0
        scaled = residuals.with_values(residuals.values / (spread or 1.0))
        if spread:
            likelihood = Likelihood(scaled, self._nodes)
            found = minimize(
                self._deviance, self._logs, (likelihood,), jac=True, bounds=self._bounds
            )
            self._logs = found.x

        level, process, noise, length = np.exp(self._logs)
        unit = dispersion / (level + process + noise)
        covariance = unit * (level + process * np.exp(-self._lags / length))
        noises = np.full(len(self._nodes) - 1, unit * noise)
        share = self._subjects_share(scaled, used, noise)
        if not share:
            return WorkingCovariance.independent(self._nodes, covariance, noises)
        subject = leading_factor(share * covariance, SHARED_RANK)
        within = covariance - subject @ subject.T
        return WorkingCovariance(self._nodes, within, noises, subject, subject[:, :0])

    def _deviance(self, logs: Floats, likelihood: Likelihood) -> tuple[float, Floats]:
        """For one curve on average, with its gradient in the parameters' logarithms."""
        level, process, noise, length = np.exp(logs)
        decaying = process * np.exp(-self._lags / length)
        scores = likelihood.scores(level + decaying, np.full(len(self._nodes) - 1, noise))
        slopes = scores.covariance_gradient
        gradient = [
            level * slopes.sum(),
            np.vdot(slopes, decaying),
            noise * scores.noise_gradient.sum(),
            np.vdot(slopes, decaying * self._lags / length),
        ]
        count = likelihood.curve_count
        return scores.deviance / count, np.array(gradient) / count

    def _subjects_share(self, residuals: Curves, used: Bools, noise: float) -> float:
        """The correlation of the averages of a subject's curves, once their ``noise`` is out."""
        if not self._design.has_subjects:
            return 0.0
        counts = np.bincount(residuals.curve_index, used)
        seen = counts > 0
        averages = np.bincount(residuals.curve_index, residuals.values)[seen] / counts[seen]
        units = self._design.units[seen]
        sizes = np.bincount(units)
        pair_count = np.sum(sizes * (sizes - 1))
        products = np.sum(np.bincount(units, averages) ** 2) - np.sum(averages**2)
        if not (pair_count and products > 0):
            return 0.0
        covariance = products / pair_count
        variance = np.mean(averages**2 - noise / counts[seen])
        return float(covariance / max(variance, covariance / MOST_SHARED))
