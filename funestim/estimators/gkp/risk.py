"""The risk bounds that choose the bandwidths: ℛ_μ (section 4.1) and ℛ_Γ (section 4.2)."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import RiskCurves
from funestim.estimators.gkp.increments import mean_of_known
from funestim.estimators.gkp.pilot import Pilot
from funestim.estimators.gkp.settings import Settings
from funestim.estimators.gkp.sums import moment_sums
from funestim.smoothing.blocks import Block, Blocks
from funestim.smoothing.smoother import Smoother, Windows


def mean_risk(blocks: Blocks, pilot: Pilot, settings: Settings) -> RiskCurves:
    """ℛ_μ(t; h) = C̄ L² h^(2H) + σ² / 𝒩_μ + Var(Xₜ) (1/𝒲 − 1/N)."""
    curves, design, regularity = blocks.curves, pilot.design, pilot.regularity
    bandwidths = design.mean_bandwidths(curves, regularity.H, regularity.derivative)
    smoother = settings.smoother
    used, noise, bias = _factors(blocks, pilot, settings, smoother, bandwidths, False)
    x = pilot.presmoothed
    count = (~np.isnan(x)).sum(axis=1)
    variance = _variance(count, np.nansum(x, axis=1), np.nansum(x**2, axis=1))
    variance = _known_or(variance, curves.values.var())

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
    curves, design = blocks.curves, pilot.design
    bandwidths = design.covariance_bandwidths(curves)
    smoother = settings.covariance_risk_smoother
    used, noise, bias = _factors(blocks, pilot, settings, smoother, bandwidths, True)
    known = (~np.isnan(pilot.presmoothed)).astype(float)
    x = np.nan_to_num(pilot.presmoothed)
    second_moment = _known_or(mean_of_known(pilot.presmoothed**2), curves.values.var())
    product_variance = _variance(known @ known.T, x @ x.T, x**2 @ (x**2).T)
    product_variance = _known_or(product_variance, np.outer(second_moment, second_moment))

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
    smoother: Smoother,
    bandwidths: Floats,
    pairs: bool,
) -> tuple[Floats, Floats, Floats]:
    """What the design contributes: 𝒲, 1/𝒩 and C̄ h^(2H), as [t, h] or, for pairs, [s, t, h]."""
    curves, design = blocks.curves, pilot.design
    powers = 2 * (pilot.regularity.H + pilot.regularity.derivative)
    # The integral stands for C̄ only where the times fill the window evenly.
    empirical = "bias" in settings.printed or design.adapted
    windows = Windows.at(design.points, bandwidths)

    def sums(block: Block) -> Floats:
        factors = [smoother.noise_factors(block, windows)]
        if empirical:
            factors.append(smoother.bias_factors(block, windows, powers))
        if not pairs:
            moments = [moment_sums(factor) for factor in factors]
            return np.stack([moments[0][0], *(moment[1] for moment in moments)])
        counts = ~np.isnan(factors[0])
        terms = [counts.astype(float), *(np.where(counts, factor, 0) for factor in factors)]
        at_s = terms[0].transpose(1, 0, 2)
        return np.stack([(at_s @ term.transpose(1, 2, 0)).transpose(1, 2, 0) for term in terms])

    if (times := curves.common_times) is None:
        totals = blocks.reduce(sums)
    else:  # One curve's weights are everyone's.
        one = Curves(times, np.zeros(len(times)), np.array([0, len(times)]))
        totals = len(curves) * Blocks(one).reduce(sums)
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


def _known_or(values: Floats, stand_in: Floats | float) -> Floats:
    return np.where(np.isnan(values), stand_in, values)


def _minimised(points: Floats, bandwidths: Floats, risk: Floats) -> RiskCurves:
    """The first minimum wins, rounding aside. Where no curve ever counts, the widest does."""
    lowest = risk.min(axis=-1, keepdims=True)
    if np.isnan(lowest).any():
        raise EstimationError("The risk overflows. Rescale the values.")
    first = np.argmax(risk <= lowest * (1 + 1e-12), axis=-1)
    best = bandwidths[np.where(np.isfinite(lowest[..., 0]), first, -1)]
    return RiskCurves(points.copy(), bandwidths, risk, best)
