"""Fisher's scoring for the estimating equations, and the errors of their solution."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.progress import counting_steps
from funestim.core.threads import one_blas_thread
from funestim.mixed import visits
from funestim.mixed.covariance.matrices import at_each_node
from funestim.mixed.design import StudyDesign
from funestim.mixed.equations import Equations, WorkingCovariance
from funestim.mixed.events import floored
from funestim.mixed.fitting import CLEARLY_ROUGH, choose_form
from funestim.mixed.marginal.censoring import Censored
from funestim.mixed.marginal.outcomes import FAMILIES, Response
from funestim.mixed.marginal.silence import Silences
from funestim.mixed.marginal.working import Stationary
from funestim.mixed.memory import require_memory
from funestim.mixed.nodes import Nodes, midpoints, shares_of_points
from funestim.mixed.priors import NormalEquations, Posterior, Priors
from funestim.mixed.results import Coefficients, MixedModel, means_at_points
from funestim.mixed.sandwich import sandwich, smoothing_bias
from funestim.smoothing.interpolation import locate

TOLERANCE = 0.003  # In standard errors: the last step of any coefficient.
MAX_ITERATIONS = 200  # Under ten are the rule.
LONGEST_STEP = 2.0  # On the link's scale, where a full step may overshoot by far.
# At visits, the prior's standard deviation of an effect. It only matters where a covariate parts
# the events from the rest, and keeps that effect finite, with limits that are very wide.
WIDEST_EFFECT = 25.0
IGNORED = 1e4  # As a point's known error, this takes it out of its curve's weights.


class MarginalFit(NamedTuple):
    """The ``model``, and by the name of each cell the times at which it is ``silent``."""

    model: MixedModel
    silent: dict[str, Floats]


@one_blas_thread()
@counting_steps("Fitting")
def fit(
    curves: Curves,
    rows: Floats | None,
    cells: Mapping[str, Bools],
    *,
    family: str | None,
    form: str | None = None,
    sequence: Ints | None = None,
) -> MarginalFit:
    """The model of curves on [0, 1].

    Parameters
    ----------
    rows, form, sequence
        As for the mixed model's own fit.
    cells
        The curves of each level of a category, and of each combination of levels.
    family
        One of the ``FAMILIES``, or None for normal values of which some are censored.
    """
    design = StudyDesign.of(curves, rows)
    require_memory(curves, design)
    form = choose_form(curves, design, form)
    nodes = Nodes.following(curves.times)
    scoring = Scoring(curves, design, nodes, cells, family, at_visits=form == "visits")
    step, iterations = scoring.converge()

    coefficients = _with_errors(step, scoring, sequence)
    if form == "visits":
        coefficients = visits.interpolated(coefficients, nodes.times)
    outcome = scoring.outcome
    given = coefficients.contrast(outcome.scale * design.to_given)
    given.values[0] += outcome.level

    # On a link's scale, the mean at the average of the covariates is not that of all the curves.
    overall = None
    if family is not None and design.width > 1:
        overall = fit(curves, None, {}, family=family, form=form, sequence=sequence).model.mean

    dispersion = outcome.dispersion_at(midpoints(nodes.times), step.dispersion)
    model = MixedModel(
        given,
        nodes.times,
        covariance=np.zeros((len(nodes), len(nodes))),
        noise=dispersion,
        unresolved=0 * dispersion,
        parameters=float(np.vdot(step.posterior.covariance, step.precision)),
        rough=bool(step.posterior.roughness > CLEARLY_ROUGH),
        form=form,
        visits=scoring.nodes.times if form == "visits" else None,
        iterations=iterations,
        outcome=outcome.name,
        overall=overall,
    )
    return MarginalFit(model, scoring.silences.times())


@dataclass(frozen=True, eq=False)
class Step:
    """The equations as linearised at some β, and their solution ``values``.

    Attributes
    ----------
    equations, precision
        Those of the standardised scores r, and their P.
    dispersion
        The variance of r in the working covariance.
    """

    equations: Equations
    precision: Floats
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
        self.priors = None
        if at_visits:
            times = np.unique(curves.times)
            nodes = Nodes(times, np.interp(times, nodes.times, nodes.clock))
        else:
            self.priors = Priors(nodes, shares_of_points(nodes.times, curves.times), spread=1.0)
        self.design = design
        self.nodes = nodes
        self.outcome: Response
        if family is None:
            self.outcome = Censored(curves, nodes.times)
        else:
            self.outcome = FAMILIES[family](curves.values)
        self.silences = Silences.of(curves, design, nodes.times, self.outcome, cells, at_visits)
        self._used = ~self.silences.points
        self._stand_ins = self.silences.stand_ins()
        self._curves = curves
        if not self._used.all():
            self._curves = replace(curves, errors=IGNORED * ~self._used)
        self._working = Stationary(nodes, design)

    def converge(self) -> tuple[Step, int]:
        """The last step, and how many there were."""
        values = self._start()
        damping = 1.0
        last_change = np.zeros_like(values)
        for iteration in range(1, MAX_ITERATIONS + 1):
            step = self._step_from(values)
            errors = np.sqrt(step.posterior.covariance.diagonal()).reshape(values.shape)
            change = step.values - values
            if np.max(np.abs(change) / errors) < TOLERANCE:
                return step, iteration
            # A step that turns back has overshot.
            turned = np.vdot(change / errors, last_change / errors) < 0
            damping = damping / 2 if turned else min(1.2 * damping, 1)
            values = values + change * min(damping, LONGEST_STEP / np.abs(change).max())
            last_change = change
        raise EstimationError(
            f"The fit did not converge in {MAX_ITERATIONS} iterations. The events or the measured "
            "values may be too few for the model: take terms out of the `formula`."
        )

    def _start(self) -> Floats:
        """Least squares on the points' own rough η, with every point as independent."""
        nodes = self.nodes.times
        white = WorkingCovariance.independent(nodes, np.eye(len(nodes)), np.ones(len(nodes) - 1))
        guesses = self._curves.with_values(self.outcome.first_guess())
        precision, total = Equations.of(guesses, self.design, white).sums()
        return self._solve(NormalEquations(precision, total), white.total)[1]

    def _step_from(self, values: Floats) -> Step:
        curves = self._curves
        used = self._used
        predictor = means_at_points(curves, self.design.rows, self.nodes.times, values)
        linearised = self.outcome.linearised(predictor, used)
        residuals = curves.with_values(np.where(used, linearised.residuals, 0))
        weights = _at_nodes(np.where(used, linearised.weights, 0), curves, self.nodes.times)

        dispersion = max(float(np.sum(residuals.values**2) / max(used.sum(), 1)), 1.0)
        working = self._working.fit(residuals, used, dispersion)
        equations = Equations.of(residuals, replace(self.design, weights=weights), working)
        precision, score = equations.sums()
        total = score + precision @ values.ravel()
        posterior, solved = self._solve(
            NormalEquations(precision, total), working.total / dispersion
        )
        return Step(equations, precision, posterior, dispersion, solved)

    def _solve(self, of_data: NormalEquations, curves: Floats) -> tuple[Posterior, Floats]:
        """G and β, where the curves' own deviations have the covariance ``curves``."""
        precision = of_data.precision + self._stand_ins.precision
        total = of_data.total + self._stand_ins.total
        if self.priors is None:
            is_effect = np.arange(len(total)) >= len(self.nodes)
            posterior = Posterior(np.linalg.inv(precision + np.diag(is_effect / WIDEST_EFFECT**2)))
        else:
            posterior = self.priors.posterior(NormalEquations(precision, total), curves)
        return posterior, (posterior.covariance @ total).reshape(self.design.width, -1)


