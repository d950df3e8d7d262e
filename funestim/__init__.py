"""Adaptive mean and covariance estimation for irregular functional data."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from funestim.api import (
        compare_groups,
        estimate_covariance,
        estimate_difference,
        estimate_mean,
        estimate_regularity,
        fit,
        load,
        predict_curves,
        principal_components,
    )
    from funestim.core.curves import Curves
    from funestim.core.errors import EstimationError, FunestimError, FunestimWarning, InputError
    from funestim.core.results import (
        Average,
        CovarianceEstimate,
        Effect,
        Interval,
        MeanEstimate,
        Regularity,
        RiskCurves,
    )
    from funestim.io import read_curves
    from funestim.model.answers.components import Components
    from funestim.model.answers.difference import Difference
    from funestim.model.answers.effects import Effects
    from funestim.model.answers.prediction import Prediction
    from funestim.model.joint.joint_model import JointModel
    from funestim.model.joint.results import CrossCovariance, JointComponents
    from funestim.model.model import Model
    from funestim.model.robust.screening import WildPoints
    from funestim.model.transformer import CurveScores as CurveScores
    from funestim.simulation.voltage import load_voltage

__version__ = "0.3.0"

__all__ = [
    "Average",
    "Components",
    "CovarianceEstimate",
    "CrossCovariance",
    "Curves",
    "Difference",
    "Effect",
    "Effects",
    "EstimationError",
    "FunestimError",
    "FunestimWarning",
    "InputError",
    "Interval",
    "JointComponents",
    "JointModel",
    "MeanEstimate",
    "Model",
    "Prediction",
    "Regularity",
    "RiskCurves",
    "WildPoints",
    "compare_groups",
    "estimate_covariance",
    "estimate_difference",
    "estimate_mean",
    "estimate_regularity",
    "fit",
    "load",
    "load_voltage",
    "predict_curves",
    "principal_components",
    "read_curves",
]

# Names load on first use, so that a workflow job imports only what it runs.
_HOMES = {
    "api": (
        "compare_groups",
        "estimate_covariance",
        "estimate_difference",
        "estimate_mean",
        "estimate_regularity",
        "fit",
        "load",
        "predict_curves",
        "principal_components",
    ),
    "core.curves": ("Curves",),
    "core.errors": ("EstimationError", "FunestimError", "FunestimWarning", "InputError"),
    "core.results": (
        "Average",
        "CovarianceEstimate",
        "Effect",
        "Interval",
        "MeanEstimate",
        "Regularity",
        "RiskCurves",
    ),
    "io": ("read_curves",),
    "model.answers.components": ("Components",),
    "model.answers.difference": ("Difference",),
    "model.answers.effects": ("Effects",),
    "model.model": ("Model",),
    "model.joint.joint_model": ("JointModel",),
    "model.joint.results": ("CrossCovariance", "JointComponents"),
    "model.answers.prediction": ("Prediction",),
    "model.robust.screening": ("WildPoints",),
    "model.transformer": ("CurveScores",),  # Not in __all__: it needs scikit-learn, an extra.
    "simulation.voltage": ("load_voltage",),
}
__getattr__, _, _ = lazy_loader.attach(__name__, submod_attrs=_HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
