"""What calibration measures on dense curves, before any smoothing."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Calibration:
    """Raw H and L at ``points`` of [0, 1], and the empirical ``mean`` at equally spaced times.

    ``sigma`` is the noise's s.d., and ``mean_count`` the paper's m. ``unit`` is the power of ten
    in which the curves' s.d. lies between 1 and 10, as the voltage's does in volts.
    """

    points: Floats
    H: Floats
    L: Floats
    mean: Floats
    sigma: float
    mean_count: float
    unit: float

    @property
    def times(self) -> Floats:
        """The times of ``mean``."""
        return np.linspace(0, 1, len(self.mean))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write as JSON, with every digit."""
        stored = {name: np.asarray(value).tolist() for name, value in asdict(self).items()}
        with atomic_path(path) as temporary:
            temporary.write_text(json.dumps({"format": FORMAT, **stored}, indent=1) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Calibration:
        """Read what :meth:`save` wrote."""
        try:
            stored = json.loads(Path(path).read_text())
            version = stored.pop("format")
            if version != FORMAT:
                raise ValueError(f"its format is {version}, and this version reads {FORMAT}")
            arrays = {name: np.array(stored[name]) for name in ("points", "H", "L", "mean")}
            return cls(**(stored | arrays))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is not a calibration that can be read: {error}.") from error
