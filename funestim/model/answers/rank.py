"""How many components stand out from the noise. docs/model.md has the rule."""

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

    ``loadings`` has a row √λₖ φₖ at ``nodes`` for each candidate. The count minimises Akaike's
    criterion, with as many parameters for an eigenfunction as a curve has points.
    """
    curves = thinned(residuals)
    if not (scale := curves.values.std()):
        return 1
    columns = [*(np.interp(curves.times, nodes, row) for row in loadings), curves.values]
    blocks = np.split(np.column_stack(columns) / scale, curves.offsets[1:-1])
    products = np.array([block.T @ block for block in blocks])
    penalty = 2 * min(curves.mean_count, MOST_TERMS)
    best = 1
    least = np.inf
    for count in range(1, len(loadings) + 1):
        deviance, borne_out = _fit(products, count, len(curves.times))
        if (count == 1 or borne_out) and deviance + penalty * count < least:
            best = count
            least = deviance + penalty * count
        elif count >= best + PATIENCE:
            break
    return best


def _fit(products: Floats, count: int, points: int) -> tuple[float, bool]:
    """The least deviance of y = F z + noise, and whether the last z varies as it should.

    ``products`` holds [F y]ᵀ [F y] for each curve, and z is standard normal.
    """
    strengths, rotations = np.linalg.eigh(products[:, :count, :count])
    strengths = strengths.clip(0)
    squares = products[:, -1, -1].sum()
    projections = np.einsum("ijk,ij->ik", rotations, products[:, :count, -1])
    noise = squares / points
    floor = 1e-10 * squares / points
    for _ in range(ROUNDS):
        scores = projections / (strengths + noise)
        seen = strengths / (strengths + noise)
        quadratic = (squares - (scores * projections).sum()) / noise
        deviance = points * np.log(noise) + np.log1p(strengths / noise).sum() + quadratic
        noise = max(floor, noise * (quadratic - (scores**2).sum()) / (points - seen.sum()))
    last = rotations[:, -1]
    found = ((last * scores).sum(axis=1) ** 2).sum()
    expected = (last**2 * seen).sum()
    return float(deviance), bool(found >= BORNE_OUT * expected)
