"""Each variable of an id, given all its variables and its subject's other curves."""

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
from funestim.model.joint.system import System

AVERAGED = 3  # Components whose part in the means' errors is linked. Later ones add little.
DAMPING = 1e-2  # Of the largest eigenvalue of a mean's error.


@one_blas_thread()
def conditional(models: list[MixedModel], links: Links, seen: list[Seen], units: Ints) -> Floats:
    """For each variable: E(X − μ | y), its variance, and its covariance with the next node.

    Each of the three has a row for each id and a column for each node.
    """
    errors = [mean_error(model) for model in models]
    curve = _with_errors(links, errors, len(models[0].coefficients.values))
    links = replace(links, curve=curve, subject=_whole(links.subject, models))
    numbers, count = visits(seen, links.clocks)
    rests = []
    rows = []
    for v, model in enumerate(models):
        rests.append(links.rest(v, model) + errors[v])
        factor = np.hstack([links.curve.factors[v], links.subject.factors[v]])
        rows.append(list(rows_of(seen[v], numbers[v], model, rests[v], factor)))
    system = System(rows, links, units, count)
    solution = system.solve(links)
    found = np.zeros((len(models), 3, len(units), len(models[0].nodes)))
    for v, rest in enumerate(rests):
        factor = links.curve.factors[v]
        shared = links.subject.factors[v]
        found[v, 1:] = _bands(np.eye(len(rest)), rest + factor @ factor.T)[:, None]
        for part in rows[v]:
            found[v][:, part.owners] += _beyond(part, rest)
        # The covariances of the rest with this variable's rows. The last row serves all others.
        of_rest = np.vstack([*(part.basis[part.used] @ rest for part in rows[v]), 0 * rest[0]])
        own = np.append(system.variables == v, False)
        places = np.where(own, own.cumsum() - 1, -1)
        of_scores = links.curve.correlation[:, links.curve.blocks[v]] @ factor.T
        of_subject = np.eye(len(links.subject.correlation))[:, links.subject.blocks[v]] @ shared.T
        for batch, inverse in zip(system.batches, solution.inverses, strict=True):
            cross = batch.curve @ of_scores + of_rest[places[batch.rows]]
            subjects = units[batch.owners]
            weights = inverse @ cross
            left = of_subject - batch.subject.mT @ weights
            mean = np.vecdot(cross.mT, system.weighted(batch, inverse, solution)[:, None])
            found[v, 0, batch.owners] += mean + solution.means[subjects] @ of_subject
            unknown = _bands(left, solution.variances[subjects] @ left)
            found[v][1:, batch.owners] += unknown - _bands(cross, weights)
    return found


def _with_errors(links: Links, errors: list[Floats], coefficients: int) -> Level:
    """The curve's level, with further scores for the part of the means' errors that is linked.

    Means of the same ids err together, by the average of their scores. Taken as independent, these
    errors would swamp what one variable says of another that it is close to.
    """
    parts: list[list[Floats]] = [[] for _ in errors]
    owners = [np.repeat(np.arange(len(errors)), [f.shape[1] for f in links.curve.factors])]
    correlations = [links.curve.correlation]
    for level, common in zip((links.curve, links.subject), links.common, strict=True):
        roots = np.sqrt(common.diagonal())
        for own, factor, root in zip(parts, level.factors, roots, strict=True):
            own.append(factor[:, :AVERAGED] * np.sqrt(coefficients) / root)
        kept = [np.arange(block.start, block.stop)[:AVERAGED] for block in level.blocks]
        owners.append(of := np.repeat(np.arange(len(kept)), [len(own) for own in kept]))
        overlap = common / np.outer(roots, roots)
        scores = np.concatenate(kept)
        correlations.append(level.correlation[np.ix_(scores, scores)] * overlap[np.ix_(of, of)])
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


def _whole(level: Level, models: list[MixedModel]) -> Level:
    """With the components that a subject's curves share, but that no other variable does."""
    factors = []
    for factor, model in zip(level.factors, models, strict=True):
        more = 0 if model.shared is None else model.shared.shape[1] - factor.shape[1]
        later = leading_factor(between_subjects(model) - factor @ factor.T, more)
        factors.append(np.hstack([factor, later]))
    whole = Level.unlinked(factors)
    pairs = zip(whole.blocks, level.factors, strict=True)
    linked = np.concatenate([block.start + np.arange(f.shape[1]) for block, f in pairs])
    whole.correlation[np.ix_(linked, linked)] = level.correlation
    return whole


def _beyond(rows: Reduced, rest: Floats) -> Floats | float:
    """What long curves say of their rest, beyond the rows that they were reduced to."""
    if (whole := rows.whole) is None:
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
