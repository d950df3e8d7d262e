"""The priors on the coefficient functions, which are the penalties of the smooth form.

Each function is a free level, plus a Matérn process, plus a few features:

    β(t) = c + τ f(t) + Σⱼ θⱼ hⱼ(t).

The mean's process may have the smoothness 1/2, 3/2 or 5/2. An effect's has 1/2, since under a
smoother prior its band would miss steps. The size τ has a half-Cauchy prior (Gelman, 2006).

A feature hⱼ is what a stationary process would smooth away: a narrow peak, a step, or a principal
component of the curves. Its height θⱼ has a spike-and-slab prior (Mitchell and Beauchamp, 1988), so
it is most likely 0. An effect always has the leading components, as large as in one curve. So where
the curves vary most it is hardly shrunk, and its test is nearly that of least squares.

Every candidate is weighed by its restricted likelihood, with the other functions integrated out.
The weighted average of the candidates' covariances is the one prior R that the fit then uses:

    G = (P + R⁻¹)⁻¹        β = G b.

All is in units of the curves' spread.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from funestim.core.arrays import Floats
from funestim.mixed.covariance.matrices import combined, leading_factor
from funestim.mixed.factorisation import Factorisation, log_bayes_factors, prior_root
from funestim.mixed.nodes import Nodes

SIZES = np.exp(np.arange(-14, 10, 0.25))  # The candidates for τ.
PEAK_WIDTHS = (1, 2, 4)  # In cells, from the top to the foot.
COMPONENTS = 20  # Of the curves, as features.
COMPONENT_ODDS = 0.3  # Of each, before the data are seen.
MEAN_ODDS = 0.01  # That the mean has a peak, or a step. For an effect, the odds are even.
FREE_COMPONENTS = 3  # Those that an effect always has.
EFFECT_SCALE = 0.25  # Of an effect's τ. Two arms have the column ±1, so they differ by twice this.
EFFECT_SIZES = 4.0 ** -np.arange(4)  # τ of the effects while the mean is weighed, over the spread.
HEIGHTS = 4.0 ** np.arange(-1, 4)  # The slab mixes normals of these standard deviations.


class NormalEquations(NamedTuple):
    """What the data say of some functions: the ``precision`` P and the ``total`` b."""

    precision: Floats
    total: Floats


class Features(NamedTuple):
    """The ``shapes`` hⱼ as columns, and the prior ``odds`` of each."""

    shapes: Floats
    odds: Floats


class EffectPrior(NamedTuple):
    """Beside its process, an effect has a part with a ``fixed`` covariance, and ``features``."""

    fixed: Floats
    features: Features


class Prior(NamedTuple):
    """One function's R, and the chance that its smoothness is 1/2."""

    covariance: Floats
    roughness: float


class Account(NamedTuple):
    """One function's ``equations`` under some prior for the others, and that prior's log weight."""

    equations: NormalEquations
    log_weight: float = 0.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """G, and the chance that the mean's smoothness is 1/2, so that it has no derivative."""

    covariance: Floats
    roughness: float = 0.0


