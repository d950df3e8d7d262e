"""Scores as a step of scikit-learn. Only this module imports it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.model.fit import build
from funestim.model.joint.joint_model import JointModel, fit_joint
from funestim.model.joint.linking import naming
from funestim.model.joint.matching import all_ids, require_variables
from funestim.model.model import Model
from funestim.model.outcomes import outcome_of, require_normal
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
    By gls, a pickle of it holds none of those curves, as a saved model holds none.

    For several variables, ``X`` is a list with a dict for each subject, which holds one curve or
    one pair for each variable that the subject has. :meth:`rows` makes it from a dict of Curves.
    The scores are then those of the joint components.

    Parameters
    ----------
    count
        How many components. By default, as in :meth:`Model.components`.
    method, robust
        As for :func:`fit`.
    domain
        The first and the last time. By default that of the Curves, or the range of the pairs that
        are fitted. For several variables, it may be a dict.
    options
        The method's own, as a dict.

    Attributes
    ----------
    model_ : Model or JointModel
    count_ : int
        The number of columns.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times, levels = rng.uniform(size=(100, 8)), rng.normal(size=(100, 1))
    >>> curves = fe.Curves.from_lists(times, levels + rng.normal(0, 0.1, times.shape))
    >>> fe.CurveScores(count=1).fit(curves).transform([([0.2, 0.7], [3.0, 3.0])]).round()
    array([[3.]])
    """

    def __init__(
        self,
        count: int | None = None,
        method: str = "gls",
        *,
        robust: bool | None = None,
        domain: tuple[Any, Any] | Mapping[str, tuple[Any, Any]] | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.count = count
        self.method = method
        self.robust = robust
        self.domain = domain
        self.options = options

    @staticmethod
    def rows(variables: Mapping[str, Curves]) -> dict[str, dict[str, Curves]]:
        """Several variables, arranged so that cross-validation can split them.

        Parameters
        ----------
        variables
            The curves of each variable, which are matched by id.

        Returns
        -------
        dict
            For each id, its curve of each variable that it has. ``X`` is the list of the values.
            The keys say in which order ``y`` must be.

        Examples
        --------
        >>> hip = Curves.from_lists([[0, 1], [0, 2]], [[30, 34], [31, 33]], ids=["Ada", "Bo"])
        >>> knee = Curves.from_lists([[0, 2]], [[5, 9]], ids=["Bo"])
        >>> rows = CurveScores.rows({"hip": hip, "knee": knee})
        >>> {name: list(row) for name, row in rows.items()}
        {'Ada': ['hip'], 'Bo': ['hip', 'knee']}
        """
        require_variables(variables, "variables")
        rows: dict[str, dict[str, Curves]] = {label: {} for label in all_ids(variables)}
        for name, curves in variables.items():
            for i, label in enumerate(curves.labels):
                rows[label][name] = curves[i]
        return rows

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
        self.model_: Model | JointModel
        X = _listed(X)
        options = self.options or {}
        settings = Choices(self.robust)
        if _several(X):
            variables = _as_variables(X, self.domain)
            self.model_ = fit_joint(variables, self.method, options, settings)
        else:
            curves = _as_curves(X, self.domain)
            self.model_ = Model(build(curves, self.method, options, settings))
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
        from funestim.io.roles.assembly import LeastDomain  # It loads pandas.

        check_is_fitted(self)
        X = _listed(X)
        if _several(X) != isinstance(self.model_, JointModel):
            raise InputError(
                "X must have several variables in both fit and transform, or in neither."
            )
        if isinstance(self.model_, JointModel):
            domains = {name: LeastDomain(*ends) for name, ends in self.model_.domains.items()}
            given = _as_variables(X, domains)
            # The model gives the ids in the order in which its variables first show them.
            ids = all_ids({name: given[name] for name in domains if name in given})
            row_numbers = [int(label) for label in ids]
            return self.model_.scores(given, self.count_)[np.argsort(row_numbers)]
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


def _listed(X: Any) -> Any:
    if isinstance(X, Mapping):
        return list(CurveScores.rows(X).values())
    return list(X) if isinstance(X, Iterable) else X


def _several(X: Any) -> bool:
    return isinstance(X, list) and bool(X) and all(isinstance(row, Mapping) for row in X)


def _as_variables(X: list[Mapping[str, Any]], domain: Any) -> dict[str, Curves]:
    """The curves of each variable, with the numbers of their rows as ids."""
    if not all(X):
        raise InputError("Each row of X needs a variable.")
    variables = {}
    for name in dict.fromkeys(name for row in X for name in row):
        items = {str(i): row[name] for i, row in enumerate(X) if name in row}
        with naming(name):
            own = domain.get(name) if isinstance(domain, Mapping) else domain
            curves = _as_curves(items.values(), own)
            if len(curves) != len(items):
                raise InputError("Each row of X must hold one curve of it, or none.")
        # Without subjects, a row's scores depend on no other row.
        variables[name] = replace(curves, ids=tuple(items), subjects=None)
    return variables


def _as_curves(X: Any, domain: Any) -> Curves:
    """One set of curves, in the order of ``X``."""
    items: list[Any] = []
    if isinstance(X, Curves):
        items = [X]
    elif isinstance(X, Iterable):
        items = list(X)
    if items and all(isinstance(item, Curves) for item in items):
        curves = replace(pool({str(i): item for i, item in enumerate(items)}), groups=None)
        require_normal(outcome_of(curves, None), "A score")
        if domain is None:
            return curves
        times = curves.axis.decode(curves.times)
        cuts = curves.offsets[1:-1]
        errors = None if curves.errors is None else np.split(curves.errors, cuts)
        values = np.split(curves.values, cuts)
        return Curves.from_lists(np.split(times, cuts), values, domain, error=errors, as_is=True)
    try:
        all_times, all_values = zip(*items, strict=True)
    except (TypeError, ValueError) as error:
        raise InputError(
            "X must be Curves, a list of them, or a list of one pair (times, values) a curve."
        ) from error
    curves = Curves.from_lists(all_times, all_values, domain)
    if len(curves) < len(items):
        raise InputError(f"Each row of X needs a point. {' '.join(curves.notes)}")
    return curves
