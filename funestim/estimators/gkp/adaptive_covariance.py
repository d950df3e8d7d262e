"""The adaptive covariance (section 4.2) and its diagonal band (section 4.3).

Γ̂(s, t) = γ̂(s, t) − μ̂(s) μ̂(t), the paper's equation (29). γ̂ is the average of X̂ᵢ(s) X̂ᵢ(t)
over the 𝒲(s, t) smoothed curves that count at both times: equation (30). Near the diagonal, the two
windows share points and so noise. There, in the *band*, the values come from the band's edge.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.compiled import compiled
from funestim.core.results import CovarianceEstimate, RiskCurves
from funestim.estimators.gkp.design import STANDARD_GRID
from funestim.estimators.gkp.diagnostics import explanation
from funestim.estimators.gkp.pilot import Pilot
from funestim.estimators.gkp.risk import covariance_risk
from funestim.estimators.gkp.settings import Settings
from funestim.estimators.gkp.sums import moment_sums, product_sums
from funestim.estimators.gkp.widening import widened
from funestim.smoothing.blocks import Block, Blocks
from funestim.smoothing.coverage import covered_pairs
from funestim.smoothing.interpolation import interpolate_surface
from funestim.smoothing.smoother import KernelSmoother, Windows, distances

# Pairs are smoothed in square tiles, so that memory does not grow with the grid.
_TILE = 128
# With more shared times than this, the steps between them are too fine to matter.
_MAX_SHARED_NODES = 256


@dataclass(frozen=True, eq=False)
class _Banded:
    """An estimate whose diagonal band is filled in.

    The arrays are (nodes, nodes). ``used`` is 𝒲, and ``widened`` counts the widened pairs.
    """

    values: Floats
    bandwidth: Floats
    used: Floats
    band: Bools
    widened: int

    def moved(self, nodes: Floats, grid: Floats) -> "_Banded":
        """The estimate on ``grid``, interpolated from the ``nodes`` that it is on."""
        values = interpolate_surface(self.values, nodes, grid)
        bandwidth = interpolate_surface(self.bandwidth, nodes, grid)
        used = interpolate_surface(self.used, nodes, grid)
        band = interpolate_surface(self.band.astype(float), nodes, grid)
        return _Banded(values, bandwidth, used.round(), band > 0, self.widened)


def estimate(
    blocks: Blocks, grid: Floats, pilot: Pilot | None, settings: Settings
) -> CovarianceEstimate:
    """Γ̂(s, t) = γ̂(s, t) − μ̂(s) μ̂(t), with one bandwidth for each pair.

    ``pilot`` is None if the user gave a bandwidth.
    """
    curves = blocks.curves
    risk = None
    shared = None
    if pilot:
        risk = covariance_risk(blocks, pilot, settings)
        shared = pilot.design.shared_times
    covered = covered_pairs(curves, grid)

    def by_way_of(nodes: Floats) -> _Banded:
        there = covered_pairs(curves, nodes)
        return _surface(blocks, nodes, there, risk, settings).moved(nodes, grid)

    on_nodes = shared is not None and len(shared) <= _MAX_SHARED_NODES
    if shared is not None and on_nodes:
        surface = by_way_of(shared)
    else:
        surface = _surface(blocks, grid, covered, risk, settings)
    values = surface.values
    if not on_nodes and not _can_walk(grid):
        values = np.where(surface.band, by_way_of(STANDARD_GRID).values, values)
    values = np.where(covered, values, np.nan)

    notes = []
    # Between dense shared times, widening to the nearest one is the interpolation that was chosen.
    if surface.widened and (shared is None or on_nodes):
        notes.append(f"The windows held no curve at {surface.widened:,} pairs, and were widened.")
    unknown = np.isnan(values)
    if unknown.any():
        notes.append(
            f"The covariance is unknown (NaN) at {unknown.sum():,} of {unknown.size:,} pairs of "
            "times, because no curve was observed near both."
        )
    return CovarianceEstimate(
        grid,
        values,
        surface.bandwidth,
        curves_used=np.where(unknown, 0, surface.used).astype(np.int64),
        risk=risk,
        diagonal_band=surface.band,
        details={"widened": surface.widened},
        **explanation(curves, grid, pilot, settings, notes),
    )


def _can_walk(grid: Floats) -> bool:
    """Whether the grid's anti-diagonals are the domain's, in steps finer than the band."""
    return len(grid) > 20 and np.abs(grid - np.linspace(0, 1, len(grid))).max() <= 1e-9


def _surface(
    blocks: Blocks, nodes: Floats, covered: Bools, risk: RiskCurves | None, settings: Settings
) -> _Banded:
    """The estimate on nodes × nodes, with the diagonal band filled in."""
    smoother = settings.smoother
    if risk is None:
        chosen = np.full((len(nodes), len(nodes)), settings.bandwidth)
    else:
        chosen = interpolate_surface(risk.best, risk.points, nodes)

    def needed(short: Bools) -> Floats:
        s, t = np.nonzero(short)

        def smallest(block: Block) -> Floats:
            out = np.full(len(s), np.inf)
            for away in distances(block.times, block.offsets, nodes, smoother.min_points).T:
                np.minimum(out, np.maximum(away[s], away[t]), out=out)
            return out

        return blocks.reduce(smallest, np.minimum)

    bandwidth, (used, values) = widened(
        chosen, lambda h: _off_diagonal(blocks, smoother, nodes, h), needed, covered
    )
    values[~covered] = np.nan
    apart = np.abs(nodes[:, None] - nodes)
    band = apart < 2 * bandwidth if "band" in settings.printed else apart <= bandwidth
    _fill_band(band, values)
    _fill_band(band, used)
    count = int(np.triu(bandwidth > chosen).sum()) if bandwidth is not chosen else 0
    return _Banded(values, bandwidth, used, band, count)


def _off_diagonal(
    blocks: Blocks, smoother: KernelSmoother, nodes: Floats, bandwidth: Floats
) -> Floats:
    """𝒲(s, t) and γ̂ − μ̂μ̂ at every pair, the band's included."""
    out = np.empty((2, *bandwidth.shape))
    tiles = [slice(start, start + _TILE) for start in range(0, len(nodes), _TILE)]
    for k, rows in enumerate(tiles):
        for columns in tiles[k:]:
            _tile(blocks, smoother, nodes, bandwidth, rows, columns, out)
    return out


