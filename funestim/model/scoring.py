"""Any method's estimates as a Gaussian model, and the curves' expected scores under it."""

from dataclasses import dataclass, replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import MeanEstimate
from funestim.estimators.gls import MeanFit, MixedModel
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.noise import fit_noise
from funestim.model.components import Spectrum
from funestim.model.units import Placed, Units
from funestim.smoothing.interpolation import interpolate

MAX_NODES = 201  # A finer covariance is thinned: it would cost time, and move no score.


def mean_fit(mean: MeanEstimate, error: Floats | None = None) -> MeanFit:
    """Any mean on [0, 1], with its unknown values filled in. Scores need no ``error``."""
    if not (known := np.isfinite(mean.values)).any():
        raise EstimationError("The mean is unknown at every time. Try method 'gls'.")
    values = np.interp(mean.grid, mean.grid[known], mean.values[known])
    error = np.zeros((0, 0)) if error is None else error
    return MeanFit(mean.grid, values, error, np.nan, np.full(len(values), np.inf))


def gaussian_model(curves: Curves, mean: MeanFit, nodes: Floats, covariance: Floats) -> MixedModel:
    """A mean and a valid covariance, with the noise that best suits these curves on [0, 1]."""
    noise = wiggles = np.zeros(len(nodes) - 1)
    if variance := np.diag(covariance).mean():
        residuals = _residuals(curves, mean) / np.sqrt(variance)
        # The noise's spline spans [0, 1], so the nodes must.
        times, own = (np.interp(t, nodes[[0, -1]], (0, 1)) for t in (curves.times, nodes))
        likelihood = Likelihood(Curves(times, residuals, curves.offsets), residuals, own)
        noise = variance * fit_noise(likelihood, covariance / variance)
    return MixedModel(mean, nodes, covariance, noise, wiggles)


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
    def fitted(cls, curves: Curves, mean: MeanFit, spectrum: Spectrum, units: Units) -> "Scorer":
        """For the components' own covariance, a ``mean`` on [0, 1], and the noise of ``curves``."""
        times = units.to_unit(spectrum.grid[spectrum.known])
        chosen = np.linspace(0, len(times) - 1, min(len(times), MAX_NODES)).round().astype(int)
        nodes, functions = times[chosen].clip(0, 1), spectrum.functions[:, chosen]
        cross = functions.T * spectrum.eigenvalues
        inside = units.place(curves, _shared_span(nodes, mean.nodes)).curves
        return cls(gaussian_model(inside, mean, nodes, cross @ functions), cross)

    @property
    def span(self) -> tuple[float, float]:
        """Where both the mean and the covariance are known."""
        return _shared_span(self.model.nodes, self.model.mean.nodes)

    def around(self, mean: MeanFit) -> "Scorer":
        """The same, with another mean on [0, 1]."""
        return replace(self, model=replace(self.model, mean=mean))

    def scores(self, placed: Placed, curve_count: int, count: int) -> Floats:
        """The first ``count`` scores of each curve. One that is not placed has 0."""
        model, curves = self.model, placed.curves
        variance = np.diag(model.covariance).mean()
        residuals = _residuals(curves, model.mean) / np.sqrt(variance)
        gradients = Likelihood(curves, residuals, model.nodes).gradients(
            model.covariance / variance, model.noise / variance
        )
        cross = self.cross[:, :count] / np.sqrt(variance)
        scores = np.zeros((curve_count, cross.shape[1]))
        scores[placed.rows] = gradients @ cross
        return scores


def _residuals(curves: Curves, mean: MeanFit) -> Floats:
    return curves.values - np.interp(curves.times, mean.nodes, mean.values)


def _shared_span(one: Floats, other: Floats) -> tuple[float, float]:
    return max(one[0], other[0]), min(one[-1], other[-1])
