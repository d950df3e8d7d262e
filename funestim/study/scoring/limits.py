"""The pointwise confidence limits that a method may return with its values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from funestim import estimators
from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.core.results import MeanEstimate

LEVEL = 0.95


class Limits(NamedTuple):
    """In the shape of the estimate."""

    lower: Floats
    upper: Floats


def values_of(returned: Any, target: str, label: str) -> Any:
    """What a method returned, less any limits that came with it in a mapping."""
    if not isinstance(returned, Mapping):
        return returned
    if set(returned) not in ({"values"}, {"values", *Limits._fields}):
        raise InputError(
            f"The {target} of {label} must return `values`, `lower` and `upper`, or the values "
            f"alone, not: {', '.join(map(str, returned)) or 'nothing'}."
        )
    return returned["values"]


def limits_of(returned: Any, target: str, grid: Floats, label: str) -> Limits | None:
    """Those in a mapping, or in one of funestim's results."""
    if isinstance(returned, Mapping):
        if "lower" not in returned:
            return None
        lower, upper = (
            estimators.as_result(returned[side], target, grid, f"{label}'s `{side}`").values
            for side in Limits._fields
        )
        return Limits(lower, upper)
    if isinstance(returned, MeanEstimate) and returned.interval is not None:
        return Limits(returned.interval.lower, returned.interval.upper)
    return None
