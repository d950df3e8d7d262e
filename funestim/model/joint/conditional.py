"""Each variable of an id, given all its variables and its subject's other curves.

With the rows y and their covariance V from ``system``, and K = Cov(y, X) at a variable's nodes,
E(X − μ | y) = KᵀV⁻¹y, and the conditional covariance is Var(X) − KᵀV⁻¹K. Only its diagonal and the
one beside it are found, which is all that interpolation needs.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from funestim.core.arrays import Floats, Ints
from funestim.core.threads import one_blas_thread
from funestim.mixed import MixedModel
from funestim.mixed.covariance.matrices import leading_factor
from funestim.model.answers.prediction import mean_error
from funestim.model.joint.links import Level, Links, between_subjects
from funestim.model.joint.matching import Seen, visits
from funestim.model.joint.rows import Reduced, rows_of
from funestim.model.joint.system import Solved, System

AVERAGED = 3  # Components whose part in the means' errors is linked. Later ones add little.
DAMPING = 1e-2  # Of the largest eigenvalue of a mean's error.


@one_blas_thread()
def conditional(models: list[MixedModel], links: Links, seen: list[Seen], units: Ints) -> Floats:
    """For each variable: E(X − μ | y), its variance, and its covariance with the next node.

    Parameters
    ----------
    models, seen
        Each variable's fit, and the residuals of its curves.
    units
        For each id, the number of its subject.

    Returns
    -------
    An array of shape (variables, 3, ids, nodes).
    """
    errors = [mean_error(model) for model in models]
    curve = _with_errors(links, errors, len(models[0].coefficients.values))
    links = replace(links, curve=curve, subject=_with_unlinked(links.subject, models))
    visit_numbers, visit_count = visits(seen, links.clocks)
    rests = []
    rows = []
    for v, model in enumerate(models):
        rest = links.rest(v, model) + errors[v]
        rests.append(rest)
        rows.append(list(rows_of(seen[v], visit_numbers[v], model, rest, links.factor(v))))
    system = System(rows, links, units, visit_count)
    solution = system.solve(links)
    return np.array(
        [_moments(v, rows[v], rest, links, system, solution) for v, rest in enumerate(rests)]
    )


def _moments(
    variable: int, rows: list[Reduced], rest: Floats, links: Links, system: System, solution: Solved
) -> Floats:
    """One variable's part of :func:`conditional`. ``rest`` is its unlinked covariance."""
    factor = links.curve.factors[variable]
    moments = np.zeros((3, len(system.units), len(rest)))
    moments[1:] = _bands(np.eye(len(rest)), rest + factor @ factor.T)[:, None]
    for part in rows:
        moments[:, part.owners] += _beyond(part, rest)

    # The covariances of X with the rest in each row, with a curve's scores, and with a subject's.
    # A last row of zeros serves the other variables' rows, and the padding.
    of_own_rows = [part.basis[part.used] @ rest for part in rows]
    of_rest = np.vstack([*of_own_rows, np.zeros(len(rest))])
    is_own = np.append(system.variables == variable, False)
    places = np.where(is_own, is_own.cumsum() - 1, -1)
    of_scores = links.curve.correlation[:, links.curve.blocks[variable]] @ factor.T
    selection = np.eye(len(links.subject.correlation))[:, links.subject.blocks[variable]]
    of_subject = selection @ links.subject.factors[variable].T

    for batch, inverse in zip(system.batches, solution.inverses, strict=True):
        cross = batch.curve @ of_scores + of_rest[places[batch.rows]]  # K
        weights = inverse @ cross
        subjects = system.units[batch.owners]
        own_mean = np.vecdot(cross.mT, system.weighted(batch, inverse, solution)[:, None])
        moments[0, batch.owners] += own_mean + solution.means[subjects] @ of_subject
        # An error in the subject's scores passes into the prediction by this matrix.
        passed_on = of_subject - batch.subject.mT @ weights
        from_subject = _bands(passed_on, solution.variances[subjects] @ passed_on)
        moments[1:, batch.owners] += from_subject - _bands(cross, weights)
    return moments


