"""A fit from start to end: its form, its steps, and its results in the user's units."""

from dataclasses import replace

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.progress import progress
from funestim.core.threads import one_blas_thread
from funestim.mixed import visits
from funestim.mixed.covariance.matrices import unresolved_variance
from funestim.mixed.covariance.reported import reported_covariance
from funestim.mixed.design import StudyDesign
from funestim.mixed.errors import with_errors
from funestim.mixed.events import Pile, bounds_beside_baseline
from funestim.mixed.memory import require_memory
from funestim.mixed.nodes import Nodes
from funestim.mixed.results import Coefficients, MixedModel
from funestim.mixed.solving import Solution
from funestim.mixed.start import Start
from funestim.mixed.steps import fit_at_visits, fit_smooth
from funestim.smoothing.interpolation import locate

FORMS = ("visits", "smooth")
CLEARLY_ROUGH = 0.95  # The chance of the roughest prior, from which a derivative gets a warning.


@one_blas_thread()
@progress("Fitting")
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
    design = StudyDesign.of(curves, rows)
    require_memory(curves, design)
    form = choose_form(curves, design, form)
    nodes = Nodes.following(curves.times)
    if np.ptp(curves.values) == 0:
        return _constant(curves.values[0], design, nodes, form)

    start = Start.of(curves, design, nodes, Pile.of(curves, nodes.times))
    solution, smooth, iterations = fit_at_visits(start) if form == "visits" else fit_smooth(start)

    if errors:
        coefficients = with_errors(solution, sequence, bounded=start.pile is not None)
        if form == "visits":
            coefficients = visits.interpolated(coefficients, nodes.times)
        coefficients = _in_given_units(coefficients, start)
    else:
        coefficients = Coefficients.exact(solution.nodes, _given_values(solution.values, start))

    covariance = start.scale**2 * reported_covariance(start.curves, solution, smooth)
    # A point at a node sees none of what lies between nodes, and one half-way sees the most.
    across = locate(nodes.times, curves.times)[1]
    seen_between = 6 * np.mean(across * (1 - across))
    return MixedModel(
        coefficients,
        nodes.times,
        covariance,
        noise=start.scale**2 * smooth.noise,
        unresolved=seen_between * unresolved_variance(covariance),
        shared=start.scale * smooth.subject if design.has_subjects else None,
        parameters=solution.parameters,
        rough=bool(solution.posterior.roughness > CLEARLY_ROUGH),
        bounds=bounds_beside_baseline(curves),
        form=form,
        visits=solution.nodes if form == "visits" else None,
        iterations=iterations,
        log_likelihood=log_likelihood(solution, start.scale),
    )


def choose_form(curves: Curves, design: StudyDesign, wanted: str | None) -> str:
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


def log_likelihood(solution: Solution, scale: float) -> float:
    """The Gaussian one at the estimates, of values that are ``scale`` times the solution's."""
    deviance = solution.of_residuals.deviance()
    count = len(solution.curves.values)
    return float(-(deviance + count * np.log(2 * np.pi)) / 2 - count * np.log(scale))


def _given_values(values: Floats, start: Start) -> Floats:
    """β for the user's own values and design, from that for the scaled and orthogonal ones."""
    given = start.scale * start.design.to_given @ values
    given[0] += start.level
    return given


def _in_given_units(coefficients: Coefficients, start: Start) -> Coefficients:
    """The same for β with its errors. The degrees of freedom do not depend on the scale."""
    given = coefficients.contrast(start.design.to_given)
    return replace(
        given,
        values=_given_values(coefficients.values, start),
        error=start.scale**2 * given.error,
        skew=start.scale * given.skew,
    )


def _constant(value: float, design: StudyDesign, nodes: Nodes, form: str) -> MixedModel:
    """The model of values that are all equal."""
    values = np.zeros((design.width, len(nodes)))
    values[0] = value
    no_noise = np.zeros(len(nodes) - 1)
    return MixedModel(
        Coefficients.exact(nodes.times, values),
        nodes.times,
        covariance=np.zeros((len(nodes), len(nodes))),
        noise=no_noise,
        unresolved=no_noise,
        parameters=1.0,
        form=form,
        iterations=0,
    )
