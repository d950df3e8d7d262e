"""Regularity without presmoothing, from the squared differences within curves.

Near t, two residuals of one curve that lie h apart have E(Yⱼ − Yₖ)² = 2σ² + L² h^(2H). The three
parameters maximise a Gamma quasi-likelihood. See docs/variogram.md.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from funestim import mixed
from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import Regularity
from funestim.estimators import Bandwidth, Noise, as_functions
from funestim.estimators.variogram.power_law import (
    FLAT,
    ExponentPrior,
    Variograms,
    fit_nugget,
    fit_power_law,
)
from funestim.estimators.variogram.trend import trend
from funestim.smoothing.coverage import covered_points
from funestim.smoothing.crowding import crowded_grid

POINTS = np.linspace(0.2, 0.8, 20)  # The paper's.
MAX_GAP = 0.2  # Of the domain, as in the paper's σ̂. The power law is a local one.
TIME_BINS = 200  # Far narrower than any bandwidth.
BINS_PER_LOG = 3.0  # A bin's gaps are within 40% of each other.
GAP_BINS = 40  # They reach down to a millionth.
TIE = -600.0  # Stands for log 0.
NOISE_POINTS = np.linspace(0.05, 0.95, 10)  # Their windows cover the domain.
MIN_PAIRS = 10  # About three for each parameter.
UNEVEN_NOISE = 25.0  # A gain in deviance. Under constant noise it seldom exceeds 15.


class Estimator:
    """The variogram of curves on [0, 1]. ``residuals`` gives them less their mean by gls."""

    def __init__(self, curves: Curves, residuals: Callable[[], Curves] | None = None) -> None:
        self.curves = curves
        self._given = residuals

    def regularity(
        self,
        points: Floats | None = None,
        *,
        bandwidth: Bandwidth = None,
        noise: Noise = "constant",
    ) -> Regularity:
        """H, L and σ from the pairs whose midpoint is within ``bandwidth`` of each point.

        ``noise`` is "constant", or "varying" for a σ² of its own at each point. Unless
        ``bandwidth`` is given, H is drawn to its average as far as its variation could be chance.
        """
        curves = self.curves
        points = POINTS if points is None else points
        later = np.flatnonzero(np.diff(curves.curve_index) == 0) + 1
        gaps = curves.times[later] - curves.times[later - 1]
        if not gaps.any():
            raise EstimationError("No curve has two distinct times, so there is no variogram.")
        shrink = bandwidth is None
        if bandwidth is None:
            bandwidth = min(0.5, 0.9 * len(gaps) ** -0.2)
        # On a coarse grid, reach far enough for three different gaps.
        max_gap = max(MAX_GAP, 3 * float(np.quantile(gaps[gaps > 0], 0.1))) * (1 + 1e-6)
        flat = (curves.values[later] == curves.values[later - 1]).all()
        residuals = np.zeros_like(curves.values) if flat else self._residuals(later)
        if not (residuals[later] != residuals[later - 1]).any():
            note = "The curves differ by constants alone, so L is 0 and H is unknown (NaN)."
            return Regularity(
                points, np.full(len(points), np.nan), np.zeros(len(points)), 0.0, notes=(note,)
            )

        pairs = _Pairs.of(curves.with_values(residuals), max_gap)
        everywhere = pairs.near(NOISE_POINTS, max(bandwidth, 0.1))
        usable = _usable(everywhere)
        if not usable.any():
            raise EstimationError(
                f"The variogram needs {MIN_PAIRS} nearby pairs of points within curves, at three "
                "different distances, and these curves have too few."
            )
        everywhere = everywhere[usable]
        sigma, low, high = np.sqrt(fit_nugget(everywhere, shared=True) / 2)[:, 0]
        own_nuggets = fit_nugget(everywhere)[0]
        own = fit_power_law(everywhere, own_nuggets)
        shared = fit_power_law(everywhere, 2 * sigma**2)
        prior = FLAT
        if shrink:
            prior = ExponentPrior.of(own if noise == "varying" else shared)
        local = pairs.near(points, bandwidth)
        known = _usable(local) & covered_points(curves, points)
        exponent, constant, variance = np.full((3, len(points)), np.nan)
        if known.any():
            local = local[known]
            variance[known] = fit_nugget(local)[0] / 2 if noise == "varying" else sigma**2
            law = fit_power_law(local, 2 * variance[known], prior)
            exponent[known] = law.exponent
            constant[known] = law.constant

        notes = []
        if not known.all():
            notes.append(
                f"H and L are unknown (NaN) at {(~known).sum():,} of {len(points):,} points, "
                "because too few pairs of points vary around them."
            )
        if noise == "varying":
            sigma = np.sqrt(own_nuggets.mean() / 2)
        elif (shared.deviance - own.deviance).sum() > UNEVEN_NOISE:
            notes.append(
                "The noise seems to vary with time. Taken as constant, its excess passes for "
                'roughness, and H comes out too low. Give `noise="varying"`.'
            )
        elif not 0.7 * sigma <= low <= high <= 1.3 * sigma:
            low = float(f"{low:.2g}")  # 160, and not 1.6e+02.
            high = float(f"{high:.2g}")
            notes.append(
                "These data hardly tell the noise from the curves' roughness: "
                f"any σ from {low:g} to {high:g} fits about as well. H is unclear too, and "
                "may be far too low."
            )
        varying = variance if noise == "varying" else None
        return Regularity(
            points, exponent, constant, float(sigma), noise_variance=varying, notes=tuple(notes)
        )

    def _residuals(self, later: Ints) -> Floats:
        """The values less their mean. What is left of a rough mean would pass for the curves'."""
        curves = self.curves
        shared = curves.common_times
        if shared is not None:
            table = curves.values.reshape(len(curves), len(shared))
            table = table - table[0]
            return (table - table.mean(axis=0)).ravel() * np.sqrt(len(curves) / (len(curves) - 1))
        if curves.errors is None and crowded_grid(curves) is None:
            return curves.values - trend(curves, later)
        if self._given is not None:  # Only gls follows crowded times, and weighs known errors.
            return self._given().values
        return curves.values - mixed.fit(curves, errors=False).mean.at_points(curves)


