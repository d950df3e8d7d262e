"""Principal components of any covariance estimate.

They solve ∫ Γ(s, t) φ(t) dt = λ φ(s). With the trapezoidal weights W of a grid, the λ are the
eigenvalues of the symmetric matrix W^½ Γ W^½, and its eigenvectors are W^½ φ.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.axis import TimeAxis
from funestim.core.errors import EstimationError, InputError
from funestim.core.results import CovarianceEstimate, Result, Times
from funestim.mixed.covariance.matrices import complete

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

DEFAULT_SHARE = 0.95  # Of the variance.


@dataclass(frozen=True, eq=False, repr=False)
class Components(Result):
    """Γ(s, t) ≈ Σₖ λₖ φₖ(s) φₖ(t), with one row of ``eigenfunctions`` for each component.

    Each φₖ has unit L² norm in the curves' unit of time: days for dates, hours for clock times.
    ``explained`` holds each component's share of the variance. ``scores`` has a row for each of
    ``ids``: the expected ∫ (X − μ) φₖ, given that curve's points.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 10, size=(100, 8))
    >>> values = times + rng.choice([-1, 1], (100, 1)) + rng.normal(0, 0.1, times.shape)
    >>> curves = fe.Curves.from_lists(times, values)
    >>> components = fe.fit(curves).components(1)  # The curves differ only by a shift.
    >>> components.explained.round(1), components.scores.shape
    (array([1.]), (100, 1))
    """

    grid: Times
    eigenvalues: Floats
    eigenfunctions: Floats
    explained: Floats
    scores: Floats | None = None
    ids: tuple[str, ...] | None = None
    method: str = ""
    notes: tuple[str, ...] = ()
    names: tuple[str, str] | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        shares = ", ".join(f"{share:.1%}" for share in self.explained[:8])
        if len(self.explained) > 8:
            shares += ", …"
        lines = [
            f"Principal components of the {self.method} covariance on {len(self.grid):,} points",
            f"  {len(self.explained)} kept, with {self.explained.sum():.1%} of the variance: "
            + shares,
        ]
        if self.scores is not None:
            lines.append(f"  scores of {len(self.scores):,} curves")
        return "\n".join([*lines, *(f"  note: {note}" for note in self.notes)])

    def to_frame(self) -> pd.DataFrame:
        """The eigenfunctions, as a long table."""
        import pandas as pd

        count, size = self.eigenfunctions.shape
        return pd.DataFrame(
            {
                "t": np.tile(self.grid, count),
                "component": np.repeat(np.arange(1, count + 1), size),
                "eigenfunction": self.eigenfunctions.ravel(),
                "eigenvalue": np.repeat(self.eigenvalues, size),
                "explained": np.repeat(self.explained, size),
            }
        )

    def variance_frame(self) -> pd.DataFrame:
        """The eigenvalues and their shares, with a row for each component."""
        import pandas as pd

        return pd.DataFrame(
            {
                "component": np.arange(1, len(self.eigenvalues) + 1),
                "eigenvalue": self.eigenvalues,
                "explained": self.explained,
                "cumulative": self.explained.cumsum(),
            }
        )

    def scores_frame(self) -> pd.DataFrame:
        """The scores, with a row for each curve."""
        import pandas as pd

        scores = {f"score_{k}": column for k, column in enumerate(self._scores().T, start=1)}
        return pd.DataFrame({"id": self.ids, **scores})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the first eigenfunctions on ``ax``, or on a new figure."""
        from funestim.plots.components import plot_eigenfunctions

        return plot_eigenfunctions(self.grid, self.eigenfunctions, self.explained, ax, self.names)

    def plot_scores(self, ax: Axes | None = None) -> Axes:
        """Draw each curve's second score against its first, or a histogram if there is one."""
        from funestim.plots.components import plot_scores

        return plot_scores(self._scores(), self.explained, ax)

    def _scores(self) -> Floats:
        if self.scores is None:
            raise InputError(
                "Scores need curves: give them to Model.scores or to principal_components."
            )
        return self.scores


