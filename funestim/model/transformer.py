"""Scores as a step of scikit-learn. Only this module imports it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.model.fit import build
from funestim.model.fitted import Model
from funestim.model.pooling import pool
from funestim.model.preparing import Choices

try:
    from sklearn.base import BaseEstimator, TransformerMixin
    from sklearn.utils.validation import check_is_fitted
except ImportError as error:
    raise ImportError("CurveScores needs scikit-learn: pip install scikit-learn.") from error


class CurveScores(TransformerMixin, BaseEstimator):
    """Turn irregular curves into their principal component scores, in a scikit-learn Pipeline.

    ``X`` is :class:`Curves`, a list of them, or a list with a pair ``(times, values)`` for each
    curve. A curve's scores depend on its own points and on the curves of ``fit``, and on no others.

    Parameters
    ----------
    count
        How many components. By default, as in :meth:`Model.components`.
    method, robust
        As for :func:`fit`.
    domain
        The first and the last time. By default that of the Curves, or the range of the pairs that
        are fitted.
    options
        The method's own, as a dict.

    Attributes
    ----------
    model_ : Model
    count_ : int
        The number of columns.
    """

    def __init__(
        self,
        count: int | None = None,
        method: str = "gls",
        *,
        robust: bool = False,
        domain: tuple[Any, Any] | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.count, self.method, self.robust = count, method, robust
        self.domain, self.options = domain, options

    def fit(self, X: Any, y: Any = None) -> "CurveScores":
        """Learn the mean, the components and the noise.

        Parameters
        ----------
        X
            The curves.
        y
            Not used.

        Returns
        -------
        CurveScores
            Itself.
        """
        curves = _as_curves(X, self.domain)
        self.model_ = Model(build(curves, self.method, self.options or {}, Choices(self.robust)))
        self.count_ = len(self.model_.components(self.count).eigenvalues)
        return self

    def transform(self, X: Any) -> Floats:
        """Score curves.

        Parameters
        ----------
        X
            The curves.

        Returns
        -------
        ndarray
            A row for each curve, and a column for each component.
        """
        from funestim.io.assembly import LeastDomain  # It loads pandas.

        check_is_fitted(self)
        curves = X if isinstance(X, Curves) else _as_curves(X, LeastDomain(*self.model_.domain))
        return self.model_.scores(curves, self.count_)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns.

        Parameters
        ----------
        input_features
            Not used.

        Returns
        -------
        ndarray
            "score_1", "score_2", …
        """
        check_is_fitted(self)
        return np.array([f"score_{k + 1}" for k in range(self.count_)], dtype=object)


def _as_curves(X: Any, domain: Any) -> Curves:
    """One set of curves, in the order of ``X``."""
    items = [X] if isinstance(X, Curves) else list(X) if isinstance(X, Iterable) else []
    if items and all(isinstance(item, Curves) for item in items):
        curves = replace(pool({str(i): item for i, item in enumerate(items)}), groups=None)
        if domain is None:
            return curves
        times, cuts = curves.axis.decode(curves.times), curves.offsets[1:-1]
        return Curves.from_lists(np.split(times, cuts), np.split(curves.values, cuts), domain)
    try:
        times, values = zip(*items, strict=True)
    except (TypeError, ValueError) as error:
        raise InputError(
            "X must be Curves, a list of them, or a list of one pair (times, values) a curve."
        ) from error
    curves = Curves.from_lists(times, values, domain)
    if len(curves) < len(items):
        raise InputError(f"Each row of X needs a point. {' '.join(curves.notes)}")
    return curves
