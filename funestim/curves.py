"""The container for irregularly observed curves."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from funestim.arrays import Floats, Ints
from funestim.axis import TimeAxis

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Curves:
    """Curves as flat arrays: curve ``i`` is ``offsets[i]:offsets[i + 1]``.

    The plain constructor trusts its input: finite float64 arrays, times sorted within each curve
    (ties are allowed) and inside ``domain``, and no empty curve. The ``from_*`` constructors check
    and arrange all that.
    """

    times: Floats
    values: Floats
    offsets: Ints
    domain: tuple[float, float] = (0.0, 1.0)
    ids: tuple[str, ...] | None = None
    axis: TimeAxis = field(default_factory=TimeAxis)
    notes: tuple[str, ...] = ()
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        # Read-only views keep the memo valid, and give the compiled loops one signature.
        for name, dtype in (("times", float), ("values", float), ("offsets", np.int64)):
            view = np.ascontiguousarray(getattr(self, name), dtype=dtype).view()
            view.flags.writeable = False
            object.__setattr__(self, name, view)

    @classmethod
    def from_lists(
        cls,
        times: Sequence[ArrayLike],
        values: Sequence[ArrayLike],
        domain: tuple[Any, Any] | None = None,
    ) -> Curves:
        """One array of times and one of values for each curve."""
        counts = [np.size(t) for t in times]
        t = np.concatenate([np.asarray(x, dtype=float) for x in times])
        y = np.concatenate([np.asarray(x, dtype=float) for x in values])
        order = np.lexsort((y, t, np.repeat(np.arange(len(counts)), counts)))
        low, high = (t.min(), t.max()) if domain is None else domain
        return cls(t[order], y[order], np.cumsum([0, *counts]), (float(low), float(high)))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def counts(self) -> Ints:
        """The number of points of each curve (the paper's Mᵢ)."""
        return np.diff(self.offsets)

    @property
    def mean_count(self) -> float:
        """The mean number of points per curve (the paper's m)."""
        return len(self.times) / len(self)

    @cached_property
    def curve_index(self) -> Ints:
        """For each point, the position of its curve."""
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def common_times(self) -> Floats | None:
        """The times that every curve shares under a common design, and otherwise None."""
        first = self.times[: self.counts[0]]
        if (self.counts != len(first)).any():
            return None
        return first if (self.times.reshape(len(self), -1) == first).all() else None

    def to_unit(self, times: Floats) -> Floats:
        """Map numeric times from the domain to [0, 1]."""
        low, high = self.domain
        return (times - low) / (high - low)

    def on_unit_interval(self) -> Curves:
        """The same curves with their domain mapped to [0, 1], as the estimators take them."""
        if self.domain == (0.0, 1.0):
            return self
        return self.memo(
            "unit", lambda: Curves(self.to_unit(self.times), self.values, self.offsets)
        )

    def with_values(self, values: Floats) -> Curves:
        """The same design with other values, such as residuals."""
        return Curves(self.times, values, self.offsets, self.domain, self.ids, self.axis)

    def memo(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute once what a method's mean and covariance both need."""
        if key not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]