class Priors:
    """The candidates at some ``nodes``, each of which has a share of the points.

    ``spread`` is the standard deviation of all the values, the mean's own variation included.
    """

    def __init__(self, nodes: Nodes, shares: Floats, spread: float) -> None:
        self.nodes = nodes
        self.spread = spread
        self.rough_kernel = matern(nodes.clock, 0.5, length=0.2)
        observed = np.flatnonzero(shares)
        offsets = np.subtract.outer(np.arange(len(nodes)), observed)
        peaks = [(1 - np.abs(offsets) / width).clip(0) for width in PEAK_WIDTHS]
        peak_odds = np.tile(shares[observed] / len(PEAK_WIDTHS), len(PEAK_WIDTHS))
        self.peaks_and_steps = Features(
            np.hstack([*peaks, offsets >= 0]), np.append(peak_odds, shares[observed])
        )

    def posterior(self, equations: NormalEquations, curves: Floats) -> Posterior:
        """G, where the curves have the covariance ``curves``."""
        # A smooth mean may be so on the clock, as after a dose, or in real time, as growth is.
        kernels = [
            self.rough_kernel,
            matern(self.nodes.clock, 1.5, length=0.3),
            matern(self.nodes.clock, 2.5, length=0.4),
            matern(self.nodes.times, 2.5, length=0.4),
            matern(self.nodes.times, 2.5, length=30),  # Nearly a line or a parabola.
            matern(np.log(self.nodes.times + 0.05), 2.5, length=2),  # Quick at first, then slow.
        ]
        components = leading_factor(curves, COMPONENTS)
        shapes = np.hstack([self.peaks_and_steps.shapes, components])
        of_components = np.full(components.shape[1], COMPONENT_ODDS)
        odds = self.peaks_and_steps.odds
        mean_features = Features(shapes, np.append(MEAN_ODDS * odds, of_components))
        free = components[:, :FREE_COMPONENTS]
        effects = EffectPrior(free @ free.T, Features(shapes, np.append(odds, of_components)))

        # Where arms have their own visits, a bend may be the mean's or an effect's. So the mean's
        # candidates are weighed jointly with a size for all the effects.
        accounts = [Account(equations)]
        if len(equations.total) > len(self.nodes):
            accounts = [self._of_mean(equations, effects.fixed, size) for size in EFFECT_SIZES]
        mean = weigh(accounts, kernels, self.spread, mean_features)
        return Posterior(self._with_effects(equations, mean.covariance, effects), mean.roughness)

    def loose_posterior(self, equations: NormalEquations, curves: Floats) -> Posterior:
        """G when every function is rough and may look like a curve. It centres the curves.

        A mean that is too smooth would leave its bias in the residuals. The covariance would take
        that for the curves' own variation, and so excuse a mean that is smoother still.
        """
        loose = EffectPrior(curves, self.peaks_and_steps)
        of_mean = equations
        if len(equations.total) > len(self.nodes):
            of_mean = self._of_mean(equations, curves, EFFECT_SIZES[0]).equations
        mean_prior = self._weigh_rough(of_mean, loose, self.spread)
        return Posterior(self._with_effects(equations, mean_prior, loose))

    def _weigh_rough(self, equations: NormalEquations, prior: EffectPrior, size: float) -> Floats:
        """R for one function whose process has the smoothness 1/2, and a τ of this scale."""
        beyond = Account(_beyond(equations, prior.fixed))
        return prior.fixed + weigh([beyond], [self.rough_kernel], size, prior.features).covariance

    def _of_mean(self, equations: NormalEquations, fixed: Floats, size: float) -> Account:
        """Integrate the effects out by Schur's complement, if their τ is ``size`` spreads."""
        precision, total = equations
        mean = slice(0, len(self.nodes))
        effects = slice(len(self.nodes), None)
        prior = fixed + (size * self.spread) ** 2 * self.rough_kernel
        priors = [prior] * (len(total) // len(self.nodes) - 1)
        factorisation = Factorisation(precision[effects, effects], priors)
        whitened = factorisation.root_times(
            np.column_stack([precision[effects, mean], total[effects]])
        )
        coupling = whitened[:, :-1]
        scores = whitened[:, -1]
        of_mean = NormalEquations(
            precision[mean, mean] - coupling.T @ coupling, total[mean] - scores @ coupling
        )
        return Account(of_mean, float(scores @ scores - factorisation.log_determinant) / 2)

    def _with_effects(
        self, equations: NormalEquations, of_mean: Floats, effects: EffectPrior
    ) -> Floats:
        """G for the mean's prior ``of_mean``. Each effect is weighed while the others are wide."""
        size = len(self.nodes)
        effect_count = len(equations.total) // size - 1
        if not effect_count:
            return posterior_covariance(equations.precision, [of_mean])

        wide = effects.fixed + self.spread**2 * self.rough_kernel
        root = Factorisation(equations.precision, [of_mean] + [wide] * effect_count).root()
        estimates = (root @ equations.total @ root).reshape(-1, size)
        rotation = _principal_directions(estimates)
        estimates = rotation @ estimates
        roots = rotation @ root.reshape(len(root), -1, size)
        wide_precision = _prior_precision(wide)
        priors = [of_mean]
        for effect in range(1, effect_count + 1):
            # Its posterior, less its own wide prior, is its likelihood with all else taken out.
            precision = np.linalg.inv(roots[:, effect].T @ roots[:, effect])
            of_effect = NormalEquations(precision - wide_precision, precision @ estimates[effect])
            priors.append(self._weigh_rough(of_effect, effects, EFFECT_SCALE))
        covariance = posterior_covariance(combined(equations.precision, rotation), priors)
        return combined(covariance, rotation.T)


def weigh(accounts: list[Account], kernels: list[Floats], size: float, features: Features) -> Prior:
    """One function's R: the average of its candidates' covariances, by their posterior chances.

    Parameters
    ----------
    accounts
        The candidates for the other functions.
    kernels
        The candidates for the correlations of f. The first has the smoothness 1/2.
    size
        The scale of the half-Cauchy prior on τ.
    features
        Each is weighed alone, beside the process and under the likeliest account.
    """
    log_weights = np.array(
        [
            [log_weight + log_likelihoods(equations, kernel) for kernel in kernels]
            for equations, log_weight in accounts
        ]
    )
    log_weights += np.log(SIZES / (size**2 + SIZES**2))  # Half-Cauchy, as a density of log τ.
    weights = softmax(log_weights)
    process = np.tensordot(weights.sum(axis=0) @ SIZES**2, kernels, 1)
    likeliest = accounts[weights.sum(axis=(1, 2)).argmax()]
    heights = expected_squared_heights(likeliest.equations, process, features)
    scaled_shapes = features.shapes * np.sqrt(heights)
    return Prior(process + scaled_shapes @ scaled_shapes.T, float(weights[:, 0].sum()))


def expected_squared_heights(
    equations: NormalEquations, process: Floats, features: Features
) -> Floats:
    """E(θⱼ² | data) for each feature, beside a free level and a ``process`` of this covariance."""
    precision, total = equations
    whitened = Factorisation(precision, [process]).root_times(np.column_stack([precision, total]))
    coupling = whitened[:, :-1]
    unexplained = precision - coupling.T @ coupling  # P − PGP.
    information = np.einsum("tj,tj->j", features.shapes, unexplained @ features.shapes).clip(0)
    scores = (total - whitened[:, -1] @ coupling) @ features.shapes

    slabs = HEIGHTS[:, None] ** 2
    slab_chances = (1 / slabs) / np.sum(1 / slabs)
    variances = slabs / (1 + slabs * information)
    log_factors = (variances * scores**2 + np.log(variances / slabs)) / 2
    log_odds = log_factors + np.log(slab_chances * features.odds)
    of_spike = np.zeros(len(scores))
    chances = softmax(np.vstack([log_odds, of_spike]), axis=0)[:-1]
    return np.sum(chances * (variances + (variances * scores) ** 2), axis=0)


def matern(times: Floats, smoothness: float, length: float) -> Floats:
    """The Matérn correlations at the ``times``."""
    lag = np.abs(times[:, None] - times) / length
    polynomials = {0.5: 1, 1.5: 1 + lag, 2.5: 1 + lag + lag**2 / 3}
    return polynomials[smoothness] * np.exp(-lag)


def log_likelihoods(equations: NormalEquations, kernel: Floats) -> Floats:
    """The restricted log likelihood of the prior τ² ``kernel`` for each τ, less a constant."""
    precision, total = equations
    level_weights = precision.sum(axis=0)
    level_information = level_weights.sum()
    of_level = total.sum() ** 2 / level_information - np.log(level_information)

    root = prior_root(kernel)
    centred = root - level_weights @ root / level_information  # The level is integrated out.
    information = centred.T @ precision @ centred
    return of_level / 2 + log_bayes_factors(information, total @ centred, SIZES**2)


def posterior_covariance(precision: Floats, priors: list[Floats]) -> Floats:
    """G = (P + R⁻¹)⁻¹, where each function has a free level and one of the ``priors``."""
    root = Factorisation(precision, priors).root()
    return root.T @ root


def _beyond(equations: NormalEquations, covariance: Floats) -> NormalEquations:
    """The equations for what one function has beyond a normal part of this ``covariance``."""
    precision, total = equations
    system = np.eye(len(precision)) + precision @ covariance
    solved = np.linalg.solve(system, np.column_stack([precision, total]))
    return NormalEquations((solved[:, :-1] + solved[:, :-1].T) / 2, solved[:, -1])


def _principal_directions(estimates: Floats) -> Floats:
    """A rotation that keeps the mean, and turns the effects into their principal components.

    Each of these gets a size of its own. So a level that differs is not smoothed for the sake of
    those that do not, and nothing depends on the levels' names or on the order of the terms.
    """
    shapes = estimates[1:] - estimates[1:].mean(axis=1, keepdims=True)
    rotation = np.eye(len(estimates))
    rotation[1:, 1:] = np.linalg.eigh(shapes @ shapes.T)[1].T
    return rotation


def _prior_precision(covariance: Floats) -> Floats:
    """R⁻¹ for a free level plus a process of this ``covariance``."""
    inverse = np.linalg.inv(covariance)
    level_weights = inverse.sum(axis=0)
    return inverse - np.outer(level_weights, level_weights) / level_weights.sum()
