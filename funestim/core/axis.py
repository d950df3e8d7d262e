"""The user's time axis: plain numbers, dates or clock times."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from funestim.core.arrays import Floats

_MICROSECONDS = {"date": 86_400e6, "clock": 3_600e6}
_DTYPES = {"number": "iuf", "date": "M", "clock": "m"}


@dataclass(frozen=True)
class TimeAxis:
    """Converts the user's times to numbers and back.

    Dates count in days from ``origin``, and clock times in hours.
    """

    kind: Literal["number", "date", "clock"] = "number"
    origin: np.datetime64 | None = None

    def encode(self, times: ArrayLike) -> Floats:
        """Numbers for times in the user's units, which may also be written as text."""
        array = np.asarray(times)
        if array.dtype.kind not in _DTYPES[self.kind]:
            from funestim.core.parsing.times import of_kind  # It loads pandas, which is slow.

            array = of_kind(array, self.kind)
        if self.kind == "number":
            return np.asarray(array, dtype=float)
        spans = array - self.origin if self.kind == "date" else array
        return spans / np.timedelta64(1, "us") / _MICROSECONDS[self.kind]

    def decode(self, numbers: Floats) -> NDArray[Any]:
        """Times in the user's units: floats, ``datetime64`` or ``timedelta64``."""
        spans = self.decode_span(numbers)
        return spans + self.origin if self.kind == "date" else spans

    def decode_span(self, numbers: Floats) -> NDArray[Any]:
        """Lengths of time, such as bandwidths, in the user's units."""
        if self.kind == "number":
            return numbers
        return np.round(numbers * _MICROSECONDS[self.kind]).astype("timedelta64[us]")
