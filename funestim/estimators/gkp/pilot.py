"""What the risks need to know of the process: H, L, the noise and a few moments."""

from dataclasses import dataclass, replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import Regularity
from funestim.estimators.gkp import correction, increments, neighbours, noise, presmoothing
from funestim.estimators.gkp.design import SPARSE_BELOW, STANDARD_GRID, Design
from funestim.estimators.gkp.settings import Settings
from funestim.smoothing.blocks import Blocks


@dataclass(frozen=True, eq=False)
class Pilot:
    """Estimates at the design's points, with no unknown left.

    ``noise_level`` is the constant σ̂². ``presmoothed`` is [point, curve], less the grand mean,
    with NaN for an empty window.
    """

    design: Design
    regularity: Regularity
    noise_level: float
    noise_variance: Floats
    presmoothed: Floats


def noise_level(curves: Curves, settings: Settings) -> float:
    """The constant σ̂². As printed, it is the largest local one."""
    if "noise" in settings.printed:
        return float(noise.local_variance(curves, STANDARD_GRID, reach=np.inf).max())
    return noise.constant_variance(curves)


def noise_variance(curves: Curves, points: Floats, level: float, settings: Settings) -> Floats:
    """σ̂² at each point: the constant ``level``, unless the noise may vary."""
    if settings.noise == "varying":
        return noise.local_variance(curves, points)
    return np.full(len(points), level)


def local_regularity(
    blocks: Blocks, points: Floats, level: float, settings: Settings, *, less_noise: bool = False
) -> tuple[Regularity, Floats]:
    """H and L, NaN where no curve has the values for them; and the presmoothed curves at t₂.

    ``level`` is σ̂². With ``less_noise``, what the presmoothing leaves of the noise is taken out
    of the increments.
    """
    curves = blocks.curves
    if curves.counts.max() < 2:
        raise EstimationError(
            "Every curve has a single point, so the regularity cannot be estimated. "
            "For the mean, give a `bandwidth`, or use the method 'zw'."
        )
    m = curves.mean_count
    printed = settings.printed
    delta = increments.spacing(m, printed="spacing" in printed)
    middle = increments.midpoints(points, delta, printed="spacing" in printed)
    triples = np.concatenate([middle - delta / 2, middle, middle + delta / 2])
    bandwidth = settings.presmoothing_bandwidth or presmoothing.default_bandwidth(blocks, delta)
    if settings.differentiable:
        centre = presmoothing.presmooth(blocks, middle, bandwidth)
        given = settings.presmoothing_bandwidth
        slopes = presmoothing.derivatives(blocks, triples, given, printed="derivatives" in printed)
        x1, x2, x3 = slopes.reshape(3, len(points), -1)
        bandwidth = given or presmoothing.SLOPE_POINTS / m
    else:
        x1, x2, x3 = presmoothing.presmooth(blocks, triples, bandwidth).reshape(3, len(points), -1)
        centre = x2

    exponent = increments.exponent(x1, x2, x3, printed="exponent" in printed)
    # The shift grows without bound as m falls to 1.
    shift = increments.exponent_shift(max(m, SPARSE_BELOW) if settings.adapt else m)
    power = exponent if "constant" in printed else exponent - shift
    constant = increments.holder_constant(x1, x2, x3, delta, power, printed="constant" in printed)
    notes = []
    # Wider windows blur the increments themselves, and σ̂² then holds much of the curves' changes.
    if less_noise and not settings.differentiable and bandwidth <= delta / 2:
        variance = noise_variance(curves, middle, level, settings)
        exponent, constant = correction.less_noise(
            curves,
            triples.reshape(3, -1),
            np.array([x1, x2, x3]),
            bandwidth,
            variance,
            exponent,
            constant,
        )
        notes.append("For the bandwidths, H and L were cleared of the noise left by presmoothing.")
    varying = None
    if settings.noise == "varying":
        varying = noise.local_variance(curves, points)
    result = Regularity(
        points.copy(),
        exponent,
        constant,
        float(np.sqrt(level)),
        noise_variance=varying,
        bandwidth=np.full(len(points), bandwidth),
        derivative=int(settings.differentiable),
        notes=tuple(notes),
    )
    return result, centre


def pilot_of(blocks: Blocks, design: Design, settings: Settings) -> Pilot:
    """The pilot estimates, which serve both the mean and the covariance."""
    curves = blocks.curves
    level = noise_level(blocks.curves, settings)
    regularity, presmoothed = local_regularity(
        blocks, design.points, level, settings, less_noise=design.adapted
    )
    variance = noise_variance(curves, design.points, level, settings)
    return Pilot(design, _completed(curves, regularity, design), level, variance, presmoothed)


def _completed(curves: Curves, regularity: Regularity, design: Design) -> Regularity:
    """Fill in H and L where the presmoothed curves cannot give them."""
    points = regularity.points
    exponent = regularity.H
    constant = regularity.L
    known = np.isfinite(exponent) & np.isfinite(constant)
    if regularity.derivative and not known.any():
        raise EstimationError(
            "The curves have too few points for their derivatives. Drop `differentiable`."
        )
    notes = list(regularity.notes)
    if not known.any():
        exponent = np.full(len(points), 0.5)
        notes.append("No curve is seen over a long enough stretch to estimate H, so H = ½ is used.")
    elif not known.all():
        exponent = np.interp(points, points[known], exponent[known])
        constant = np.interp(points, points[known], constant[known])
        notes.append(
            f"H and L could not be estimated at {np.sum(~known)} of {len(points)} points, "
            "and were taken from the neighbouring ones."
        )
    if not regularity.derivative and (design.few_points or not known.any()):
        constant = neighbours.holder_constant(curves, points, exponent)
        notes.append(
            "Presmoothing flattens curves with so few points, so L comes from the differences "
            "of neighbouring observations. The method 'gls' is made for such data."
        )
    if not regularity.derivative and design.shared_times is not None:
        least = neighbours.least_constant(curves, design.shared_times, points, exponent)
        constant = np.maximum(constant, least)
    return replace(regularity, H=exponent, L=constant, notes=tuple(notes))
