"""The estimators as the theorems state them: at a point, with its own minimiser of the risk.

The public estimators search the paper's ranges, such as 0.01 to 0.1 for the covariance. The rates
leave those ranges, so here the same risks are minimised over one range that is far wider.
"""

from dataclasses import dataclass, replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gkp.design import Design
from funestim.estimators.gkp.pilot import pilot_of
from funestim.estimators.gkp.risk import covariance_risk, mean_risk
from funestim.estimators.gkp.settings import Settings
from funestim.smoothing.blocks import Blocks
from funestim.smoothing.smoother import Windows
from funestim.study.theory.data import POINTS

CANDIDATES = np.geomspace(2e-5, 0.2, 121)
# Pairs of POINTS so far apart that no two windows overlap.
PAIRS = np.array([0, 0, 1]), np.array([2, 3, 3])
# The integral cannot stand for C̄ under a common design, so C̄ is the printed average.
SETTINGS = Settings(printed=["bias"], adapt=False)


@dataclass(frozen=True, eq=False)
class _WideSearch(Design):
    def mean_bandwidths(self, curves: Curves, exponents: Floats, derivative: int) -> Floats:
        return CANDIDATES

    def covariance_bandwidths(self, curves: Curves) -> Floats:
        return CANDIDATES


def best_bandwidths(curves: Curves, hurst: float | None) -> tuple[Floats, Floats]:
    """h*_μ at POINTS and h*_Γ at PAIRS. With ``hurst``, the risks know H and L = 1."""
    blocks = Blocks(curves)
    pilot = pilot_of(blocks, _WideSearch(POINTS), SETTINGS)
    if hurst is not None:
        known = replace(pilot.regularity, H=np.full_like(POINTS, hurst), L=np.ones_like(POINTS))
        pilot = replace(pilot, regularity=known)
    for_pairs = covariance_risk(blocks, pilot, SETTINGS).best
    return mean_risk(blocks, pilot, SETTINGS).best, for_pairs[PAIRS]


def mean_at(curves: Curves, bandwidths: Floats) -> Floats:
    """μ̂ at POINTS."""
    blocks = Blocks(curves)
    return np.nanmean(_smoothed(blocks, POINTS, bandwidths), axis=1) + blocks.grand_mean


def covariance_at(curves: Curves, bandwidths: Floats) -> Floats:
    """Γ̂ at PAIRS."""
    blocks = Blocks(curves)
    at_s, at_t = (_smoothed(blocks, POINTS[side], bandwidths) for side in PAIRS)
    return np.nanmean(at_s * at_t, axis=1) - np.nanmean(at_s, axis=1) * np.nanmean(at_t, axis=1)


def _smoothed(blocks: Blocks, points: Floats, bandwidths: Floats) -> Floats:
    windows = Windows.at(points, bandwidths[:, None])
    return np.hstack(list(blocks.map(lambda block: SETTINGS.smoother.fits(block, windows))))