@dataclass(frozen=True, eq=False)
class Spectrum:
    """All the components of a covariance that have any variance, the largest first.

    ``functions`` and the trapezoidal ``weights`` are at the ``known`` points of ``grid``.
    """

    grid: Times
    known: Bools
    weights: Floats
    eigenvalues: Floats
    functions: Floats
    method: str
    notes: tuple[str, ...]
    names: tuple[str, str] | None = None

    @classmethod
    def of(cls, covariance: CovarianceEstimate, measured: Bools | bool = True) -> Spectrum:
        """Solve ∫ Γ(s, t) φ(t) dt = λ φ(s) over the ``measured`` times of the grid.

        Γ's unknown pairs are filled in.
        """
        known = np.isfinite(np.diag(covariance.values)) & measured
        if known.sum() < 2:
            cure = "Give a longer `grid`." if known.all() else "Try method 'gls'."
            raise InputError(
                "Components need the covariance at two grid points or more, and the variance is "
                f"known at {known.sum()}. {cure}"
            )
        times = axis_of(covariance.grid).encode(covariance.grid)
        widths = np.where(known[1:] | known[:-1], np.diff(times), 0)
        weights = (np.r_[widths, 0] + np.r_[0, widths])[known] / 2
        roots = np.sqrt(weights)
        matrix = complete(covariance.values[np.ix_(known, known)])
        eigenvalues, eigenvectors = np.linalg.eigh(matrix * np.outer(roots, roots))
        if not eigenvalues[-1] > 0:
            raise EstimationError(
                "The curves do not vary around their mean: there is no component."
            )
        positive = eigenvalues[eigenvalues > 1e-12 * eigenvalues[-1]][::-1]
        leading_vectors = eigenvectors[:, ::-1][:, : len(positive)]
        functions = (leading_vectors / roots[:, None]).T
        # Each function is positive where it is largest.
        peaks = np.abs(functions).argmax(axis=1, keepdims=True)
        functions *= np.sign(np.take_along_axis(functions, peaks, axis=1))
        notes = (*covariance.notes, *_repairs(covariance.values, known, eigenvalues))
        method = covariance.method
        names = covariance.names
        return cls(covariance.grid, known, weights, positive, functions, method, notes, names)

    def leading(self, count: int | None, share: float | None = None) -> Components:
        """The first ``count`` components, as far as there are any, or those with a ``share``."""
        count = count or explaining(self.eigenvalues, share)
        notes = self.notes
        eigenvalues = self.eigenvalues[:count].copy()
        if count > len(eigenvalues):
            notes += (
                f"Only {len(eigenvalues)} of the {count} components asked for have any variance.",
            )
        functions = np.full((len(eigenvalues), len(self.grid)), np.nan)
        functions[:, self.known] = self.functions[:count]
        shares = eigenvalues / self.eigenvalues.sum()
        return Components(
            self.grid.copy(),
            eigenvalues,
            functions,
            shares,
            method=self.method,
            notes=notes,
            names=self.names,
        )


def explaining(eigenvalues: Floats, share: float | None = None) -> int:
    """The fewest components that have this share of the variance, by default 95%."""
    shares = (eigenvalues / eigenvalues.sum()).cumsum()
    wanted = share or DEFAULT_SHARE
    too_few = int(np.searchsorted(shares, wanted - 1e-12))
    return min(too_few + 1, len(shares))


def require_count(count: int | None, explained: float | None = None) -> None:
    """Refuse what cannot say how many components to keep."""
    if not (count is None or (isinstance(count, Integral) and count >= 1)):
        raise InputError(f"count must be a positive whole number, not {count!r}.")
    if not (explained is None or (isinstance(explained, Real) and 0 < explained <= 1)):
        raise InputError(f"explained must be above 0 and at most 1, not {explained!r}.")


def axis_of(grid: Times) -> TimeAxis:
    """An axis for the kind of times that a grid holds."""
    if grid.dtype.kind == "M":
        return TimeAxis("date", grid[0])
    return TimeAxis("clock" if grid.dtype.kind == "m" else "number")


def _repairs(values: Floats, known: Bools, eigenvalues: Floats) -> list[str]:
    notes = []
    if not known.all():
        notes.append(f"The eigenfunctions are unknown (NaN) at {(~known).sum():,} grid points.")
    missing = np.isnan(values[np.ix_(known, known)]).sum()
    if missing:
        notes.append(
            f"{missing:,} unknown pairs were filled in as for a Markov process. "
            "The components depend on that assumption."
        )
    negative = -eigenvalues.clip(None, 0).sum() / eigenvalues.clip(0).sum()
    if negative > 1e-3:
        notes.append(f"Negative eigenvalues, {negative:.1%} of the positive ones, were dropped.")
    return notes
