"""The steps of a fit, in order. Each alternates with the coefficients until both have converged.

1. The covariance in its parametric family, with the curves taken as independent.
2. Its free departure from that family.
3. With subjects, or at planned visits: unstructured covariances for the levels of the study.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from funestim.core.arrays import Floats
from funestim.mixed import visits
from funestim.mixed.covariance import family
from funestim.mixed.covariance.departure import Departure
from funestim.mixed.covariance.descent import Minimum, minimise
from funestim.mixed.covariance.levels import Levels
from funestim.mixed.covariance.likelihood import Likelihood
from funestim.mixed.covariance.matrices import leading_factor
from funestim.mixed.design import StudyDesign
from funestim.mixed.detail import with_detail
from funestim.mixed.equations import WorkingCovariance
from funestim.mixed.layout import Layout
from funestim.mixed.nodes import shares_of_points
from funestim.mixed.priors import Priors
from funestim.mixed.solving import Converged, Solution, alternate, solve
from funestim.mixed.start import Start
from funestim.smoothing.interpolation import locate

Solver = Callable[[WorkingCovariance], Solution]

SHARED_RANK = 20  # Components of Σ that a subject's curves may share. The cost grows with the cube.


class Fitted(NamedTuple):
    """The coefficients, the ``smooth`` covariance at all the nodes, and the steps' iterations."""

    solution: Solution
    smooth: WorkingCovariance
    iterations: int


def fit_smooth(start: Start) -> Fitted:
    """The smooth form. Its priors are loose while the covariance is fitted, and weighed last."""
    nodes = start.nodes
    parameters = start.parameters
    smooth = start.first_guess()
    iterations = 0
    while True:
        priors = Priors(nodes, shares_of_points(nodes.times, start.curves.times), start.spread)
        layout = Layout(start.curves, start.design, nodes.times)
        solver = partial(_solve_loosely, layout, priors)
        pilot = solver(start.evened(smooth))
        in_family = _converge_smooth(start, start.family, solver, pilot, parameters)
        iterations += in_family.iterations
        smooth = in_family.minimum.result
        parameters = in_family.minimum.parameters
        finer = with_detail(nodes, in_family.solution, smooth)
        if len(finer) == len(nodes):
            break
        nodes = finer

    free = _depart(start, solver, in_family)
    iterations += free.iterations
    solution = free.solution
    smooth = free.minimum.result
    if start.design.has_subjects:
        levels = _levels_of(start.evened(smooth), start.design)
        split = _converge_levels(levels, solver, solution)
        iterations += split.iterations
        solution = split.solution
        smooth = _split(smooth, solution) if start.pile else split.minimum.result
    return Fitted(solution.under_priors(priors.posterior), smooth, iterations)


def fit_at_visits(start: Start) -> Fitted:
    """MMRM. Its unstructured covariance starts from the smooth one, and is held near it weakly."""
    curves = visits.one_value_a_visit(start.curves)
    layout = Layout(curves, start.design, np.unique(curves.times))

    def solver(smooth: WorkingCovariance) -> Solution:
        return solve(layout, visits.at_visits(smooth, layout.nodes))

    pilot = solver(start.evened(start.first_guess()))
    in_family = _converge_smooth(start, start.family, solver, pilot, start.parameters)
    free = _depart(start, solver, in_family)
    iterations = in_family.iterations + free.iterations
    solution = free.solution
    smooth = free.minimum.result

    # For events, free variances would undo the evening.
    if start.design.has_subjects or not start.pile:
        within = solution.working.within
        rest = replace(solution.working, within=0 * within)
        levels = Levels(rest, np.linalg.cholesky(within), start.design)
        unstructured = _converge_levels(levels, partial(solve, layout), solution)
        iterations += unstructured.iterations
        solution = unstructured.solution
    if start.design.has_subjects:
        smooth = _split(_with_possible_noise(smooth, solution.working), solution)
    return Fitted(solution, smooth, iterations)


def _solve_loosely(layout: Layout, priors: Priors, working: WorkingCovariance) -> Solution:
    return solve(layout, working.at(layout.nodes), priors.loose_posterior)


def _left_out(start: Start, solution: Solution) -> Likelihood:
    """What steps 1 and 2 fit the covariance to."""
    return start.likelihood.with_values(solution.left_out_residuals(start.curves))


def _converge_smooth(
    start: Start,
    model: family.Family | Departure,
    solver: Solver,
    solution: Solution,
    parameters: Floats,
) -> Converged:
    """Step 1 or 2, from this ``solution`` and these ``parameters`` of the ``model``."""
    nodes = start.nodes.times

    def fit_covariance(solution: Solution, parameters: Floats) -> Minimum[WorkingCovariance]:
        found = minimise(partial(model.evaluate, _left_out(start, solution)), parameters)
        smooth = WorkingCovariance.independent(nodes, found.result.covariance, found.result.noise)
        return Minimum(found.parameters, smooth, found.gain)

    def fit_coefficients(smooth: WorkingCovariance) -> Solution:
        return solver(start.evened(smooth))

    return alternate(fit_covariance, fit_coefficients, solution, parameters)


def _depart(start: Start, solver: Solver, in_family: Converged) -> Converged:
    """Step 2."""
    best = in_family.minimum.result
    scores = _left_out(start, in_family.solution).scores(best.within, best.noise)
    departure = Departure(best.within, scores, start.family.noise_model)
    parameters = departure.start(in_family.minimum.parameters[family.NOISE])
    return _converge_smooth(start, departure, solver, in_family.solution, parameters)


def _converge_levels(levels: Levels, solver: Solver, solution: Solution) -> Converged:
    """Step 3."""

    def fit_covariance(solution: Solution, parameters: Floats) -> Minimum[WorkingCovariance]:
        return minimise(partial(levels.evaluate, levels.reduce(solution.residuals)), parameters)

    return alternate(fit_covariance, solver, solution, levels.start())


def _levels_of(smooth: WorkingCovariance, design: StudyDesign) -> Levels:
    """The levels of Σ's leading components. The later ones count as each curve's own."""
    factor = leading_factor(smooth.within, SHARED_RANK)
    rest = replace(smooth, within=smooth.within - factor @ factor.T)
    return Levels(rest, factor, design)


def _split(smooth: WorkingCovariance, solution: Solution) -> WorkingCovariance:
    """Σ between curves and subjects, around a ``solution`` that has other weights and stays."""
    levels = _levels_of(smooth, solution.design)
    return _converge_levels(levels, lambda _: solution, solution).minimum.result


def _with_possible_noise(
    smooth: WorkingCovariance, at_visits: WorkingCovariance
) -> WorkingCovariance:
    """Noise that passed beside all of Σ cannot be more than all that varies within subjects."""
    noise = np.diag(smooth.noise[locate(smooth.nodes, at_visits.nodes)[0]])
    share = min(eigh(at_visits.within, noise, eigvals_only=True)[0], 1)
    return replace(smooth, noise=share * smooth.noise)
