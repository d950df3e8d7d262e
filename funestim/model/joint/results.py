"""What only several variables have: cross-covariances and joint components."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.results import Times
from funestim.model.answers.components import Components

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class CrossCovariance:
    """Cov(Xₐ(s), Xᵦ(t)) for the ``variables`` a and b, or their ``correlation``.

    ``values`` has a row for each s of ``grids[0]``, and a column for each t of ``grids[1]``. The
    curves are free of noise. ``noise_correlation`` is that of the two noises at one visit. It is
    NaN if they share no visit, or only in curves of more than 101 points.

    Examples
    --------
    >>> import funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> a, b = rng.choice([-1, 1], (60, 1)) + rng.normal(0, 0.1, (2, 60, 5))
    >>> model = fe.fit({"a": fe.Curves.from_matrix(a), "b": fe.Curves.from_matrix(3 * b)})
    >>> model.covariance({"a": [0.5], "b": 2}, between=("a", "b")).values.round()
    array([[3., 3.]])
    """

    variables: tuple[str, str]
    grids: tuple[Times, Times]
    values: Floats
    correlation: bool = False
    noise_correlation: float = np.nan
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        kind = "Correlation" if self.correlation else "Covariance"
        first, second = self.variables
        lines = [
            f"{kind} of {first} and {second} on {len(self.grids[0]):,} × {len(self.grids[1]):,} "
            f"points, from {np.nanmin(self.values):.3g} to {np.nanmax(self.values):.3g}"
        ]
        return "\n".join([*lines, *(f"  note: {note}" for note in self.notes)])

    def to_frame(self) -> pd.DataFrame:
        """A long table: the first variable's time ``s``, the second's ``t``, and the value."""
        import pandas as pd

        s, t = self.grids
        name = "correlation" if self.correlation else "covariance"
        return pd.DataFrame(
            {"s": s.repeat(len(t)), "t": np.tile(t, len(s)), name: self.values.ravel()}
        )


@dataclass(frozen=True, eq=False, repr=False)
class JointComponents:
    """Xᵥ − μᵥ ≈ Σₖ ξₖ φₖᵥ for every variable v, with the same ``scores`` ξ for all.

    Each variable is divided by its entry of ``scales``, the root of its average variance, and its
    domain counts as of length 1. So the ``eigenvalues`` are free of units, and all of them add up
    to the number of variables. ``components[name]``, or ``parts[name]``, has the φₖᵥ as its
    ``eigenfunctions``, in that variable's unit. ``shares[name]`` is its share of each component.

    Examples
    --------
    >>> import funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> a, b = rng.choice([-1, 1], (60, 1)) + rng.normal(0, 0.1, (2, 60, 5))
    >>> model = fe.fit({"a": fe.Curves.from_matrix(a), "b": fe.Curves.from_matrix(3 * b)})
    >>> components = model.components()
    >>> components.eigenvalues.round(1), components.shares["b"].round(1)
    (array([2.]), array([0.5]))
    """

    eigenvalues: Floats
    explained: Floats
    parts: Mapping[str, Components]
    scales: Mapping[str, float]
    shares: Mapping[str, Floats]
    scores: Floats | None = None
    ids: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()

    def __getitem__(self, variable: str) -> Components:
        return self.parts[variable]

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names."""
        return tuple(self.parts)

    def __repr__(self) -> str:
        title = f"Joint principal components of {', '.join(self.parts)}"
        return "\n".join([title, *repr(self._first).splitlines()[1:]])

    def to_frame(self) -> pd.DataFrame:
        """The eigenfunctions, as a long table with a ``variable`` column."""
        return stacked({name: part.to_frame() for name, part in self.parts.items()})

    def variance_frame(self) -> pd.DataFrame:
        """The eigenvalues and their shares, with a row for each component."""
        return self._first.variance_frame()

    def scores_frame(self) -> pd.DataFrame:
        """The scores, with a row for each id."""
        return self._first.scores_frame()

    @property
    def _first(self) -> Components:
        return next(iter(self.parts.values()))


def stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The variables' tables as one, with ``variable`` as its first column."""
    import pandas as pd

    return pd.concat(frames, names=["variable"]).reset_index(level=0).reset_index(drop=True)
