"""Principal components of any covariance estimate, and the curves' scores."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np

from funestim import estimators
from funestim.api import estimate_mean
from funestim.core.arrays import Bools, Floats
from funestim.core.axis import TimeAxis
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError, InputError
from funestim.core.results import CovarianceEstimate, MeanEstimate, Result, Times
from funestim.estimators.gls.completion import complete
from funestim.estimators.gls.crowding import crowded_nodes
from funestim.estimators.gls.scores import expected_scores, within
from funestim.model.units import Units, require_curves

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Components(Result):
    """Γ(s, t) ≈ Σₖ λₖ φₖ(s) φₖ(t), with one row of ``eigenfunctions`` for each component.

    Each φₖ has unit L² norm in the curves' unit of time: days for dates, hours for clock times.
    ``explained`` holds each component's share of the variance. ``scores`` has a row for each of
    ``ids``: the expected ∫ (X − μ) φₖ, given that curve's points.
    """

    grid: Times
    eigenvalues: Floats
    eigenfunctions: Floats
    explained: Floats
    scores: Floats | None = None
    ids: tuple[str, ...] | None = None
    method: str = ""
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        shares = ", ".join(f"{share:.1%}" for share in self.explained[:8])
        lines = [
            f"Principal components of the {self.method} covariance on {len(self.grid):,} points",
            f"  {len(self.explained)} kept, with {self.explained.sum():.1%} of the variance: "
            + shares
            + (", …" if len(self.explained) > 8 else ""),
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

        return plot_eigenfunctions(self.grid, self.eigenfunctions, self.explained, ax)

    def plot_scores(self, ax: Axes | None = None) -> Axes:
        """Draw each curve's second score against its first, or a histogram if there is one."""
        from funestim.plots.components import plot_scores

        return plot_scores(self._scores(), self.explained, ax)

    def _scores(self) -> Floats:
        if self.scores is None:
            raise InputError("Scores need the curves: principal_components(covariance, curves).")
        return self.scores


def principal_components(
    covariance: CovarianceEstimate,
    curves: Curves | None = None,
    *,
    mean: MeanEstimate | None = None,
    count: int | None = None,
    explained: float = 0.95,
) -> Components:
    """The eigenvalues and eigenfunctions of a covariance estimate, and the curves' scores.

    Parameters
    ----------
    covariance
        An estimate by any method. Its negative eigenvalues are dropped and its unknown pairs are
        filled in, with a note.
    curves
        The curves to score, old or new.
    mean
        What to subtract from them. By default, their own mean by the covariance's method.
    count, explained
        Keep ``count`` components, or else the fewest with that share of the variance.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times, levels = rng.uniform(size=(100, 8)), rng.normal(size=(100, 1))
    >>> curves = fe.Curves.from_lists(times, levels + rng.normal(0, 0.1, times.shape))
    >>> components = fe.principal_components(fe.estimate_covariance(curves, method="gls"), curves)
    >>> components.scores.shape
    (100, 1)
    """
    _check(covariance, curves, mean, count, explained)
    known = np.isfinite(np.diag(covariance.values))
    if known.sum() < 2:
        raise InputError("Components need the covariance at two grid points or more.")
    times = _axis(covariance.grid).encode(covariance.grid)
    cells = np.diff(times) * (known[1:] | known[:-1])
    roots = np.sqrt((np.r_[cells, 0] + np.r_[0, cells])[known] / 2)  # Of the trapezoid weights.
    matrix = complete(covariance.values[np.ix_(known, known)])
    eigenvalues, eigenvectors = np.linalg.eigh(matrix * np.outer(roots, roots))
    if not eigenvalues[-1] > 0:
        raise EstimationError("The curves do not vary around their mean: there is no component.")
    positive = eigenvalues[eigenvalues > 1e-12 * eigenvalues[-1]][::-1]
    functions = (eigenvectors[:, ::-1][:, : len(positive)] / roots[:, None]).T
    peaks = np.take_along_axis(functions, np.abs(functions).argmax(axis=1)[:, None], axis=1)
    functions *= np.sign(peaks)
    shares = positive / positive.sum()

    notes = [*covariance.notes, *_repairs(covariance.values, known, eigenvalues)]
    if count is None:
        count = int(np.searchsorted(shares.cumsum(), explained - 1e-12)) + 1
    elif count > len(positive):
        notes.append(f"Only {len(positive)} of the {count} components asked for have any variance.")
    count = min(count, len(positive))
    eigenfunctions = np.full((count, len(times)), np.nan)
    eigenfunctions[:, known] = functions[:count]
    scores = None
    if curves is not None:
        if mean is None:
            method = covariance.method if covariance.method in estimators.names() else "gls"
            nodes = crowded_nodes(curves.on_unit_interval())
            mean = estimate_mean(
                curves, nodes if nodes is None else Units(curves).times(nodes), method
            )
        span = curves.axis.encode(covariance.grid[known])
        inside = within(curves, span) & within(curves, curves.axis.encode(mean.grid))
        if not inside.any():
            raise InputError("No point of these curves lies within the estimates' grids.")
        if not inside.all():
            notes.append(f"The scores leave out {(~inside).sum():,} points beyond the grid's ends.")
        scores = expected_scores(curves, inside, mean, span, positive, functions, count)
    return Components(
        covariance.grid,
        positive[:count],
        eigenfunctions,
        shares[:count],
        scores,
        None if curves is None else curves.labels,
        covariance.method,
        tuple(notes),
    )


def _check(
    covariance: CovarianceEstimate,
    curves: Curves | None,
    mean: MeanEstimate | None,
    count: int | None,
    explained: float,
) -> None:
    if not isinstance(covariance, CovarianceEstimate):
        raise InputError(
            f"Expected the result of estimate_covariance, got {type(covariance).__name__}."
        )
    if not (mean is None or isinstance(mean, MeanEstimate)):
        raise InputError(f"mean must be the result of estimate_mean, not {type(mean).__name__}.")
    if not (count is None or (isinstance(count, Integral) and count >= 1)):
        raise InputError(f"count must be a positive whole number, not {count!r}.")
    if not (isinstance(explained, Real) and 0 < explained <= 1):
        raise InputError(f"explained must be above 0 and at most 1, not {explained!r}.")
    if curves is None:
        return
    if mean is None or not isinstance(curves, Curves):
        require_curves(curves)
    for estimate in filter(None, (covariance, mean)):
        if (kind := _axis(estimate.grid).kind) != curves.axis.kind:
            raise InputError(
                f"The curves' times are of the kind {curves.axis.kind!r}, "
                f"but the estimate's are of the kind {kind!r}."
            )


def _axis(grid: Times) -> TimeAxis:
    if grid.dtype.kind == "M":
        return TimeAxis("date", grid[0])
    return TimeAxis("clock" if grid.dtype.kind == "m" else "number")


def _repairs(values: Floats, known: Bools, eigenvalues: Floats) -> list[str]:
    notes = []
    if not known.all():
        notes.append(f"The eigenfunctions are unknown (NaN) at {(~known).sum():,} grid points.")
    if missing := np.isnan(values[np.ix_(known, known)]).sum():
        notes.append(
            f"{missing:,} unknown pairs were filled in as for a Markov process. "
            "The components depend on that assumption."
        )
    negative = -eigenvalues.clip(None, 0).sum() / eigenvalues.clip(0).sum()
    if negative > 1e-3:
        notes.append(f"Negative eigenvalues, {negative:.1%} of the positive ones, were dropped.")
    return notes
