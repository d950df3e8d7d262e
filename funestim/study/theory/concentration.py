"""Theorem 1: Ĥ concentrates around H as m grows."""

from itertools import product

import numpy as np
import pandas as pd

from funestim.estimators import gkp, gkp_text
from funestim.study.theory.data import POINTS, Scenario

# The theorem's bound tends to 0 only if N grows with m.
SIZES = [(round(10 * m**0.5), m) for m in (20, 40, 80, 160, 320, 640, 1280)]
METHODS = {"gkp": gkp, "gkp-text": gkp_text}
RHO = 1.01  # The theorem's tolerance is φ(m) = log(m)^−ϱ, for any ϱ > 1.


def draw(hurst: float, seed: int, replications: int) -> pd.DataFrame:
    """Ĥ − H, for each m, replicate, reading of the estimator and point."""
    rows = []
    for (n_curves, m), replicate in product(SIZES, range(1, replications + 1)):
        curves, _ = Scenario("concentration", hurst, n_curves, m).draw(seed, replicate)
        for name, method in METHODS.items():
            errors = method.regularity(curves, POINTS, adapt=False).H - hurst
            place = name, hurst, n_curves, m, replicate
            rows += [(*place, *pair) for pair in zip(POINTS, errors, strict=True)]
    return pd.DataFrame(rows, columns=["method", "H", "N", "m", "replicate", "t", "error"])


def summarise(draws: pd.DataFrame) -> pd.DataFrame:
    """The bias, spread and deciles of Ĥ − H, and how often it exceeds φ(m)."""
    phi = np.log(draws["m"]) ** -RHO
    cells = draws.assign(phi=phi, beyond=~(draws["error"].abs() <= phi))
    return cells.groupby(["method", "H", "N", "m"], as_index=False).agg(
        bias=("error", "mean"),
        sd=("error", "std"),
        lower_decile=("error", lambda errors: errors.quantile(0.1)),
        upper_decile=("error", lambda errors: errors.quantile(0.9)),
        phi=("phi", "first"),
        share_beyond_phi=("beyond", "mean"),
    )