def _tile(
    blocks: Blocks,
    smoother: KernelSmoother,
    nodes: Floats,
    bandwidth: Floats,
    rows: slice,
    columns: slice,
    out: Floats,
) -> None:
    """Fill one tile and its mirror image. Pairs that share a window share its smoothing.

    ``bandwidth`` is (nodes, nodes), and ``out`` is (2, nodes, nodes), for 𝒲 and the estimate.
    """
    square = rows == columns
    around_s, index_s = Windows.distinct(nodes[rows], bandwidth[rows, columns])
    if square:
        around_t = around_s
        index_t = index_s
    else:
        around_t, index_t = Windows.distinct(nodes[columns], bandwidth[columns, rows])
    s, t = _pairs(*index_s.shape, square)
    of_s = index_s[s, t]
    of_t = index_t[t, s]

    def sums(block: Block) -> Floats:
        at_s = smoother.fits(block, around_s)
        at_t = at_s if square else smoother.fits(block, around_t)
        own_s = moment_sums(at_s)[:2]
        own_t = own_s if square else moment_sums(at_t)[:2]
        products = product_sums(at_s, at_t, of_s, of_t)
        return np.vstack([products, own_s.take(of_s, axis=1), own_t.take(of_t, axis=1)])

    used, products, n_s, sum_s, n_t, sum_t = blocks.reduce(sums)
    with np.errstate(invalid="ignore"):
        values = products / used - sum_s / n_s * sum_t / n_t
    s = s + rows.start
    t = t + columns.start
    for place in (s * len(nodes) + t, t * len(nodes) + s):
        out[0].ravel()[place] = used
        out[1].ravel()[place] = values


@lru_cache(maxsize=4)
def _pairs(rows: int, columns: int, square: bool) -> tuple[Ints, ...]:
    """A tile's pairs. A square on the diagonal needs only its upper half."""
    return tuple(np.ascontiguousarray(np.triu_indices(rows, 0 if square else -rows, columns)))


@compiled
def _fill_band(band: Bools, surface: Floats) -> None:
    """Walk each anti-diagonal inwards. A pair in the band repeats the one before, or the edge's."""
    for s in range(1, len(band)):
        for t in range(s, len(band) - 1):
            if band[s, t]:
                surface[s, t] = surface[t, s] = surface[s - 1, t + 1]
