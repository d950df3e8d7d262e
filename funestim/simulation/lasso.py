"""The LASSO, with glmnet's conventions."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.errors import EstimationError

TOLERANCE = 1e-12
MAX_STEPS = 200_000


def lasso(columns: Floats, response: Floats, penalty: float) -> tuple[float, Floats]:
    """The intercept and the slopes that minimise RSS/(2n) + ``penalty`` ‖β‖₁.

    The intercept is free, and β holds the slopes of the standardised columns (divisor n).
    The solver is proximal gradient descent.

    ``columns`` has the shape (n, slopes), and ``response`` has n entries.
    """
    centre = columns.mean(axis=0)
    spread = columns.std(axis=0)
    standard = (columns - centre) / spread
    gram = standard.T @ standard / len(response)
    correlation = standard.T @ (response - response.mean()) / len(response)
    step = 1 / np.linalg.eigvalsh(gram)[-1]
    tolerance = TOLERANCE * np.abs(correlation).max()
    beta = np.zeros(len(gram))
    for _ in range(MAX_STEPS):
        moved = beta + step * (correlation - gram @ beta)
        previous = beta
        beta = moved - moved.clip(-step * penalty, step * penalty)  # Soft thresholding.
        if np.abs(beta - previous).max() <= tolerance:
            slopes = beta / spread
            return response.mean() - centre @ slopes, slopes
    raise EstimationError("The LASSO for the mean did not converge. Raise log_penalty.")
