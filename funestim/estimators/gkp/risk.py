"""The risk bounds that choose the bandwidths: ℛ_μ (section 4.1) and ℛ_Γ (section 4.2).

They are the paper's equations (23) and (32). Each adds three terms: the smoothing's squared bias,
the noise's variance, and the cost of the curves that do not count. Of the N curves, 𝒲 count. 𝒩 is
the effective number of points in the windows, equation (21). C̄ is the weights' moment of order 2H,
for which the kernel's may stand: equation (20).
"""

from collections.abc import Callable

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import RiskCurves
from funestim.estimators.gkp.increments import mean_of_known
from funestim.estimators.gkp.pilot import Pilot
from funestim.estimators.gkp.settings import Settings
from funestim.estimators.gkp.sums import moment_sums, split_known
from funestim.smoothing.blocks import Block, Blocks
from funestim.smoothing.smoother import KernelSmoother, Windows


def mean_risk(blocks: Blocks, pilot: Pilot, settings: Settings) -> RiskCurves:
    """ℛ_μ(t; h) = C̄ L² h^(2H) + σ² / 𝒩_μ + Var(Xₜ) (1/𝒲 − 1/N)."""
    curves = blocks.curves
    design = pilot.design
    regularity = pilot.regularity
    bandwidths = design.mean_bandwidths(curves, regularity.H, regularity.derivative)
    smoother = settings.smoother
    used, noise, bias = _factors(blocks, pilot, settings, smoother, bandwidths, pairs=False)
    variance = _known_or(_variance(*moment_sums(pilot.presmoothed)), curves.values.var)

    with np.errstate(divide="ignore", invalid="ignore"):
        risk = (
            regularity.L[:, None] ** 2 * bias
            + pilot.noise_variance[:, None] * noise
            + variance[:, None] * (1 / used - 1 / len(curves))
        )
    return _minimised(design.points, bandwidths, np.where(used > 0, risk, np.inf))


def covariance_risk(blocks: Blocks, pilot: Pilot, settings: Settings) -> RiskCurves:
    """ℛ_Γ(s | t; h) + ℛ_Γ(t | s; h), where ℛ_Γ(t | s; h) is

    E(Xₛ²) (2 C̄ Lₜ² h^(2Hₜ) + σ² / 𝒩_Γ(t | s)) + Var(Xₛ Xₜ) (1/𝒲 − 1/N) / 2.
    """
    curves = blocks.curves
    design = pilot.design
    bandwidths = design.covariance_bandwidths(curves)
    smoother = settings.covariance_risk_smoother
    used, noise, bias = _factors(blocks, pilot, settings, smoother, bandwidths, pairs=True)
    unknown = np.isnan(pilot.presmoothed)
    known = 1.0 - unknown
    x = np.where(unknown, 0, pilot.presmoothed)
    second_moment = _known_or(mean_of_known(pilot.presmoothed**2), curves.values.var)
    product_variance = _variance(known @ known.T, x @ x.T, x**2 @ (x**2).T)
    product_variance = _known_or(product_variance, lambda: np.outer(second_moment, second_moment))

    with np.errstate(divide="ignore", invalid="ignore"):
        at_t = 2 * pilot.regularity.L[:, None] ** 2 * bias + pilot.noise_variance[:, None] * noise
        dropped = product_variance[..., None] / 2 * (1 / used - 1 / len(curves))
        given_s = second_moment[:, None, None] * at_t + dropped
    risk = np.where(used > 0, given_s + given_s.transpose(1, 0, 2), np.inf)
    result = _minimised(design.points, bandwidths, risk)
    if "risk-kernel" in settings.printed and design.shared_times is None:
        # As printed, only pairs s < t choose; the diagonal lies between its neighbours.
        beside = np.pad(np.diagonal(result.best, 1), 1, mode="edge")
        np.fill_diagonal(result.best, (beside[:-1] + beside[1:]) / 2)
    return result


def _factors(
    blocks: Blocks,
    pilot: Pilot,
    settings: Settings,
    smoother: KernelSmoother,
    bandwidths: Floats,
    pairs: bool,
) -> tuple[Floats, Floats, Floats]:
    """What the design contributes: 𝒲, 1/𝒩 and C̄ h^(2H), as [t, h] or, for pairs, [s, t, h]."""
    curves = blocks.curves
    design = pilot.design
    powers = 2 * (pilot.regularity.H + pilot.regularity.derivative)
    # The integral stands for C̄ only where the times fill the window evenly.
    empirical = "bias" in settings.printed or design.adapted
    windows = Windows.at(design.points, bandwidths)
    shape = (len(design.points), len(bandwidths))

    def sums(block: Block) -> Floats:
        factors = [smoother.noise_factors(block, windows)]
        if empirical:
            factors.append(smoother.bias_factors(block, windows, powers))
        if not pairs:
            moments = [moment_sums(factor) for factor in factors]
            rows = [moments[0][0], *(moment[1] for moment in moments)]
            return np.reshape(rows, (-1, *shape))
        # A pair's sum is over the curves that count at s, of their factor at t: a matrix product.
        terms = np.empty((1 + len(factors), *factors[0].shape))
        for term, factor in zip(terms[1:], factors, strict=True):
            split_known(factor, terms[0], term)
        by_bandwidth = terms.reshape(-1, len(bandwidths), terms.shape[-1]).transpose(1, 0, 2)
        return by_bandwidth @ by_bandwidth[:, : shape[0]].transpose(0, 2, 1)

    times = curves.common_times
    if times is None:
        totals = blocks.reduce(sums)
    else:  # One curve's weights are everyone's.
        one = Curves(times, np.zeros(len(times)), np.array([0, len(times)]))
        totals = len(curves) * Blocks(one).reduce(sums)
    if pairs:  # From [h, (term, t), s].
        totals = totals.reshape(shape[1], -1, shape[0], shape[0]).transpose(1, 3, 2, 0).copy()
    used = totals[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        if empirical:
            return used, totals[1] / used**2, totals[2] / used
        bias = smoother.kernel.moment(powers)[:, None] * bandwidths ** powers[:, None]
        return used, totals[1] / used**2, bias


def _variance(count: Floats, total: Floats, squares: Floats) -> Floats:
    """The variance with divisor n − 1, from sums; NaN with fewer than two values."""
    count = np.where(count > 1, count, np.nan)
    return np.maximum(squares - total**2 / count, 0) / (count - 1)


def _known_or(values: Floats, stand_in: Callable[[], Floats | float]) -> Floats:
    """The ``values``, with what ``stand_in`` gives in place of each NaN."""
    unknown = np.isnan(values)
    return np.where(unknown, stand_in(), values) if unknown.any() else values


def _minimised(points: Floats, bandwidths: Floats, risk: Floats) -> RiskCurves:
    """The first minimum wins, rounding aside. Where no curve ever counts, the widest does."""
    lowest = risk.min(axis=-1, keepdims=True)
    if np.isnan(lowest).any():
        raise EstimationError("The risk overflows. Rescale the values.")
    first = np.argmax(risk <= lowest * (1 + 1e-12), axis=-1)
    best = bandwidths[np.where(np.isfinite(lowest[..., 0]), first, -1)]
    return RiskCurves(points.copy(), bandwidths, risk, best)
