"""From any covariance estimate to a complete, positive semi-definite one."""

from contextlib import suppress

import numpy as np

from funestim.core.arrays import Floats


def complete(covariance: Floats) -> Floats:
    """Fill the NaN pairs as for a Markov process: ρ(s, t) = ρ(s, u) ρ(u, t), with u half-way.

    The diagonal must be known. Neighbours whose covariance is unknown count as uncorrelated.
    """
    unknown = np.isnan(covariance) | np.isnan(covariance.T)
    covariance = (covariance + covariance.T) / 2
    if not unknown.any():
        return covariance
    deviations = np.sqrt(np.diag(covariance).clip(0))
    scales = np.outer(deviations, deviations)
    correlation = np.clip(covariance / np.where(scales > 0, scales, np.inf), -1, 1)
    for lag in range(1, len(covariance)):
        s = np.flatnonzero(np.diagonal(unknown, lag))
        u, t = s + lag // 2, s + lag
        chained = correlation[s, u] * correlation[u, t] if lag > 1 else 0
        correlation[s, t] = correlation[t, s] = chained
    return np.where(unknown, correlation * scales, covariance)


def positive_part(covariance: Floats) -> Floats:
    """The nearest positive semi-definite matrix."""
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(covariance)  # A far quicker test than the eigenvalues.
        return covariance
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    root = eigenvectors * np.sqrt(eigenvalues.clip(0))
    return root @ root.T
