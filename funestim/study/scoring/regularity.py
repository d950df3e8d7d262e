"""Estimates of H on simulated data sets, beside the truth."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from funestim import estimators
from funestim.core.curves import Curves
from funestim.simulation.process import Process
from funestim.study.data.datasets import Key
from funestim.study.scoring.methods import attempt

POINTS = np.linspace(0.2, 0.8, 20)  # The paper's.

SCHEMA = pa.schema(
    {
        "experiment": pa.string(),
        **dict.fromkeys(Key._fields, pa.int64()),
        "method": pa.string(),
        **dict.fromkeys(("t", "H", "true_H"), pa.float64()),
        "reason": pa.string(),
    }
)


def estimates(
    curves: Curves, process: Process, method: str, options: Mapping[str, Any]
) -> list[tuple[float, float, float, str]]:
    """t, Ĥ, the true H and the reason of a failure, at each point."""
    function = estimators.load(method, "regularity").regularity
    result, reason = attempt(partial(function, curves, POINTS, **options))
    unknown = np.full(len(POINTS), np.nan)
    found = unknown if result is None else result.H
    truth = process.regularity_at(POINTS)[0]
    reasons = np.where(np.isnan(found), reason or "The data do not determine H here.", "").tolist()
    return list(zip(POINTS, found, unknown if truth is None else truth, reasons, strict=True))
