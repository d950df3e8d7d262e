"""Any method's estimates as a Gaussian model, and the curves' expected scores under it.

A curve's points are y = μ + B X(nodes) + ε, where B interpolates from the nodes, and V is their
covariance. The score ξₖ = ∫ (X − μ) φₖ is estimated by its conditional expectation given y
(Yao, Müller and Wang, 2005).
"""

from dataclasses import dataclass, replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import CovarianceEstimate, MeanEstimate
from funestim.mixed import Coefficients, MixedModel
from funestim.mixed.covariance.likelihood import Likelihood
from funestim.mixed.covariance.matrices import complete, positive_part
from funestim.mixed.covariance.noise import fit_noise
from funestim.model.answers.components import Spectrum
from funestim.model.units import Placed, Units
from funestim.smoothing.interpolation import interpolate, interpolate_surface

SMOOTHERS = ("cy", "zw")
MAX_NODES = 201  # A finer covariance is thinned: it would cost time, and move no score.


def mean_fit(mean: MeanEstimate, error: Floats | None = None) -> Coefficients:
    """Any mean on [0, 1], with its unknown values filled in.

    ``error`` is the covariance of its errors on its grid. Scores need none.
    """
    known = np.isfinite(mean.values)
    if not known.any():
        raise EstimationError("The mean is unknown at every time. Try method 'gls'.")
    values = np.interp(mean.grid, mean.grid[known], mean.values[known])
    exact = Coefficients.exact(mean.grid, values[None])
    return exact if error is None else replace(exact, error=error)


def as_gaussian(
    curves: Curves, mean: MeanEstimate, covariance: CovarianceEstimate, method: str
) -> tuple[MixedModel, tuple[str, ...]]:
    """Another method's estimates from curves on [0, 1], and notes on predictions by them."""
    nodes = mean.grid
    notes = []
    known = np.isfinite(np.diag(covariance.values))
    if known.sum() < 2:
        raise EstimationError(f"The {method} covariance is unknown here. Try method 'gls'.")
    if np.isnan(covariance.values).any():
        notes.append(
            "Unknown values of the estimates were filled in, and the intervals ignore that. "
            "Method 'gls' suits such designs better."
        )
    if method in SMOOTHERS:
        notes.append(
            f"The {method} covariance is smooth, so it takes the curves' roughness for noise. "
            "For rough curves the intervals are far too narrow. Method 'gls' allows for them."
        )
    matrix = positive_part(complete(covariance.values[np.ix_(known, known)]))
    matrix = interpolate_surface(matrix, nodes[known], nodes)
    coefficients = mean_fit(mean, error=matrix / len(curves))
    return gaussian_model(curves, coefficients, nodes, matrix), tuple(notes)


def gaussian_model(
    curves: Curves, mean: Coefficients, nodes: Floats, covariance: Floats
) -> MixedModel:
    """A mean and a covariance, with the noise that best suits these curves on [0, 1].

    ``covariance`` is positive semi-definite, of shape (nodes, nodes).
    """
    noise = np.zeros(len(nodes) - 1)  # A variance for each cell between two nodes.
    variance = np.diag(covariance).mean()
    if variance:
        residuals = _residuals(curves, mean) / np.sqrt(variance)
        # The noise's spline spans [0, 1], so the nodes must.
        ends = nodes[[0, -1]]
        times = np.interp(curves.times, ends, (0, 1))
        stretched_nodes = np.interp(nodes, ends, (0, 1))
        likelihood = Likelihood(Curves(times, residuals, curves.offsets), stretched_nodes)
        noise = variance * fit_noise(likelihood, covariance / variance)
    # None of that noise is put down to the curves' own variation between the nodes.
    return MixedModel(mean, nodes, covariance, noise, unresolved=np.zeros_like(noise))


@dataclass(frozen=True, eq=False)
class Scorer:
    """E(ξₖ | y) = cₖᵀ Bᵀ V⁻¹ (y − μ), where column k of ``cross`` is cₖ = Cov(X(nodes), ξₖ)."""

    model: MixedModel
    cross: Floats

    @classmethod
    def under(cls, model: MixedModel, spectrum: Spectrum, units: Units) -> "Scorer":
        """For a model that is known on the whole domain, whatever the components' grid."""
        times = units.to_unit(spectrum.grid[spectrum.known])
        cross = interpolate(model.covariance, model.nodes, times)
        return cls(model, cross @ (spectrum.functions * spectrum.weights).T)

    @classmethod
    def fitted(
        cls, curves: Curves, mean: Coefficients, spectrum: Spectrum, units: Units
    ) -> "Scorer":
        """For the components' own covariance, a ``mean`` on [0, 1], and the noise of ``curves``."""
        times = units.to_unit(spectrum.grid[spectrum.known])
        chosen = np.linspace(0, len(times) - 1, min(len(times), MAX_NODES)).round().astype(int)
        nodes = times[chosen].clip(0, 1)
        functions = spectrum.functions[:, chosen]
        cross = functions.T * spectrum.eigenvalues
        inside = units.place(curves, _shared_span(nodes, mean.nodes)).curves
        return cls(gaussian_model(inside, mean, nodes, cross @ functions), cross)

    @property
    def span(self) -> tuple[float, float]:
        """Where both the mean and the covariance are known."""
        return _shared_span(self.model.nodes, self.model.mean.nodes)

    def around(self, mean: Coefficients) -> "Scorer":
        """The same, with another mean on [0, 1]."""
        return replace(self, model=replace(self.model, coefficients=mean))

    def scores(self, placed: Placed, curve_count: int, count: int) -> Floats:
        """The first ``count`` scores of each of ``curve_count`` curves.

        ``placed`` holds those that have points within the model's times. The others get 0.
        """
        model = self.model
        curves = placed.curves
        likelihood = Likelihood(curves.with_values(_residuals(curves, model.mean)), model.nodes)
        # Bᵀ V⁻¹ (y − μ) for each curve. "Scores" are here the likelihood's derivatives.
        gradients = likelihood.scores(model.covariance, model.noise).gradients
        cross = self.cross[:, :count]
        scores = np.zeros((curve_count, cross.shape[1]))
        scores[placed.rows] = gradients @ cross
        return scores


def _residuals(curves: Curves, mean: Coefficients) -> Floats:
    return curves.values - mean.at_points(curves)


def _shared_span(one: Floats, other: Floats) -> tuple[float, float]:
    return max(one[0], other[0]), min(one[-1], other[-1])
