"""Fitting nugget + L² h^(2H) to many empirical variograms at once.

The *nugget* is 2σ², the variogram's value at the gap h = 0. Each bin's mean squared difference is
taken as a Gamma variable with that law as its mean. At a given nugget, Fisher scoring finds H and
L. The nugget is then chosen by its profile deviance.
"""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Bools, Floats

LOWEST_H = 0.05  # A flatter law cannot be told from the nugget.
MAX_MOVE = 0.2  # Of H in one step, since Fisher scoring overshoots from afar.
STEPS = 12  # From H = 1/2: three to cross the range, and the rest to settle.
# The nugget's search tries so many at once, and zooms in sixfold. Each zoom starts from the best
# law of the last, and so needs fewer steps.
CANDIDATES = 13
ZOOM_STEPS = (10, 5, 3, 2)
DEPENDENCE = 2.0  # Neighbouring differences share points, and say about half as much.
PLAUSIBLE = DEPENDENCE * 3.85  # The 95% point of χ²₁.


@dataclass(frozen=True, eq=False)
class Variograms:
    """One row a variogram: each bin's weight, mean squared difference and mean log gap."""

    weights: Floats
    squares: Floats
    log_gaps: Floats

    def __getitem__(self, rows: Bools) -> "Variograms":
        bins = np.ix_(rows, self.weights[rows].any(axis=0))
        return Variograms(self.weights[bins], self.squares[bins], self.log_gaps[bins])

    def average(self, terms: Floats) -> Floats:
        """The weighted mean over each variogram's bins."""
        return (self.weights * terms).sum(axis=-1) / self.weights.sum(axis=-1)


@dataclass(frozen=True, eq=False)
class PowerLaw:
    """H with its sampling variance, L, and the Gamma deviance."""

    exponent: Floats
    variance: Floats
    constant: Floats
    deviance: Floats


@dataclass(frozen=True)
class ExponentPrior:
    """A normal prior on H."""

    centre: float = 0.5
    variance: float = np.inf

    @classmethod
    def of(cls, local: PowerLaw) -> "ExponentPrior":
        """Empirical Bayes: as much spread as the local fits have beyond their sampling errors."""
        weights = 1 / (local.variance + np.median(local.variance))
        centre = np.average(local.exponent, weights=weights)
        spread = np.average((local.exponent - centre) ** 2 - local.variance, weights=weights)
        return cls(float(centre), max(float(spread), 0.1 * float(local.variance.min())))


FLAT = ExponentPrior()


def fit_power_law(
    data: Variograms,
    nugget: Floats,
    prior: ExponentPrior = FLAT,
    start: tuple[Floats, Floats] | None = None,
    steps: int = STEPS,
) -> PowerLaw:
    """Fisher scoring, from the H and L of ``start``. ``nugget`` broadcasts over the variograms.

    The law is written exp(level + H x), where x is twice the centred log gap.
    """
    prior_precision = 2 * DEPENDENCE / prior.variance
    scale = data.average(data.squares)
    squares = data.squares / scale[:, None]
    scaled_nugget = (nugget / scale)[..., None] + 1e-12
    centre = data.average(np.maximum(data.log_gaps, -12))
    x = 2 * (data.log_gaps - centre[:, None])
    if start is None:
        exponent = np.full(scaled_nugget.shape[:-1], 0.5)
        level = np.log(np.maximum(1 - scaled_nugget[..., 0], 0.01) / data.average(np.exp(x / 2)))
    else:
        exponent = start[0]
        level = 2 * (np.log(start[1]) + exponent * centre) - np.log(scale)
    for _ in range(steps):
        power = np.exp(np.maximum(level[..., None] + exponent[..., None] * x, -100))
        fitted = scaled_nugget + power
        share = power / fitted
        weights = data.weights * share
        score = weights * (squares / fitted - 1)
        information = weights * share
        level_information = information.sum(axis=-1) + 1e-9
        level_score = score.sum(axis=-1)
        mean_x = np.vecdot(information, x) / level_information
        slope_information = np.vecdot(information, x * x) - level_information * mean_x**2 + 1e-9
        slope_score = (
            np.vecdot(score, x) - mean_x * level_score - prior_precision * (exponent - prior.centre)
        )
        move = (slope_score / (slope_information + prior_precision)).clip(-MAX_MOVE, MAX_MOVE)
        move = (exponent + move).clip(LOWEST_H, 1) - exponent
        exponent = exponent + move
        level = level + (level_score / level_information).clip(-1, 1) - mean_x * move
    fitted = scaled_nugget + np.exp(np.maximum(level[..., None] + exponent[..., None] * x, -100))
    deviance = np.vecdot(data.weights, squares / fitted + np.log(fitted))
    constant = np.sqrt(scale) * np.exp(level / 2 - exponent * centre)
    return PowerLaw(exponent, 2 * DEPENDENCE / slope_information, constant, deviance)


def fit_nugget(data: Variograms, *, shared: bool = False) -> Floats:
    """Three rows: the best nugget, and the ends of the range that fits about as well.

    There is a column for each variogram, or a single one if they share their nugget.
    """
    ceiling = np.sqrt(data.average(data.squares))
    high = ceiling.max(keepdims=True) if shared else ceiling
    low = np.zeros_like(high)
    columns = np.arange(len(high))
    tried = []
    deviances = []
    start = None
    for steps in ZOOM_STEPS:
        roots = np.linspace(low, high, CANDIDATES)
        law = fit_power_law(data, roots**2, start=start, steps=steps)
        deviance = law.deviance.sum(axis=1, keepdims=True) if shared else law.deviance
        best = deviance.argmin(axis=0)
        chosen = best, np.arange(len(ceiling))
        start = law.exponent[chosen], law.constant[chosen]
        low = roots[np.maximum(best - 1, 0), columns]
        high = roots[np.minimum(best + 1, CANDIDATES - 1), columns]
        tried.append(roots)
        deviances.append(deviance)
    candidates = np.concatenate(tried)
    profile = np.concatenate(deviances)
    plausible = np.where(profile <= profile.min(axis=0) + PLAUSIBLE, candidates, np.nan)
    return np.array([roots[best, columns], np.nanmin(plausible, 0), np.nanmax(plausible, 0)]) ** 2
