"""Checks of the methods' options, so that a bad one stops a run at its start."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from funestim import estimators
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.study import methods


def check_calls(
    label: str, estimator: str, calls: Iterable[tuple[str, dict[str, Any]]], *, trial: bool
) -> None:
    """Check each target's options against their declaration, and by a ``trial`` on small data."""
    for target, options in calls:
        with _naming(label, target):
            function = getattr(methods.load(estimator), target, None)
            if function is None:
                raise InputError(f"{estimator} has no function `{target}`. Set its `targets`.")
            estimators.check_options(function, options, who="The estimator")
            if trial:
                methods.attempt(partial(function, _small(), np.linspace(0, 1, 11), **options))


@contextmanager
def _naming(label: str, target: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In methods.{label}, for the {target}: {error}") from error


def _small() -> Curves:
    rng = np.random.default_rng(0)
    times = np.sort(rng.random((30, 20)))
    return Curves(times.ravel(), rng.normal(size=times.shape).cumsum(1).ravel(), 20 * np.arange(31))
