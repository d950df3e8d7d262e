"""Small operations on covariance matrices."""

from contextlib import suppress

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.compiled import vectorised


def leading_factor(covariance: Floats, rank: int) -> Floats:
    """The first ``rank`` eigenvectors as columns, each times the root of its eigenvalue."""
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    rank = min(rank, int((eigenvalues > 1e-11 * eigenvalues[-1]).sum()))
    return (eigenvectors[:, ::-1][:, :rank] * np.sqrt(eigenvalues[::-1][:rank])).copy()


def positive_part(covariance: Floats) -> Floats:
    """The nearest positive semi-definite matrix."""
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(covariance)  # A far quicker test than the eigenvalues.
        return covariance
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    root = eigenvectors * np.sqrt(eigenvalues.clip(0))
    return root @ root.T


def inverse_root(covariance: Floats) -> Floats:
    """The symmetric inverse square root of each matrix. Directions without variance get 0."""
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    kept = eigenvalues > 1e-12 * eigenvalues[..., -1:]
    scales = np.where(kept, eigenvalues, np.inf) ** -0.5
    return (eigenvectors * scales[..., None, :]) @ eigenvectors.mT


def whiteners(covariances: Floats) -> tuple[Floats, float]:
    """The inverse of each matrix's Cholesky factor, and the sum of the matrices' log determinants.

    The matrices are small and many, so LAPACK would spend most of its time on being called.
    """
    size = covariances.shape[-1]
    inverses = _inverse_factors(np.ascontiguousarray(covariances).reshape(-1, size, size))
    log_determinant = -2 * np.log(inverses.diagonal(axis1=1, axis2=2)).sum()
    return inverses.reshape(covariances.shape), float(log_determinant)


@vectorised
def _inverse_factors(covariances: Floats) -> Floats:
    """By Gram and Schmidt: row j is variable j less its regression on those before, at size one."""
    count, size, _ = covariances.shape
    inverses = np.zeros((count, size, size))
    for i in range(count):
        for j in range(size):
            variance = covariances[i, j, j]
            for k in range(j):
                slope = 0.0
                for column in range(k + 1):
                    slope += inverses[i, k, column] * covariances[i, j, column]
                for column in range(k + 1):
                    inverses[i, j, column] -= slope * inverses[i, k, column]
                variance -= slope * slope
            inverses[i, j, j] = 1.0
            scale = 1 / np.sqrt(variance)
            for column in range(j + 1):
                inverses[i, j, column] *= scale
    return inverses


def combined(covariance: Floats, weights: Floats) -> Floats:
    """The covariance of the functions ``weights`` @ β, from that of the functions β end to end."""
    count = weights.shape[1]
    size = len(covariance) // count
    blocks = np.tensordot(weights, covariance.reshape(count, size, count, size), 1)
    return (weights @ blocks).reshape(len(weights) * size, -1)


def at_each_node(covariance: Floats, node_count: int) -> Floats:
    """The covariances between the functions at one time, of shape (nodes, columns, columns)."""
    width = len(covariance) // node_count
    return np.einsum("atbt->tab", covariance.reshape(width, node_count, width, node_count))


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
        u = s + lag // 2
        t = s + lag
        correlation[s, t] = correlation[s, u] * correlation[u, t] if lag > 1 else 0
        correlation[t, s] = correlation[s, t]
    return np.where(unknown, correlation * scales, covariance)


def unresolved_variance(covariance: Floats) -> Floats:
    """For each cell, how much a rough curve varies around the chord between its two nodes.

    This is the mean over the cell for a fractional Brownian motion with the same increments.
    """
    variance = np.diag(covariance)
    one_step = variance[1:] + variance[:-1] - 2 * np.diag(covariance, 1)
    two_steps = variance[2:] + variance[:-2] - 2 * np.diag(covariance, 2)
    if not min(one_step.mean(), two_steps.mean()) > 0:
        return np.zeros_like(one_step)
    power = np.clip(np.log2(two_steps.mean() / one_step.mean()), 0, 2)
    return one_step.clip(0) * (2 / ((power + 1) * (power + 2)) - 1 / 6)
