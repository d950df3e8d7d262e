"""Checks of what a model's file holds. Each returns what it was given, or refuses the file.

The compiled loops trust their arrays, so every one is checked as it loads.
"""

from typing import Any

import numpy as np

from funestim.model.storage.archive import require

MAX_NODES = 2000


def valid_numbers(array: Any, *shape: int) -> Any:
    """Finite floats of this shape."""
    require(array.dtype == float and array.shape == shape and np.isfinite(array).all())
    return array


def valid_nodes(array: Any) -> Any:
    """Times that increase from 0 to 1, and are not too many."""
    valid_numbers(array, min(len(array), MAX_NODES))
    require(np.diff(array).min() > 0 and np.allclose(array[[0, -1]], (0, 1)))
    return array


def valid_covariance(array: Any, size: int, scale: float = 0.0) -> Any:
    """Symmetric, with no negative eigenvalue beyond the rounding of its entries or of ``scale``."""
    valid_numbers(array, size, size)
    slack = 1e-6 * max(np.abs(array).max(), scale) + 1e-300
    require(np.abs(array - array.T).max() <= slack)
    np.linalg.cholesky(array / slack + size * np.eye(size))  # It raises an error otherwise.
    return array


def valid_correlation(matrix: Any, blocks: list[slice]) -> Any:
    """A covariance whose diagonal ``blocks`` are identities. It may be empty."""
    size = blocks[-1].stop
    valid_numbers(matrix, size, size)
    if size:
        valid_covariance(matrix, size)
    for block in blocks:
        require(np.allclose(matrix[block, block], np.eye(block.stop - block.start), atol=1e-6))
    return matrix


def valid_texts(texts: Any, count: int | None = None) -> Any:
    """A list of strings, of any length or of ``count``. It is returned as a tuple."""
    require(isinstance(texts, list) and all(isinstance(text, str) for text in texts))
    require(count in (None, len(texts)))
    return tuple(texts)