def _at_nodes(weights: Floats, curves: Curves, nodes: Floats) -> Floats:
    """For each curve and node, the average of the ``weights`` of its points next to that node."""
    cells, across = locate(nodes, curves.times)
    left = curves.curve_index * len(nodes) + cells
    size = len(curves) * len(nodes)

    def summed(terms: Floats) -> Floats:
        at_left = np.bincount(left, (1 - across) * terms, size)
        at_right = np.bincount(left + 1, across * terms, size)
        return np.add(at_left, at_right, dtype=float)

    averages = summed(weights) / summed(np.ones(len(weights))).clip(1e-100)
    return averages.reshape(len(curves), len(nodes))


def _with_errors(step: Step, scoring: Scoring, sequence: Ints | None) -> Coefficients:
    """The sandwich, plus what the priors and the stand-ins leave unknown."""
    nodes = scoring.nodes.times
    posterior_covariance = step.posterior.covariance
    scatter = sandwich(step.equations, posterior_covariance, sequence)
    unknown = smoothing_bias(step.precision, posterior_covariance)
    # A few events may scatter very little by chance, and a stretch without events does not at all.
    least = (posterior_covariance - unknown) * scoring.outcome.least_dispersion / step.dispersion
    error = floored(scatter.covariance, least) + unknown

    # That part is not estimated from the units, so it adds to the degrees of freedom.
    freedom = scatter.freedom
    chosen = np.searchsorted(nodes, freedom.times)
    expected = freedom.expected + at_each_node(unknown, len(nodes))[chosen]
    return Coefficients(
        nodes,
        step.values,
        error,
        replace(freedom, expected=expected),
        skew=np.zeros_like(step.values),
        unbounded=scoring.silences.unbounded(),
    )
