"""The errors that funestim raises on purpose."""


class FunestimError(Exception):
    """A failure whose message is meant for the user.

    Examples
    --------
    >>> import funestim as fe
    >>> try:
    ...     fe.fit([1, 2, 3])
    ... except fe.FunestimError as error:  # Either of the two kinds.
    ...     print(type(error).__name__)
    InputError
    """


class InputError(FunestimError, ValueError):
    """The data, a file or an option cannot be used as given.

    Examples
    --------
    >>> import funestim as fe
    >>> fe.fit(fe.Curves.from_lists([[0, 1]], [[2, 3]]))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    funestim.core.errors.InputError: Too few curves...
    """


class FunestimWarning(UserWarning):
    """An estimate was made, but the data contradict it. The result's ``notes`` say so too.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> import warnings
    >>> days = rng.normal(size=(200, 1)).cumsum(axis=0) + rng.normal(size=(200, 10))  # They drift.
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", fe.FunestimWarning)
    ...     mean = fe.estimate_mean(fe.Curves.from_matrix(days), method="gkp", level=0.95)
    >>> any("are alike" in str(warning.message) for warning in caught)
    True
    """


class EstimationError(FunestimError, RuntimeError):
    """The input is valid, but the method cannot estimate anything from it.

    Examples
    --------
    >>> import funestim as fe
    >>> points = fe.Curves.from_lists([[0], [1], [2], [3], [4]], [[1], [3], [2], [5], [4]])
    >>> try:
    ...     fe.estimate_covariance(points, method="zw")  # No curve has two times.
    ... except fe.EstimationError:
    ...     print("No covariance")
    No covariance
    """