def _with_errors(links: Links, errors: list[Floats], coefficients: int) -> Level:
    """The curve's level, with further scores for the part of the means' errors that is linked.

    Means of the same ids err together, by the average of their scores. Taken as independent, these
    errors would swamp what one variable says of another that it is close to.
    """
    variables = np.arange(len(errors))
    parts: list[list[Floats]] = [[] for _ in errors]  # Each variable's factors for the new scores.
    owners = [np.repeat(variables, links.curve.sizes)]  # Each score's variable.
    correlations = [links.curve.correlation]
    for level, common in zip((links.curve, links.subject), links.common, strict=True):
        roots = np.sqrt(common.diagonal())
        for own, factor, root in zip(parts, level.factors, roots, strict=True):
            own.append(factor[:, :AVERAGED] * np.sqrt(coefficients) / root)
        kept = [np.arange(block.start, block.stop)[:AVERAGED] for block in level.blocks]
        scores = np.concatenate(kept)
        whose = np.repeat(variables, [len(own) for own in kept])
        owners.append(whose)
        # Averages are correlated as their terms are, times the share of terms in common.
        overlap = common / np.outer(roots, roots)
        correlations.append(
            level.correlation[np.ix_(scores, scores)] * overlap[np.ix_(whose, whose)]
        )
    factors = tuple(
        np.hstack([factor, _within(np.hstack(own), error)])
        for factor, own, error in zip(links.curve.factors, parts, errors, strict=True)
    )
    order = np.argsort(np.concatenate(owners), kind="stable")
    return Level(factors, block_diag(*correlations)[np.ix_(order, order)])


def _within(factor: Floats, covariance: Floats) -> Floats:
    """``factor``, shrunk where its square would exceed ``covariance``, as after smoothing."""
    root = leading_factor(covariance, len(covariance))
    variances = np.vecdot(root.T, root.T)
    # Damped, or a wiggle that the smoothed mean lacks would shrink its whole component.
    weights = (root / (variances + DAMPING * variances.max(initial=0))).T @ factor
    left, sizes, right = np.linalg.svd(weights, full_matrices=False)
    return root @ (left * sizes.clip(max=1)) @ right


def _with_unlinked(level: Level, models: list[MixedModel]) -> Level:
    """With the components that a subject's curves share, but that no other variable does."""
    factors = []
    for factor, model in zip(level.factors, models, strict=True):
        more = 0 if model.shared is None else model.shared.shape[1] - factor.shape[1]
        later = leading_factor(between_subjects(model) - factor @ factor.T, more)
        factors.append(np.hstack([factor, later]))
    whole = Level.unlinked(factors)
    pairs = zip(whole.blocks, level.sizes, strict=True)
    linked = np.concatenate([block.start + np.arange(size) for block, size in pairs])
    whole.correlation[np.ix_(linked, linked)] = level.correlation
    return whole


def _beyond(rows: Reduced, rest: Floats) -> Floats | float:
    """What long curves say of their rest, beyond the rows that they were reduced to."""
    whole = rows.whole
    if whole is None:
        return 0.0
    cross = whole.basis @ rest
    kept = rows.basis @ rest
    weights = whole.inverse @ cross
    mean = np.vecdot(weights.mT, whole.values[:, None]) - np.vecdot(kept.mT, rows.values[:, None])
    return np.concatenate([mean[None], _bands(kept, kept) - _bands(cross, weights)])


def _bands(first: Floats, second: Floats) -> Floats:
    """The diagonal of ``first``ᵀ ``second``, and the one beside it, which ends in a filler."""
    shifted = second, np.roll(second, -1, axis=-1)
    return np.array([np.einsum("...js,...js->...s", first, each) for each in shifted])
