"""The steps of a fit, in order. Each alternates with the coefficients until both have converged.

1. The covariance in its parametric family.
2. Its free departure from that family.
3. With subjects, or at planned visits: unstructured covariances for the levels of the study.

Then come the errors of the coefficients, and the covariance that is reported.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import eigh

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.threads import one_blas_thread
from funestim.mixed import visits
from funestim.mixed.covariance import family
from funestim.mixed.covariance.departure import Departure
from funestim.mixed.covariance.descent import Minimum, minimise
from funestim.mixed.covariance.levels import Levels
from funestim.mixed.covariance.likelihood import Likelihood
from funestim.mixed.covariance.matrices import leading_factor, unresolved_variance
from funestim.mixed.covariance.reported import reported_covariance
from funestim.mixed.design import Design
from funestim.mixed.equations import Equations, WorkingCovariance
from funestim.mixed.errors import with_errors
from funestim.mixed.events import Pile, bounds_of
from funestim.mixed.nodes import Nodes, shares_of_points, with_detail
from funestim.mixed.priors import Priors
from funestim.mixed.results import Coefficients, MixedModel
from funestim.mixed.solving import Converged, Solution, alternate, solve
from funestim.mixed.start import Start
from funestim.smoothing.interpolation import locate

FORMS = ("visits", "smooth")
SHARED_RANK = 20  # Components of Σ that a subject's curves may share. The cost grows with the cube.


@one_blas_thread()
def fit(
    curves: Curves,
    rows: Floats | None = None,
    *,
    form: str | None = None,
    sequence: Ints | None = None,
    errors: bool = True,
) -> MixedModel:
    """The model of curves on [0, 1].

    Parameters
    ----------
    rows
        The design: for each curve a one, and then its covariates. By default, the one alone.
    form
        One of the ``FORMS``. By default, "visits" where the design allows it.
    sequence
        The numbers of the units in their order, if they are a sequence.
    errors
        False saves the time for the coefficients' errors, and gives them as exact.
    """
    design = Design.of(curves, rows)
    form = choose_form(curves, design, form)
    nodes = Nodes.following(curves.times)
    if np.ptp(curves.values) == 0:
        return _constant(curves.values[0], design, nodes, form)

    steps = _Steps(curves, design, nodes, form)
    solution, smooth = steps.smooth_covariance()
    if form == "visits":
        solution, smooth = steps.levels_at_visits(solution, smooth)
    elif design.has_subjects:
        solution, smooth = steps.levels_of_subjects(solution, smooth)

    start = steps.start
    bounds = bounds_of(curves.values)
    coefficients = Coefficients.exact(solution.nodes, solution.values)
    if errors:
        coefficients = with_errors(solution, sequence, bounded=steps.pile is not None)
    if form == "visits":
        coefficients = visits.interpolated(coefficients, nodes.times)
    coefficients = _in_given_units(coefficients, design, start, errors)

    covariance = reported_covariance(solution.residuals_of(start.curves), design, smooth)
    covariance = start.scale**2 * covariance
    across = locate(nodes.times, curves.times)[1]
    return MixedModel(
        coefficients,
        nodes.times,
        covariance,
        noise=start.scale**2 * smooth.noise,
        unresolved=unresolved_variance(covariance) * 6 * np.mean(across * (1 - across)),
        shared=start.scale * smooth.subject if design.has_subjects else None,
        parameters=solution.parameters,
        rough=bool(solution.posterior.roughness > 0.95),
        bounds=bounds,
        form=form,
        iterations=steps.iterations,
        log_likelihood=_log_likelihood(solution, start.scale),
    )


def choose_form(curves: Curves, design: Design, wanted: str | None) -> str:
    """The form that the user ``wanted``, if the design allows it. By default, visits if few."""
    if wanted == "smooth":
        return wanted
    count = len(np.unique(curves.times))
    if wanted is None:
        planned = 2 <= count <= visits.USUAL_VISITS and visits.thin_visit(curves, design) is None
        return "visits" if planned else "smooth"
    if not 2 <= count <= visits.MOST_VISITS:
        raise InputError(
            f'`form="visits"` needs 2 to {visits.MOST_VISITS} planned times, and the curves have '
            f"{count:,}. Give each point its planned time, or leave out `form`."
        )
    thin = visits.thin_visit(curves, design)
    if thin is not None:
        position = np.count_nonzero(np.unique(curves.times) <= thin)
        raise InputError(
            f'`form="visits"` needs two subjects or curves in each arm at each visit, and visit '
            f"{position} of {count} has too few. Leave out that visit, or leave out `form`."
        )
    return wanted


class _Steps:
    """The steps of one fit, on the scaled values. ``iterations`` counts those of all steps."""

    def __init__(self, curves: Curves, design: Design, nodes: Nodes, form: str) -> None:
        self.design = design
        self.nodes = nodes
        self.form = form
        self.pile = Pile.of(curves, nodes.times)
        self.start = Start.of(curves, design.rows, nodes, self.pile)
        self.curves = self.start.curves
        self.iterations = 0
        self._set_coefficient_nodes(nodes)

    def smooth_covariance(self) -> tuple[Solution, WorkingCovariance]:
        """Steps 1 and 2, which take the curves as independent."""
        start = self.start
        noise = np.full(len(self.nodes) - 1, np.exp(start.parameters[family.NOISE.start]))
        guess = start.family.member(start.parameters).covariance
        pilot = self._solve(WorkingCovariance.independent(self.nodes.times, guess, noise))
        in_family = self._converge(start.family, pilot, start.parameters)
        while self.form == "smooth" and self._add_detail(in_family):
            pilot = self._solve_evened(in_family.minimum.result)
            in_family = self._converge(start.family, pilot, in_family.minimum.parameters)

        best = in_family.minimum.result
        scores = self._likelihood(in_family.solution).scores(best.within, best.noise)
        departure = Departure(best.within, scores, start.family.noise_model)
        parameters = departure.start(in_family.minimum.parameters[family.NOISE])
        free = self._converge(departure, in_family.solution, parameters)
        return free.solution, free.minimum.result

    def levels_of_subjects(
        self, solution: Solution, smooth: WorkingCovariance
    ) -> tuple[Solution, WorkingCovariance]:
        """Step 3 of the smooth form: split Σ between the curves and their subjects."""
        found = self._converge_levels(self._split(self._evened(smooth)), solution, self._solve)
        if self.pile:
            return found.solution, self._split_for(found.solution, smooth)
        return found.solution, found.minimum.result

    def levels_at_visits(
        self, solution: Solution, smooth: WorkingCovariance
    ) -> tuple[Solution, WorkingCovariance]:
        """Step 3 at visits: free the covariance of the visits, noise included, from the smooth one."""
        working = visits.at_visits(self._evened(smooth), solution.nodes)
        if self.pile is None or self.design.has_subjects:
            rest = replace(working, within=0 * working.within)
            levels = Levels(rest, np.linalg.cholesky(working.within), self.design)
            free = partial(solve, solution.curves, self.design, priors=None)
            solution = self._converge_levels(levels, solution, free).solution
        if not self.design.has_subjects:
            return solution, smooth
        # Noise that passed beside all of Σ cannot be more than all that varies within subjects.
        noise = np.diag(smooth.noise[locate(smooth.nodes, solution.nodes)[0]])
        within = solution.working.within
        share = min(eigh(within, noise, eigvals_only=True)[0], 1)
        return solution, self._split_for(solution, replace(smooth, noise=share * smooth.noise))

    def _converge(
        self, model: family.Family | Departure, solution: Solution, parameters: Floats
    ) -> Converged:
        def fit_covariance(solution: Solution, start: Floats) -> Minimum[WorkingCovariance]:
            found = minimise(partial(model.evaluate, self._likelihood(solution)), start)
            best = found.result
            working = WorkingCovariance.independent(self.nodes.times, best.covariance, best.noise)
            return Minimum(found.parameters, working, found.gain)

        converged = alternate(fit_covariance, self._solve_evened, solution, parameters)
        self.iterations += converged.iterations
        return converged

    def _converge_levels(self, levels: Levels, solution: Solution, fit_coefficients) -> Converged:
        def fit_covariance(solution: Solution, start: Floats) -> Minimum[WorkingCovariance]:
            data = levels.reduce(solution.restored_variance(solution.curves))
            return minimise(partial(levels.evaluate, data), start)

        converged = alternate(fit_covariance, fit_coefficients, solution, levels.start())
        self.iterations += converged.iterations
        return converged

    def _split(self, smooth: WorkingCovariance) -> Levels:
        factor = leading_factor(smooth.within, SHARED_RANK)
        rest = replace(smooth, within=smooth.within - factor @ factor.T)
        return Levels(rest, factor, self.design)

    def _split_for(self, solution: Solution, smooth: WorkingCovariance) -> WorkingCovariance:
        levels = self._split(smooth)
        return self._converge_levels(levels, solution, lambda _: solution).minimum.result

    def _likelihood(self, solution: Solution) -> Likelihood:
        return Likelihood(solution.restored_variance(self.curves), self.nodes.times)

    def _evened(self, working: WorkingCovariance) -> WorkingCovariance:
        return self.pile.evened(working, self.curves.times) if self.pile else working

    def _solve_evened(self, working: WorkingCovariance) -> Solution:
        return self._solve(self._evened(working))

    def _solve(self, working: WorkingCovariance) -> Solution:
        design = self.design
        if self.form == "visits":
            curves = visits.one_value_a_visit(self.curves)
            return solve(curves, design, visits.at_visits(working, np.unique(curves.times)), None)
        return solve(self.curves, design, working.at(self.coefficient_nodes.times), self.priors)

    def _set_coefficient_nodes(self, nodes: Nodes) -> None:
        self.coefficient_nodes = nodes
        if self.form == "smooth":
            shares = shares_of_points(nodes.times, self.curves.times)
            self.priors = Priors(nodes, shares, self.start.spread)

    def _add_detail(self, fitted: Converged) -> bool:
        """Whether the points called for more nodes."""
        working = fitted.minimum.result
        residuals = fitted.solution.residuals
        scores = Likelihood(residuals, working.nodes).scores(working.within, working.noise)
        deviations = scores.gradients @ working.within
        cells, across = locate(working.nodes, residuals.times)
        owners = residuals.curve_index
        predicted = (1 - across) * deviations[owners, cells] + across * deviations[
            owners, cells + 1
        ]
        variances = working.noise[cells]
        if residuals.errors is not None:
            variances = variances + residuals.errors**2
        misses = residuals.with_values((residuals.values - predicted) / np.sqrt(variances))
        nodes = with_detail(self.coefficient_nodes, misses, self.design.rows)
        if len(nodes) == len(self.coefficient_nodes):
            return False
        self._set_coefficient_nodes(nodes)
        return True


def _in_given_units(
    coefficients: Coefficients, design: Design, start: Start, errors: bool
) -> Coefficients:
    """From the scaled values and the orthogonal design to the user's own."""
    weights = start.scale * design.to_given
    values = weights @ coefficients.values
    values[0] += start.level
    if not errors:
        return Coefficients.exact(coefficients.nodes, values)
    given = coefficients.contrast(weights)
    # ν does not depend on the scale, whose fourth power could overflow.
    return replace(given, values=values, freedom=coefficients.freedom.contrast(design.to_given))


def _log_likelihood(solution: Solution, scale: float) -> float:
    deviance = Equations(solution.residuals, solution.design, solution.working).deviance()
    count = len(solution.curves.values)
    return float(-(deviance + count * np.log(2 * np.pi * scale**2)) / 2)


def _constant(value: float, design: Design, nodes: Nodes, form: str) -> MixedModel:
    """The model of values that are all equal."""
    values = np.zeros((design.width, len(nodes)))
    values[0] = value
    zeros = np.zeros((len(nodes), len(nodes)))
    exact = Coefficients.exact(nodes.times, values)
    no_noise = zeros[0, 1:]
    return MixedModel(
        exact, nodes.times, zeros, no_noise, no_noise, parameters=1.0, form=form, iterations=0
    )
