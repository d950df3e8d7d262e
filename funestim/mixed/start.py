"""Where the fit starts: values whose residuals have variance one, and a rough covariance."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.mixed.covariance.family import NOISE, Family, first_guess
from funestim.mixed.covariance.likelihood import Likelihood
from funestim.mixed.covariance.noise import FLOOR, NoiseModel
from funestim.mixed.design import StudyDesign
from funestim.mixed.equations import WorkingCovariance
from funestim.mixed.events import Pile
from funestim.mixed.nodes import Nodes, nearest

POINTS_A_BIN = 10  # For each column, so that a bin's fit takes a tenth of the variance at most.
PRECISE_SHARE = 0.75  # Of the points with known errors: the most precise, which set the scale.
LEAST_SCALE = 1e-3  # Of the values' spread, for curves that are all alike.
NOISE_FLOOR = 1e-4  # Of the noise's upper bound. A flexible mean could else take all the noise.
PILED_FLOOR = 0.2  # The same for values that pile up at a bound, and so seem free of noise there.
NOISE_PRIOR_POINTS = 6.0  # At a few shared visits noise looks like rough curves, and is commoner.


@dataclass(frozen=True, eq=False)
class Start:
    """What all the steps of a fit work on.

    Attributes
    ----------
    level, scale
        The given values are ``level`` + ``scale`` times those of ``curves``.
    spread
        The standard deviation of all the values of ``curves``.
    family, parameters
        The covariance's family, and a first guess at its parameters.
    """

    curves: Curves
    design: StudyDesign
    nodes: Nodes
    pile: Pile | None
    level: float
    scale: float
    spread: float
    family: Family
    parameters: Floats

    @classmethod
    def of(cls, curves: Curves, design: StudyDesign, nodes: Nodes, pile: Pile | None) -> "Start":
        """For curves whose values are not all equal."""
        precise = _precise_points(curves)
        values = curves.values[precise]
        owners = curves.curve_index[precise]
        level = float(values.mean())
        clock = np.interp(curves.times[precise], nodes.times, nodes.clock)
        residuals = _binned_residuals(clock, values - level, design.rows[owners], len(nodes) - 1)
        scale = float(max(residuals.std(), LEAST_SCALE * values.std()) or curves.values.std())
        scaled = replace(
            curves,
            values=(curves.values - level) / scale,
            errors=None if curves.errors is None else curves.errors / scale,
        )

        # Half the squared step between two neighbours of a curve bounds the noise's variance.
        half_squares = (np.diff(residuals) / scale) ** 2 / 2
        neighbours = np.diff(owners) == 0
        ceiling = 1.0
        if neighbours.any():
            ceiling = float(np.clip(half_squares[neighbours].mean(), 1e-6, 1))
        floor = max(NOISE_FLOOR * ceiling, FLOOR)
        if pile is not None:
            piled = neighbours & pile.points[precise][1:]
            floor = max(floor, PILED_FLOOR * half_squares[piled].sum() / max(piled.sum(), 1))

        noise_model = NoiseModel.of(nodes, curves.times, floor, NOISE_PRIOR_POINTS)
        family = Family(nodes, curves.times, noise_model)
        parameters = first_guess(variance=1 - ceiling / 4, noise_variance=ceiling / 2)
        spread = max(values.std() / scale, 1)
        return cls(scaled, design, nodes, pile, level, scale, spread, family, parameters)

    @cached_property
    def likelihood(self) -> Likelihood:
        """That of the ``curves`` at the ``nodes``. Their residuals' ones are made from it."""
        return Likelihood(self.curves, self.nodes.times)

    def first_guess(self) -> WorkingCovariance:
        """The covariance that the ``parameters`` stand for."""
        covariance = self.family.member(self.parameters).covariance
        noise = np.full(len(self.nodes) - 1, np.exp(self.parameters[NOISE.start]))
        return WorkingCovariance.independent(self.nodes.times, covariance, noise)

    def evened(self, smooth: WorkingCovariance) -> WorkingCovariance:
        """The covariance to weigh the points by. It differs only for values that pile up."""
        if self.pile is None:
            return smooth
        return self.pile.evened(smooth, self.curves.times)


def _precise_points(curves: Curves) -> Bools:
    """Points with large known errors would hide the curves' own size."""
    if curves.errors is None:
        return np.ones(len(curves.times), bool)
    return curves.errors <= np.quantile(curves.errors, PRECISE_SHARE)


def _binned_residuals(clock: Floats, values: Floats, rows: Floats, most_bins: int) -> Floats:
    """What least squares on the design's ``rows`` leaves of the values at similar times."""
    count = int(np.clip(len(values) // (POINTS_A_BIN * rows.shape[1]), 1, most_bins))
    bins = nearest(clock, count)
    columns = np.vstack([rows.T, values])
    products = np.array(
        [[np.bincount(bins, x * y, count) for x in columns[:-1]] for y in columns]
    ).T
    fitted = np.linalg.pinv(products[..., :-1], 1e-10, hermitian=True) @ products[..., -1:]
    return values - np.vecdot(rows, fitted[bins, :, 0])
