"""Adaptive mean and covariance estimation for irregular functional data."""

import importlib
from typing import TYPE_CHECKING, Any

from funestim import _aliases

if TYPE_CHECKING:
    from funestim.api import estimate_covariance, estimate_mean, estimate_regularity
    from funestim.core.curves import Curves
    from funestim.core.errors import EstimationError, FunestimError, InputError
    from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity
    from funestim.io import read_curves
    from funestim.model.components import principal_components
    from funestim.model.prediction import predict_curves
    from funestim.simulation.voltage import load_voltage

__version__ = "0.1.0"
_aliases.install()

__all__ = [
    "CovarianceEstimate",
    "Curves",
    "EstimationError",
    "FunestimError",
    "InputError",
    "MeanEstimate",
    "Regularity",
    "estimate_covariance",
    "estimate_mean",
    "estimate_regularity",
    "load_voltage",
    "predict_curves",
    "principal_components",
    "read_curves",
]

# Names load on first use, so that a workflow job imports only what it runs.
_HOMES = {
    "api": ("estimate_covariance", "estimate_mean", "estimate_regularity"),
    "model.components": ("principal_components",),
    "core.curves": ("Curves",),
    "core.errors": ("EstimationError", "FunestimError", "InputError"),
    "io": ("read_curves",),
    "model.prediction": ("predict_curves",),
    "core.results": ("CovarianceEstimate", "MeanEstimate", "Regularity"),
    "simulation.voltage": ("load_voltage",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"funestim.{module}"), name)
    raise AttributeError(f"module 'funestim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
