"""A fit from start to end: the estimating equations, and the errors of their solution."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.core.progress import progress
from funestim.core.threads import one_blas_thread
from funestim.mixed import visits
from funestim.mixed.covariance.matrices import at_each_node
from funestim.mixed.design import StudyDesign
from funestim.mixed.events import floored
from funestim.mixed.fitting import CLEARLY_ROUGH, choose_form
from funestim.mixed.marginal.scoring import Scoring, Step
from funestim.mixed.memory import require_memory
from funestim.mixed.nodes import Nodes, midpoints
from funestim.mixed.results import Coefficients, MixedModel
from funestim.mixed.sandwich import sandwich, smoothing_bias


class MarginalFit(NamedTuple):
    """The ``model``, and by the name of each cell the times at which it is ``silent``."""

    model: MixedModel
    silent: dict[str, Floats]


@one_blas_thread()
@progress("Fitting")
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
    step = scoring.solve()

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
        iterations=scoring.iterations,
        outcome=outcome.name,
        overall=overall,
    )
    return MarginalFit(model, scoring.silences.times())


def _with_errors(step: Step, scoring: Scoring, sequence: Ints | None) -> Coefficients:
    """The sandwich, plus what the priors and the stand-ins leave unknown."""
    nodes = scoring.nodes.times
    posterior_covariance = step.posterior.covariance
    scatter = sandwich(step.equations, posterior_covariance, sequence)
    unknown = smoothing_bias(step.precision, posterior_covariance)
    modelled = posterior_covariance - unknown
    least_share = scoring.outcome.least_dispersion(step.dispersion) / step.dispersion
    error = floored(scatter.covariance, least_share * modelled) + unknown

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
