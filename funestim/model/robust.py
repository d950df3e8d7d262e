"""Wild points: those far from what the other points of their curve predict.

They are found under the mixed model of gls, and left out, so that any method can follow.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.notes import prefixed
from funestim.core.results import Times
from funestim.estimators import gls
from funestim.model.outliers import (
    MOST,
    resolution,
    scattered,
    suspects,
    tied_share,
    usual_size,
    usual_within,
)
from funestim.smoothing.interpolation import locate

if TYPE_CHECKING:
    import pandas as pd

LIMIT = 5.0  # In standard deviations. A Gaussian point passes it once in two million.
POINTS_PER_FREEDOM = 3  # A mean and a covariance use up the rest.
MANY = 0.05  # Of the points.
ROUNDS = 4
SETTLED = 0.1  # The share of the wild points whose change is not worth another fit.
STRETCH = 32  # Neighbours that predict a point. More tell little, and cost their cube.
BATCH = 512  # Stretches held at a time.


@dataclass(frozen=True, eq=False, repr=False)
class WildPoints:
    """The points that were left out, and what the rest of their curves made ``expected``."""

    ids: tuple[str, ...]
    times: Times
    values: Floats
    expected: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        title = f"{len(self):,} wild point{'s' * (len(self) != 1)}"
        if not len(self):
            return title
        return f"{title}\n{self.to_frame().to_string(index=False, max_rows=20)}"

    def to_frame(self) -> pd.DataFrame:
        """The table ``id, t, y, expected``."""
        import pandas as pd

        columns = {"id": self.ids, "t": self.times, "y": self.values, "expected": self.expected}
        return pd.DataFrame(columns)


def screen(curves: Curves, by_group: bool = False) -> tuple[Curves, WildPoints]:
    """The curves without their wild points, with a note that counts them; and those points."""
    wild, expected = np.zeros(len(curves.times), dtype=bool), np.empty(len(curves.times))
    notes, groups = curves.notes, np.array(curves.groups or (), dtype=object)
    for name, part in (curves.by_group() if by_group else {None: curves}).items():
        own = slice(None) if name is None else (groups == name)[curves.curve_index]
        wild[own], expected[own] = _find(part)
        counted = _counted(part, wild[own])
        notes += counted if name is None else prefixed(f"The group {name!r}", counted)
    points = WildPoints(
        tuple(curves.labels[i] for i in curves.curve_index[wild]),
        curves.axis.decode(curves.times[wild]),
        curves.values[wild],
        expected[wild],
    )
    return replace(_without(curves, wild), notes=notes) if wild.any() else curves, points


def _find(curves: Curves) -> tuple[Bools, Floats]:
    """Which points are wild, and what the others of their curve predict for each point."""
    unit = curves.on_unit_interval()
    wild, step = suspects(unit), resolution(unit)
    # Student's equivalent of the limit, as few points leave the model itself in doubt.
    freedom = len(wild) / POINTS_PER_FREEDOM
    limit = np.sqrt(freedom * np.expm1(LIMIT**2 / freedom))
    for _ in range(ROUNDS):
        if len(rest := _without(unit, wild)) < 2:
            rest = unit
        scores, expected = _judge(unit, gls.fit(replace(rest, subjects=None)))
        far = np.abs(unit.values - expected) > LIMIT * step
        # What many curves do at one time, or one curve does throughout, is not wild.
        far &= scores > limit * usual_size(unit, scores).clip(1)
        before, wild = wild, scattered(unit, far)
        if np.sum(wild != before) <= SETTLED * wild.sum() or not wild.any():
            break
    return wild, expected


def _counted(curves: Curves, wild: Bools) -> tuple[str, ...]:
    if not wild.any():
        return ()
    note = f"Left out as wild: {wild.sum():,} of the {len(wild):,} points"
    if lost := len(curves) - len(np.unique(curves.curve_index[~wild])):
        note += f", and with them {lost:,} of the {len(curves):,} curves"
    if wild.mean() > MANY or tied_share(curves) > MOST:
        note += ". They may be a feature of the curves: compare the plain fit"
    return (f"{note}.",)


def without_wild(curves: Curves, model: gls.MixedModel, step: float = 0.0) -> tuple[Curves, int]:
    """New curves without the points that a fitted model finds wild.

    Parameters
    ----------
    curves
        The new curves, on [0, 1]. One whose points are all wild keeps them.
    model
        The fit to other curves.
    step
        The resolution of their values.

    Returns
    -------
    The same curves, and the number of points that they lost.
    """
    scores, expected = _judge(curves, model)
    wild = scores > LIMIT * usual_within(curves.curve_index, scores).clip(1)
    wild &= np.abs(curves.values - expected) > LIMIT * step
    wild &= (np.bincount(curves.curve_index, wild) < curves.counts)[curves.curve_index]
    return _without(curves, wild), int(wild.sum())


def _without(curves: Curves, wild: Bools) -> Curves:
    counts = np.bincount(curves.curve_index[~wild], minlength=len(curves))
    left = curves if counts.all() else curves.select(counts > 0)
    offsets = np.append(0, counts[counts > 0].cumsum())
    errors = None if curves.errors is None else curves.errors[~wild]
    times, values = curves.times[~wild], curves.values[~wild]
    return replace(left, times=times, values=values, offsets=offsets, errors=errors)


def _judge(curves: Curves, model: gls.MixedModel) -> tuple[Floats, Floats]:
    """Each point's distance, in standard deviations, from its prediction; and that prediction."""
    residuals = curves.values - model.mean.at_points(curves)
    surprises, variances = np.empty((2, len(residuals)))
    if not model.noise.all():  # The other points are all equal.
        return np.where(residuals == 0, 0, np.inf), curves.values - residuals
    # Each curve is cut into stretches of nearly equal length.
    owners, counts = curves.curve_index, curves.counts[curves.curve_index]
    pieces = (np.arange(len(owners)) - curves.offsets[owners]) * -(-counts // STRETCH) // counts
    starts = np.flatnonzero(np.append(True, (np.diff(pieces) != 0) | (np.diff(owners) != 0)))
    sizes = np.diff(starts, append=len(owners))
    for size in np.unique(sizes):
        members = starts[sizes == size]
        for batch in np.array_split(members, -(-len(members) // BATCH)):
            points = batch[:, None] + np.arange(size)
            covariances = _covariances(model, curves.times[points])
            surprises[points], variances[points] = _peel(residuals[points], covariances)
    return np.abs(surprises) / np.sqrt(variances), curves.values - surprises


def _covariances(model: gls.MixedModel, times: Floats) -> Floats:
    """V = B Σ Bᵀ + noise, for each row of ``times``."""
    cells, across = locate(model.nodes, times)
    ends = (cells, 1 - across), (cells + 1, across)
    signal = sum(
        model.covariance[i[:, :, None], j[:, None]] * a[:, :, None] * b[:, None]
        for i, a in ends
        for j, b in ends
    )
    return signal + model.noise[cells][..., None] * np.eye(times.shape[1])


def _peel(residuals: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """How far each point lies from what the tame others of its row predict, and the variance.

    With Q = V⁻¹ these are (Qr)ⱼ / Qⱼⱼ and 1 / Qⱼⱼ. While a row's worst point is beyond the limit,
    it is taken out of Q, so that it cannot accuse its neighbours.
    """
    surprises, variances = np.empty((2, *residuals.shape))
    tame, rows = np.ones(residuals.shape, dtype=bool), np.arange(len(residuals))
    while len(rows):
        v, r, used = covariances[rows], residuals[rows], tame[rows]
        both = used[:, :, None] & used[:, None]
        q = np.linalg.inv(np.where(both, v, np.eye(r.shape[1])))
        inside, weights = 1 / np.einsum("ijj->ij", q), v @ (q * both)
        outside = np.einsum("ijj->ij", v) - np.einsum("ijk,ijk->ij", weights, v)
        variances[rows] = np.where(used, inside, np.abs(outside))
        whitened, predicted = np.einsum("aijk,ik->aij", [q, weights], r)
        surprises[rows] = np.where(used, inside * whitened, r - predicted)
        squares = used * surprises[rows] ** 2 / variances[rows]
        found = squares.max(axis=1) > LIMIT**2
        rows = rows[found]
        tame[rows, squares.argmax(axis=1)[found]] = False
    return surprises, variances
