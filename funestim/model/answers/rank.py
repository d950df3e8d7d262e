"""How many components stand out from the noise. docs/model.md has the rule.

With K components, a curve's residuals are y = F z + ε. Column k of F is √λₖ φₖ at the curve's
times, the scores z are standard normal, and ε is white noise of variance σ². K minimises Akaike's
criterion, with σ² fitted anew for each K.
"""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.model.bins import thinned

MOST_TERMS = 100  # No estimate here resolves more than so many values of an eigenfunction.
BORNE_OUT = 0.5  # Of a component's variance: half-way between a real one's 1 and a false one's 0.
PATIENCE = 4  # Components to try after the best so far. Trying all would cost their cube.
ROUNDS = 30  # Of the noise variance's fixed point, which must settle for deviances to compare.


def signal_count(residuals: Curves, nodes: Floats, loadings: Floats) -> int:
    """The number of leading components that the points demand, beside white noise.

    Parameters
    ----------
    residuals
        The curves on [0, 1], less their means.
    loadings
        √λₖ φₖ at the ``nodes``, of shape (candidates, nodes).
    """
    curves = thinned(residuals)
    scale = curves.values.std()
    if not scale:
        return 1
    columns = [np.interp(curves.times, nodes, row) for row in loadings]
    stacked = np.column_stack([*columns, curves.values]) / scale
    products = np.array([block.T @ block for block in np.split(stacked, curves.offsets[1:-1])])
    # An eigenfunction counts for as many parameters as a curve has points.
    penalty = 2 * min(curves.mean_count, MOST_TERMS)
    best_count = 1
    best_criterion = np.inf
    for count in range(1, len(loadings) + 1):
        deviance, borne_out = _fit(products, count, len(curves.times))
        criterion = deviance + penalty * count
        if (count == 1 or borne_out) and criterion < best_criterion:
            best_count = count
            best_criterion = criterion
        elif count >= best_count + PATIENCE:
            break
    return best_count


def _fit(products: Floats, count: int, point_count: int) -> tuple[float, bool]:
    """The least deviance with ``count`` components, and whether the last score varies as it should.

    ``products`` holds [F y]ᵀ [F y], of shape (curves, candidates + 1, candidates + 1).
    """
    # In the eigenvectors of FᵀF, each curve's scores are independent given its points.
    eigenvalues, rotations = np.linalg.eigh(products[:, :count, :count])
    eigenvalues = eigenvalues.clip(0)
    projections = np.einsum("ijk,ij->ik", rotations, products[:, :count, -1])
    squares = products[:, -1, -1].sum()
    noise = squares / point_count
    least_noise = 1e-10 * squares / point_count
    for _ in range(ROUNDS):
        scores = projections / (eigenvalues + noise)
        leverages = eigenvalues / (eigenvalues + noise)
        quadratic = (squares - (scores * projections).sum()) / noise
        log_determinant = point_count * np.log(noise) + np.log1p(eigenvalues / noise).sum()
        deviance = log_determinant + quadratic
        residual_squares = noise * (quadratic - (scores**2).sum())
        noise = max(least_noise, residual_squares / (point_count - leverages.sum()))
    last = rotations[:, -1]
    last_scores = (last * scores).sum(axis=1)
    expected_squares = (last**2 * leverages).sum()
    return float(deviance), bool((last_scores**2).sum() >= BORNE_OUT * expected_squares)
