"""Fisher's scoring: linearise the equations at the present β, solve them, and repeat."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.mixed.design import StudyDesign
from funestim.mixed.equations import Equations, WorkingCovariance
from funestim.mixed.marginal import penalties
from funestim.mixed.marginal.censoring import Censored
from funestim.mixed.marginal.outcomes import FAMILIES, Linearised, Response
from funestim.mixed.marginal.penalties import Penalty
from funestim.mixed.marginal.silence import Silences
from funestim.mixed.marginal.working import Stationary
from funestim.mixed.nodes import Nodes
from funestim.mixed.priors import NormalEquations, Posterior
from funestim.mixed.results import means_at_points
from funestim.smoothing.interpolation import locate

TOLERANCE = 0.003  # In standard errors: the last step of any coefficient.
LOOSE_TOLERANCE = 0.3  # The same before the priors are weighed.
MAX_ITERATIONS = 200  # About ten are the rule.
LONGEST_STEP = 2.0  # On the link's scale, where a full step may overshoot by far.
IGNORED = 1e4  # As a point's known error, this takes it out of its curve's weights.


@dataclass(frozen=True, eq=False)
class Step:
    """The equations as linearised at some β, and their solution ``values``.

    Attributes
    ----------
    equations, precision
        Those of the standardised scores r, and their P.
    with_stand_ins
        P and b, with what stands in for silent cells, and the ridge.
    dispersion
        The variance of r in the working covariance.
    """

    equations: Equations
    precision: Floats
    with_stand_ins: NormalEquations
    posterior: Posterior
    dispersion: float
    values: Floats


class Scoring:
    """The estimating equations of some curves. ``at_visits``, β is free at each of their times."""

    def __init__(
        self,
        curves: Curves,
        design: StudyDesign,
        nodes: Nodes,
        cells: Mapping[str, Bools],
        family: str | None,
        at_visits: bool,
    ) -> None:
        if at_visits:
            times = np.unique(curves.times)
            nodes = Nodes(times, np.interp(times, nodes.times, nodes.clock))
        self.design = design
        self.nodes = nodes
        self.outcome: Response
        if family is None:
            self.outcome = Censored(curves, nodes.times)
        else:
            self.outcome = FAMILIES[family](curves.values)
        self.silences = Silences.of(curves, design, nodes.times, self.outcome, cells, at_visits)
        self.iterations = 0
        self._at_visits = at_visits
        self._used = ~self.silences.points
        if family is None and not self._used.any():
            raise EstimationError(
                "Nearly all the values lie under their limit, so the data cannot tell their mean."
            )
        self._ridge = penalties.ridge(design.width, len(nodes), at_visits)
        self._curves = curves
        if not self._used.all():
            self._curves = replace(curves, errors=IGNORED * ~self._used)
        self._working = Stationary(nodes, design, self.outcome.least_noise)

    def solve(self) -> Step:
        """The last step."""
        if self._at_visits:
            penalty: Penalty = penalties.free
            values = self._start(penalty)
        else:
            loose = penalties.loose(self.nodes)
            pilot = self._converge(self._start(loose), loose, LOOSE_TOLERANCE)
            curves = pilot.equations.working.total / pilot.dispersion
            penalty = penalties.weighed(self.nodes, pilot.with_stand_ins, curves)
            values = pilot.values
        values = self._converge(values, penalty, TOLERANCE).values

        # The sandwich needs the residuals that the last step leaves.
        linearised = self.outcome.efficient(self._at_points(values), self._used)
        last = self._step(values, linearised, penalty)
        explained = linearised.weights * self._at_points(last.values - values)
        left = self._on_used_points(linearised.residuals - explained)
        return replace(
            last, equations=Equations.of(left, last.equations.design, last.equations.working)
        )

    def _converge(self, values: Floats, penalty: Penalty, tolerance: float) -> Step:
        damping = 1.0
        last_change = np.zeros_like(values)
        for _ in range(MAX_ITERATIONS):
            self.iterations += 1
            linearised = self.outcome.linearised(self._at_points(values), self._used)
            step = self._step(values, linearised, penalty)
            errors = np.sqrt(step.posterior.covariance.diagonal()).reshape(values.shape)
            change = step.values - values
            if np.max(np.abs(change) / errors) < tolerance:
                return step
            # A step that turns back has overshot.
            turned = np.vdot(change / errors, last_change / errors) < 0
            damping = damping / 2 if turned else min(1.2 * damping, 1)
            values = values + change * min(damping, LONGEST_STEP / np.abs(change).max())
            last_change = change
        raise EstimationError(
            f"The fit did not converge in {MAX_ITERATIONS} iterations. The events or the measured "
            "values may be too few for the model: take terms out of the `formula`."
        )

    def _start(self, penalty: Penalty) -> Floats:
        """Least squares on the points' own rough η, with the points as nearly independent."""
        nodes = self.nodes.times
        white = WorkingCovariance.independent(nodes, np.eye(len(nodes)), np.ones(len(nodes) - 1))
        guesses = self._curves.with_values(self.outcome.first_guess())
        precision, total = Equations.of(guesses, self.design, white).sums()
        precision, total = self._with_stand_ins(precision, total, dispersion=1.0)
        return (penalty(precision).covariance @ total).reshape(self.design.width, -1)

    def _at_points(self, values: Floats) -> Floats:
        return means_at_points(self._curves, self.design.rows, self.nodes.times, values)

    def _on_used_points(self, terms: Floats) -> Curves:
        return self._curves.with_values(np.where(self._used, terms, 0))

    def _step(self, values: Floats, linearised: Linearised, penalty: Penalty) -> Step:
        """From the ``values`` of β at which the equations were ``linearised``."""
        used = self._used
        residuals = self._on_used_points(linearised.residuals)
        weights = _at_nodes(self._on_used_points(linearised.weights), self.nodes.times)

        dispersion = max(float(np.sum(residuals.values**2) / max(used.sum(), 1)), 1.0)
        working = self._working.fit(residuals, used, dispersion)
        equations = Equations.of(residuals, replace(self.design, weights=weights), working)
        precision, score = equations.sums()
        whole = self._with_stand_ins(precision, score + precision @ values.ravel(), dispersion)
        posterior = penalty(whole.precision)
        solved = (posterior.covariance @ whole.total).reshape(values.shape)
        return Step(equations, precision, whole, posterior, dispersion, solved)

    def _with_stand_ins(
        self, precision: Floats, total: Floats, dispersion: float
    ) -> NormalEquations:
        stand_ins = self.silences.stand_ins(dispersion)
        precision = precision + stand_ins.precision + self._ridge
        return NormalEquations(precision, total + stand_ins.total)


def _at_nodes(curves: Curves, nodes: Floats) -> Floats:
    """For each curve and node, the average of its values next to that node."""
    cells, across = locate(nodes, curves.times)
    left = curves.curve_index * len(nodes) + cells
    size = len(curves) * len(nodes)

    def summed(terms: Floats) -> Floats:
        at_left = np.bincount(left, (1 - across) * terms, size)
        at_right = np.bincount(left + 1, across * terms, size)
        return np.add(at_left, at_right, dtype=float)

    averages = summed(curves.values) / summed(np.ones(len(left))).clip(1e-100)
    return averages.reshape(len(curves), len(nodes))
