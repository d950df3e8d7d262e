"""Checks of the methods' options, so that a bad one stops a run before its first job."""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.study import methods
from funestim.study.settings import ORACLE, Study


def check_methods(study: Study, *, trial: bool) -> None:
    """Check the names of the options and, by a ``trial`` fit to small data, their values."""
    for label, estimator, target, options in _unusual_fits(study):
        try:
            function = getattr(methods.load(estimator), target, None)
            if function is None:
                raise InputError(f"{estimator} has no function `{target}`. Set its `targets`.")
            _require_options(function, options)
            if trial and estimator != ORACLE:
                _try(function, options)
        except InputError as error:
            raise InputError(f"In methods.{label}, for the {target}: {error}") from error


def _unusual_fits(study: Study) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
    """Each distinct fit but the paper's own, since importing an estimator takes a second."""
    seen: list[Any] = [(name, "mean", {"differentiable": True}) for name in ("gkp", "gkp-text")]
    for name in study.experiments:
        for label in study.labels(name):
            estimator = study.methods[label].estimator
            for target, options in study.options(name, label).items():
                usual = not options and estimator in ("gkp", "gkp-text", "cy", "zw", "gls", ORACLE)
                if not usual and (fit := (estimator, target, options)) not in seen:
                    seen.append(fit)
                    yield label, *fit


def _require_options(function: Any, options: dict[str, Any]) -> None:
    signature = inspect.signature(function)
    try:
        signature.bind(None, None, **options)
    except TypeError as error:
        known = ", ".join(list(signature.parameters)[2:]) or "none"
        raise InputError(f"The estimator {error}. Its options: {known}.") from error


def _try(function: Any, options: dict[str, Any]) -> None:
    rng = np.random.default_rng(0)
    times = np.sort(rng.random((30, 20)))
    curves = Curves(
        times.ravel(), rng.normal(size=times.shape).cumsum(1).ravel(), 20 * np.arange(31)
    )
    methods.attempt(function, curves, np.linspace(0, 1, 11), options)