(regularity,) = as_functions(Estimator)


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Sums of weights, squared differences and log gaps, in bins of midpoint and of gap.

    ``sums`` has the shape (3, TIME_BINS, GAP_BINS).
    """

    sums: Floats

    @classmethod
    def of(cls, residuals: Curves, max_gap: float) -> "_Pairs":
        times = residuals.times
        values = residuals.values
        owners = residuals.curve_index
        sums = np.zeros((3, TIME_BINS * GAP_BINS))
        lag = 1
        while lag < residuals.counts.max():
            gaps = times[lag:] - times[:-lag]
            first = np.flatnonzero((owners[lag:] == owners[:-lag]) & (gaps <= max_gap))
            if not len(first):
                break
            gaps = gaps[first]
            log_gaps = np.log(gaps, out=np.full_like(gaps, TIE), where=gaps > 1e-12)
            gap_bins = np.minimum(BINS_PER_LOG * (np.log(max_gap) - log_gaps), GAP_BINS - 2)
            gap_bins[log_gaps == TIE] = GAP_BINS - 1
            # The offset keeps round times off the bins' edges, where rounding would decide.
            time_bins = ((times[first] + gaps / 2) * TIME_BINS - 1e-6).astype(int)
            bins = time_bins * GAP_BINS + gap_bins.astype(int)
            squares = (values[first + lag] - values[first]) ** 2
            # Pairs that span k steps overlap, and say about a kth as much.
            for total, terms in zip(sums, (None, squares, log_gaps), strict=True):
                total += np.bincount(bins, terms, len(total)) / lag
            lag += max(1, lag // 2)
        return cls(sums.reshape(3, TIME_BINS, GAP_BINS))

    def near(self, points: Floats, bandwidth: float) -> Variograms:
        """The empirical variogram around each point, with Epanechnikov weights."""
        centres = (np.arange(TIME_BINS) + 0.5) / TIME_BINS
        kernel = np.maximum(1 - ((centres - points[:, None]) / bandwidth) ** 2, 0)
        weights, squares, log_gaps = kernel @ self.sums
        divisor = np.where(weights > 0, weights, 1)
        return Variograms(weights, squares / divisor, log_gaps / divisor)


def _usable(variograms: Variograms) -> Bools:
    """Which variograms have enough pairs, at three gaps or more, and are not all zero."""
    return (
        (variograms.weights.sum(axis=1) >= MIN_PAIRS)
        & (np.count_nonzero(variograms.weights, axis=1) >= 3)
        & variograms.weights[:, :-1].any(axis=1)
        & variograms.squares.any(axis=1)
    )
