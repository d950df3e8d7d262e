"""The container for irregularly observed curves."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.axis import TimeAxis

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Curves:
    """Curves as flat arrays: curve ``i`` is ``offsets[i]:offsets[i + 1]``.

    The plain constructor trusts its input: finite float64 arrays, times sorted within each curve
    (ties are allowed) and inside ``domain``, and no empty curve. The ``from_*`` constructors check
    and arrange all that. Each of these is None where the data do not have it:

    Attributes
    ----------
    groups, subjects
        Each curve's group, and its subject.
    covariates
        By name, a value for each curve: floats with NaN, or text with None, where it is missing.
    errors
        Each point's known standard deviation.
    limits
        Each point's lower limit of measurement, or −inf. A value under it is :attr:`censored`: all
        that counts is that it lies under the limit.
    id_columns
        By name, what each of a table's id columns holds for each curve.
    names
        What the table calls the times and the values.
    reading
        The options that read a table the same way, as plain JSON.
    crossed
        Each curve's unit of a second kind, crossed with the subjects, such as the word spoken.
    levels
        By name, a factor's own order of its categories. That of the groups is under "group".
    declined
        Those of "subject" and "crossed" that were given as False, so that no fit looks for them.

    Examples
    --------
    >>> import funestim as fe
    >>> curves = fe.Curves.from_lists([[0, 2, 5], [1, 4]], [[7, 8, 9], [6, 5]])
    >>> len(curves), curves.offsets.tolist(), curves[1:].values.tolist()
    (2, [0, 3, 5], [6.0, 5.0])
    """

    times: Floats
    values: Floats
    offsets: Ints
    domain: tuple[float, float] = (0.0, 1.0)
    ids: tuple[str, ...] | None = None
    axis: TimeAxis = field(default_factory=TimeAxis)
    notes: tuple[str, ...] = ()
    groups: tuple[str, ...] | None = None
    subjects: tuple[str, ...] | None = None
    covariates: Mapping[str, NDArray[Any]] | None = None
    errors: Floats | None = None
    id_columns: Mapping[str, tuple[str, ...]] | None = None
    names: tuple[str, str] | None = None
    reading: Mapping[str, Any] | None = None
    crossed: tuple[str, ...] | None = None
    levels: Mapping[str, tuple[str, ...]] | None = None
    declined: tuple[str, ...] = ()
    limits: Floats | None = None

    def __post_init__(self) -> None:
        # Read-only views keep the cached properties true, and give compiled loops one signature.
        for name in ("times", "values", "offsets", "errors", "limits"):
            if getattr(self, name) is None:
                continue
            dtype = np.int64 if name == "offsets" else float
            view = np.ascontiguousarray(getattr(self, name), dtype=dtype).view()
            view.flags.writeable = False
            object.__setattr__(self, name, view)

    @staticmethod
    def from_lists(
        times: Iterable[ArrayLike],
        values: Iterable[ArrayLike],
        domain: tuple[Any, Any] | None = None,
        *,
        ids: Iterable[Any] | None = None,
        group: Iterable[Any] | None = None,
        subject: Iterable[Any] | None = None,
        crossed: Iterable[Any] | None = None,
        covariates: Mapping[str, Any] | pd.DataFrame | None = None,
        error: Any = None,
        below: Any = None,
        missing: str | float | Iterable[str | float] = (),
        local_time: bool = False,
        as_is: bool = False,
    ) -> Curves:
        """One array of times and one of values for each curve.

        Parameters
        ----------
        times, values
            Times are numbers, dates or durations, in any order.
        domain
            The first and the last time. By default, the observed range.
        ids
            A name for each curve. By default, their numbers from 1.
        group, subject, crossed
            A label for each curve. A subject may have several curves. ``crossed`` is a second kind
            of unit beside ``subject``, as words are when each speaker says each word.
        covariates
            By name, a number or a category for each curve. Here, as for ``group`` and ``subject``,
            entries that are labelled with the ids are matched by id.
        error
            Each value's standard deviation: shaped as ``values``, or one number for all.
        below
            Each value's lower limit of measurement, likewise. Values under it are censored.
        missing, local_time, as_is
            As in :func:`read_curves`.

        Returns
        -------
        Curves
            Without missing values and empty curves, which its ``notes`` count.

        Examples
        --------
        >>> Curves.from_lists([[2, 0], [1, 3]], [[5.0, 4.0], [6.0, 7.0]])
        Curves: 2 curves of 2 points, times 0 to 3
        >>> times, values = [[0, 1]] * 3, [[5, 6], [4, 6], [7, 9]]
        >>> Curves.from_lists(times, values, subject=["Ada", "Ada", "Bo"])
        Curves: 3 curves of 2 points, times 0 to 1, of 2 subjects
        """
        from funestim.io import containers

        extras = containers.Extras(
            group, subject, crossed, covariates, error, missing, local_time, as_is, below
        )
        return containers.from_lists(times, values, domain, ids, extras)

    @staticmethod
    def from_matrix(
        values: ArrayLike | pd.DataFrame,
        times: ArrayLike | None = None,
        domain: tuple[Any, Any] | None = None,
        *,
        ids: Iterable[Any] | None = None,
        group: Iterable[Any] | None = None,
        subject: Iterable[Any] | None = None,
        crossed: Iterable[Any] | None = None,
        covariates: Mapping[str, Any] | pd.DataFrame | None = None,
        error: Any = None,
        below: Any = None,
        missing: str | float | Iterable[str | float] = (),
        local_time: bool = False,
        as_is: bool = False,
    ) -> Curves:
        """A row for each curve and a column for each time, with NaN where nothing was seen.

        Parameters
        ----------
        values
            An array or a DataFrame.
        times
            By default, a DataFrame's column labels, or else equal steps from 0 to 1.
        domain
            The first and the last time. By default, the observed range.
        ids
            By default, a DataFrame's index, or else the rows' numbers from 1.
        group, subject, crossed, covariates, error, below, missing, local_time, as_is
            As in :meth:`from_lists`.

        Returns
        -------
        Curves
            Without empty curves, which its ``notes`` name.

        Examples
        --------
        >>> curves = Curves.from_matrix([[5, 6], [4, 9]], [0, 7], covariates={"age": [31, 58]})
        >>> curves.covariates
        {'age': array([31., 58.])}
        """
        from funestim.io import containers

        extras = containers.Extras(
            group, subject, crossed, covariates, error, missing, local_time, as_is, below
        )
        return containers.from_matrix(values, times, domain, ids, extras)

    @overload
    @staticmethod
    def from_frame(
        frame: pd.DataFrame, *, value: list[Any], **options: Any
    ) -> dict[str, Curves]: ...
    @overload
    @staticmethod
    def from_frame(frame: pd.DataFrame, *, variable: str, **options: Any) -> dict[str, Curves]: ...
    @overload
    @staticmethod
    def from_frame(frame: pd.DataFrame, **options: Any) -> Curves: ...
    @staticmethod  # type: ignore[misc]
    def from_frame(
        frame: pd.DataFrame,
        *,
        id: Hashable | Sequence[Hashable] = None,
        time: Hashable = None,
        value: Hashable | Sequence[Hashable] = None,
        group: Hashable = None,
        subject: Hashable | Sequence[Hashable] = None,
        crossed: Hashable | Sequence[Hashable] = None,
        covariates: Hashable | Sequence[Hashable] = None,
        error: Hashable | Sequence[Hashable] = None,
        below: float | Hashable = None,
        variable: Hashable = None,
        columns: Hashable | Sequence[Hashable] = None,
        ignore: Hashable | Sequence[Hashable] = None,
        where: str | Sequence[str] | Mapping[Hashable, Any] | None = None,
        from_start: bool = False,
        percent: bool = False,
        visit_unit: str | None = None,
        duplicates: str | None = None,
        domain: tuple[Any, Any] | Mapping[str, tuple[Any, Any]] | None = None,
        date_order: str | None = None,
        missing: str | float | Iterable[str | float] = (),
        local_time: bool = False,
        as_is: bool = False,
    ) -> Curves | dict[str, Curves]:
        """A long table, with a row for each point.

        Parameters
        ----------
        frame
            The table. A named index counts among its columns.
        id, time, value, group, subject, crossed, covariates, error, below, variable
            The columns, as in :func:`read_curves`, which also says what is worked out without them.
        columns, ignore, where, from_start, percent, visit_unit, duplicates, domain, date_order
            As in :func:`read_curves`.
        missing, local_time, as_is
            Likewise.

        Returns
        -------
        Curves or dict of str to Curves
            Sorted by id. The ``notes`` say what was chosen and dropped. With ``variable`` or a
            list as ``value``, the curves of each variable.

        Examples
        --------
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"id": [1, 1], "day": [0, 7], "hip": [30, 34], "knee": [5, 9]})
        >>> Curves.from_frame(frame, value=["hip", "knee"])["knee"].values
        array([5., 9.])
        """
        options = dict(locals())
        from funestim.io import reader

        return reader.from_frame(options.pop("frame"), options)

    @staticmethod
    def from_skfda(
        data: Any,
        domain: tuple[Any, Any] | None = None,
        *,
        group: Iterable[Any] | None = None,
        subject: Iterable[Any] | None = None,
        crossed: Iterable[Any] | None = None,
        covariates: Mapping[str, Any] | pd.DataFrame | None = None,
        error: Any = None,
        missing: str | float | Iterable[str | float] = (),
        local_time: bool = False,
        as_is: bool = False,
    ) -> Curves:
        """scikit-fda's ``FDataGrid`` or ``FDataIrregular``.

        Parameters
        ----------
        data
            Curves with one argument and one value.
        domain
            The first and the last time. By default, that of ``data``.
        group, subject, crossed, covariates, error, missing, local_time, as_is
            As in :meth:`from_lists`.

        Returns
        -------
        Curves
            With the sample names as ids.

        Examples
        --------
        >>> import skfda
        >>> Curves.from_skfda(skfda.FDataGrid([[5, 6, 7], [4, 6, 9]], [0, 7, 14]))
        Curves: 2 curves of 3 points, times 0 to 14
        """
        from funestim.io import containers

        extras = containers.Extras(
            group, subject, crossed, covariates, error, missing, local_time, as_is
        )
        return containers.from_skfda(data, domain, extras)

    @staticmethod
    def from_fdapy(
        data: Any,
        domain: tuple[Any, Any] | None = None,
        *,
        group: Iterable[Any] | None = None,
        subject: Iterable[Any] | None = None,
        crossed: Iterable[Any] | None = None,
        covariates: Mapping[str, Any] | pd.DataFrame | None = None,
        error: Any = None,
        missing: str | float | Iterable[str | float] = (),
        local_time: bool = False,
        as_is: bool = False,
    ) -> Curves:
        """FDApy's ``DenseFunctionalData`` or ``IrregularFunctionalData``.

        Parameters
        ----------
        data
            Curves with one argument.
        domain
            The first and the last time. By default, the observed range.
        group, subject, crossed, covariates, error, missing, local_time, as_is
            As in :meth:`from_lists`.

        Returns
        -------
        Curves
            In the order of ``data``.

        Examples
        --------
        Any object with the attributes of FDApy's will do:

        >>> from types import SimpleNamespace
        >>> data = SimpleNamespace(n_dimension=1, argvals={"t": [0, 7]}, values=[[5, 6], [4, 9]])
        >>> Curves.from_fdapy(data)
        Curves: 2 curves of 2 points, times 0 to 7
        """
        from funestim.io import containers

        extras = containers.Extras(
            group, subject, crossed, covariates, error, missing, local_time, as_is
        )
        return containers.from_fdapy(data, domain, extras)

    def __repr__(self) -> str:
        from funestim.io.views import describe_curves

        return describe_curves(self)

    def to_frame(self) -> pd.DataFrame:
        """The curves as a long table.

        Returns
        -------
        pandas.DataFrame
            A row for each point: ``id, t, y``, then any ``group, subject, crossed, error`` and
            covariates. A censored ``y`` stands at its ``limit``, and is ``below_limit``.
        """
        from funestim.io.views import curves_frame

        return curves_frame(self)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curves.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from funestim.plots.curves import plot_curves

        return plot_curves(self, ax)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, positions: Any) -> Curves:
        if isinstance(positions, slice):
            return self.select(np.arange(len(self))[positions])
        return self.select(np.atleast_1d(positions))

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The curves' ids, or their numbers from 1 if they have none."""
        return self.ids or tuple(map(str, range(1, len(self) + 1)))

    @cached_property
    def group_names(self) -> tuple[str, ...]:
        """The groups in their factor's own order, or else in that of their first curves."""
        present = dict.fromkeys(self.groups or ())
        ordered = [name for name in (self.levels or {}).get("group", ()) if name in present]
        return tuple(dict.fromkeys([*ordered, *present]))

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
    def censored(self) -> Bools:
        """Which points are only known to lie under their limit."""
        if self.limits is None:
            return np.zeros(len(self.values), bool)
        return self.values < self.limits

    @property
    def at_least_limits(self) -> Floats:
        """The values, with each censored one at its limit."""
        return self.values if self.limits is None else np.maximum(self.values, self.limits)

    def with_limits(self, values: Floats, limits: Floats) -> Curves:
        """The same points with other values and limits. Those that were censored stay so."""
        just_under = np.nextafter(limits, -np.inf)
        return replace(self, values=np.where(self.censored, just_under, values), limits=limits)

    @cached_property
    def time_order(self) -> Ints:
        """The positions of all the points, in order of time."""
        return self.times.argsort()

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
        times = self.to_unit(self.times)
        return Curves(
            times,
            self.values,
            self.offsets,
            subjects=self.subjects,
            errors=self.errors,
            crossed=self.crossed,
            limits=self.limits,
        )

    def with_values(self, values: Floats) -> Curves:
        """The same design with other values, such as residuals."""
        return replace(self, values=values, notes=())

    def select(self, positions: ArrayLike) -> Curves:
        """Some of the curves. ``curves[positions]`` does the same, and also takes a slice.

        Parameters
        ----------
        positions
            The curves' positions from 0, or a mask.

        Returns
        -------
        Curves
            With all that is known of them, on the same domain.
        """
        index = np.asarray(positions)
        if index.size == 0:  # NumPy takes an empty list for floats.
            index = np.zeros(0, dtype=int)
        chosen = np.arange(len(self))[index]
        counts = self.counts[chosen]
        offsets = np.append(0, counts.cumsum())
        # A point's old position is its new one, plus the distance by which its curve has moved.
        moved_by = self.offsets[chosen] - offsets[:-1]
        points = np.arange(offsets[-1]) + np.repeat(moved_by, counts)

        def some(labels: Sequence[str]) -> tuple[str, ...]:
            return tuple(labels[i] for i in chosen)

        return replace(
            self,
            times=self.times[points],
            values=self.values[points],
            offsets=offsets,
            ids=some(self.labels),
            groups=self.groups and some(self.groups),
            subjects=self.subjects and some(self.subjects),
            crossed=self.crossed and some(self.crossed),
            covariates=self.covariates and {k: x[chosen] for k, x in self.covariates.items()},
            errors=None if self.errors is None else self.errors[points],
            limits=None if self.limits is None else self.limits[points],
            id_columns=self.id_columns and {k: some(x) for k, x in self.id_columns.items()},
        )

    def by_group(self) -> dict[str, Curves]:
        """The curves of each group.

        Returns
        -------
        dict of str to Curves
            In the order of each group's first curve, and empty if there are no groups.
        """
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.groups or ()):
            positions.setdefault(name, []).append(position)
        return {name: self.select(own) for name, own in positions.items()}
