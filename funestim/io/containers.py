"""Curves from arrays, and from other packages' containers."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import warn, warnings_in
from funestim.core.parsing import ids as names
from funestim.core.parsing.cells import Cells, Dialect, quoted, to_arrow, to_text
from funestim.core.parsing.numbers import parse_numbers
from funestim.core.parsing.times import parse_times
from funestim.core.parsing.visits import is_visit
from funestim.io.formats.frame import frame_table
from funestim.io.layouts.censoring import read_values
from funestim.io.layouts.deviations import parse_errors
from funestim.io.layouts.points import Points, SourceTable
from funestim.io.layouts.time_column import read_times
from funestim.io.limits import require_cells
from funestim.io.request import CROSSED_ALONE, TableRequest
from funestim.io.roles.assembly import Domain
from funestim.io.roles.building import build_curves


@dataclass(frozen=True)
class Extras:
    """The keywords that all these constructors share."""

    group: Any
    subject: Any
    crossed: Any
    covariates: Any
    error: Any
    missing: Any
    local_time: bool
    as_is: bool
    below: Any = None

    def __post_init__(self) -> None:
        if _is_given(self.crossed) and not _is_given(self.subject):
            raise InputError(CROSSED_ALONE)

    @property
    def request(self) -> TableRequest:
        """Those that tables have too. Arrays keep their repeated points."""
        return TableRequest(
            subject=False if self.subject is False else (),
            crossed=False if self.crossed is False else (),
            missing=self.missing,
            local_time=self.local_time,
            as_is=self.as_is,
            duplicates="keep",
        )


def from_lists(
    times: Any, values: Any, domain: Domain, ids: Iterable[Any] | None, extras: Extras
) -> Curves:
    """See :meth:`Curves.from_lists`."""
    times = _vectors(times, "times")
    values = _vectors(values, "values")
    if len(times) != len(values):
        raise InputError(f"Got times for {len(times):,} curves, but values for {len(values):,}.")
    labels, notes = _labels(ids, len(times))
    for label, t, y in zip(labels, times, values, strict=True):
        if len(t) != len(y):
            raise InputError(f"Curve {quoted(label)} has {len(t):,} times but {len(y):,} values.")
    counts = np.array([len(t) for t in times], dtype=np.int64)
    require_cells(int(counts.sum()))
    curve = np.repeat(np.arange(len(counts)), counts)
    starts = counts.cumsum() - counts

    def place(what: str) -> Callable[[int], str]:
        return lambda i: f"Curve {quoted(labels[curve[i]])}, {what} {i - starts[curve[i]] + 1}"

    dialect = extras.request.dialect
    parsed, _ = read_times(Cells(to_arrow(_joined(times)), place("time")), dialect)
    cells = Cells(to_arrow(_joined(values)), place("value"))
    limits = _limits(extras.below, counts, tuple(labels), place("limit"))
    numbers, censored = read_values(cells, dialect, extras.as_is, limits)
    points = Points(
        curve,
        parsed.values,
        numbers,
        tuple(labels),
        limits=limits,
        cycle=parsed.cycle,
        notes=(*notes, *parsed.notes, *censored),
    )
    return _built(_with_extras(points, extras, place("error"), ids is not None), extras, domain)


def from_matrix(
    values: Any, times: Any, domain: Domain, ids: Iterable[Any] | None, extras: Extras
) -> Curves:
    """See :meth:`Curves.from_matrix`."""
    if isinstance(values, pd.DataFrame):
        extras = _aligned(extras, values)
        times = values.columns if times is None else times
        ids = values.index if ids is None else ids
        values = values.to_numpy()
    if isinstance(values, np.ndarray):
        require_cells(values.size)
    rows = _vectors(values, "values")
    widths = {len(row) for row in rows}
    if len(widths) != 1:
        raise InputError("Expected a matrix with rows of one length. See Curves.from_lists.")
    (width,) = widths
    times = np.linspace(0, 1, width) if times is None else times
    if np.shape(times) != (width,):
        raise InputError(
            f"The matrix has {width:,} columns, but the times have shape {np.shape(times)}. "
            "It needs a row for each curve, and a column for each time."
        )
    header = Cells(to_arrow(_vector(times)), lambda i: f"The time of column {i + 1}")
    # Columns such as boy1, boy2 name curves, in a matrix that lies on its side.
    visits = header.is_text and any(map(is_visit, header.array.to_pylist()))
    dialect = extras.request.dialect
    unmarked = replace(dialect, missing=())
    parsed = read_times(header, unmarked)[0] if visits else parse_times(header, unmarked)
    labels, notes = _labels(ids, len(rows))
    cells = Cells(
        to_arrow(_joined(rows)),
        lambda i: f"Curve {quoted(labels[i // width])}, column {i % width + 1}",
    )
    limits = _limits(extras.below, np.full(len(rows), width), tuple(labels), cells.place)
    numbers, censored = read_values(cells, dialect, extras.as_is, limits)
    points = Points(
        np.repeat(np.arange(len(rows)), width),
        np.tile(parsed.values, len(rows)),
        numbers,
        tuple(labels),
        limits=limits,
        cycle=parsed.cycle,
        notes=(*notes, *parsed.notes, *censored),
    )
    return _built(_with_extras(points, extras, cells.place, ids is not None), extras, domain)


def from_skfda(data: Any, domain: Domain, extras: Extras) -> Curves:
    """See :meth:`Curves.from_skfda`."""
    if not hasattr(data, "data_matrix") and not hasattr(data, "start_indices"):
        raise InputError(
            f"Expected scikit-fda's FDataGrid or FDataIrregular, got {type(data).__name__}. "
            "A basis expansion holds no observations; its to_grid() makes some."
        )
    if (data.dim_domain, data.dim_codomain) != (1, 1):
        raise InputError(
            "Expected curves with one argument and one value, "
            f"got {data.dim_domain} and {data.dim_codomain}."
        )
    domain = data.domain_range[0] if domain is None else domain
    ids = None if None in data.sample_names else data.sample_names
    error = extras.error
    if hasattr(data, "data_matrix"):
        error = getattr(error, "data_matrix", error)
        if getattr(error, "shape", None) == data.data_matrix.shape:
            extras = replace(extras, error=error[..., 0])
        return from_matrix(data.data_matrix[..., 0], data.grid_points[0], domain, ids, extras)
    cuts = data.start_indices[1:]
    error = error.values if hasattr(error, "start_indices") else error
    if getattr(error, "shape", None) in (data.values.shape, data.values.shape[:1]):
        extras = replace(extras, error=np.split(np.ravel(error), cuts))
    times = np.split(data.points[:, 0], cuts)
    values = np.split(data.values[:, 0], cuts)
    return from_lists(times, values, domain, ids, extras)


def from_fdapy(data: Any, domain: Domain, extras: Extras) -> Curves:
    """See :meth:`Curves.from_fdapy`."""
    if not all(hasattr(data, name) for name in ("argvals", "values", "n_dimension")):
        raise InputError(
            "Expected FDApy's DenseFunctionalData or IrregularFunctionalData, "
            f"got {type(data).__name__}. Of multivariate data, pass one component."
        )
    if data.n_dimension != 1:
        raise InputError(f"Expected curves with one argument, got {data.n_dimension}.")
    if not hasattr(data.values, "keys"):
        (grid,) = data.argvals.values()
        return from_matrix(np.asarray(data.values), grid, domain, None, extras)
    keys = list(data.values)
    times = [next(iter(data.argvals[key].values())) for key in keys]
    if isinstance(extras.error, Mapping):
        extras = replace(extras, error=[extras.error.get(key, ()) for key in keys])
    return from_lists(times, [data.values[key] for key in keys], domain, keys, extras)


def _built(points: Points, extras: Extras, domain: Domain) -> Curves:
    (curves,) = build_curves({"value": points}, replace(extras.request, domain=domain)).values()
    warn(warnings_in(curves.notes))
    return curves


def _with_extras(
    points: Points, extras: Extras, place: Callable[[int], str], named: bool
) -> Points:
    """``named`` tells that the ids are the user's, so that labelled entries are matched to them."""
    labels = points.ids
    observed = points.seen
    dialect = extras.request.dialect
    if extras.error is not None:
        counts = np.bincount(points.curve, minlength=len(labels))
        errors = _for_each_point(extras.error, "errors", counts, labels)
        points = replace(
            points, errors=parse_errors(Cells(to_arrow(errors), place), dialect, observed)
        )
    covariates = {} if extras.covariates is None else extras.covariates
    if not isinstance(covariates, Mapping | pd.DataFrame):
        raise InputError(
            "`covariates` must be a DataFrame, or a mapping from each name to a value for each "
            f"curve, not {type(covariates).__name__}."
        )
    given = [("covariates", str(name), entries) for name, entries in covariates.items()]
    given += [
        (x, x, getattr(extras, x))
        for x in ("group", "subject", "crossed")
        if _is_given(getattr(extras, x))
    ]
    if not given:
        return points
    found = defaultdict(list)
    columns = []
    for position, (option, name, entries) in enumerate(given):
        found[option].append(position)
        columns.append(_for_each_curve(entries, name, labels, named))
    table = frame_table(pd.concat(columns, axis=1))
    needed = np.bincount(points.curve[observed], minlength=len(labels)) > 0
    return replace(
        points, source=SourceTable(table, dialect, found, np.arange(len(labels)), needed)
    )


def _is_given(labels: Any) -> bool:
    return labels is not None and labels is not False


def _limits(
    below: Any, counts: Ints, labels: tuple[str, ...], place: Callable[[int], str]
) -> Floats | None:
    if below is None:
        return None
    limits = _for_each_point(below, "limits", counts, labels)
    return parse_numbers(Cells(to_arrow(limits), place), Dialect())


def _for_each_point(given: Any, what: str, counts: Ints, labels: tuple[str, ...]) -> NDArray[Any]:
    """One entry for each point in a row, from one number or from arrays shaped as the values."""
    if isinstance(given, int | float | np.number):
        return np.full(counts.sum(), given)
    rows = _vectors(given.to_numpy() if isinstance(given, pd.DataFrame) else given, what)
    if len(rows) != len(counts):
        raise InputError(f"Got {what} for {len(rows):,} curves, but values for {len(counts):,}.")
    for label, row, count in zip(labels, rows, counts, strict=True):
        if len(row) != count:
            raise InputError(f"Curve {quoted(label)} has {count:,} values but {len(row):,} {what}.")
    return _joined(rows)


def _for_each_curve(entries: Any, name: str, labels: tuple[str, ...], named: bool) -> pd.Series:
    """By id if the entries are labelled with the ids, and otherwise in the curves' order."""
    if (
        isinstance(entries, str | set)
        or not isinstance(entries, Iterable)
        or getattr(entries, "ndim", 1) != 1
    ):
        raise InputError(f"{quoted(name)} needs a flat list with an entry for each curve.")
    keyed = isinstance(entries, Mapping)
    column = pd.Series(dict(entries) if keyed else entries)
    keys = pd.Index(to_text(column.index).to_pylist(), dtype=object)
    if keyed or (named and not isinstance(column.index, pd.RangeIndex) and keys.is_unique):
        places = keys.get_indexer(pd.Index(labels, dtype=object))
        if (places >= 0).all():
            column = column.iloc[places]
        # Numbers in an index may be left over from the rows of some larger table.
        elif keyed or ((places >= 0).any() and column.index.dtype.kind != "i"):
            raise InputError(
                f"{quoted(name)} has no entry for the curve {quoted(labels[places.argmin()])}."
            )
    if len(column) != len(labels):
        raise InputError(f"{quoted(name)} has {len(column):,} entries for {len(labels):,} curves.")
    return column.reset_index(drop=True).rename(name)


def _aligned(extras: Extras, values: pd.DataFrame) -> Extras:
    """pandas' objects with the rows and the columns of ``values``, in the order of those."""

    def like(given: Any, axis: int) -> Any:
        if not isinstance(given, pd.Series | pd.DataFrame) or axis >= given.ndim:
            return given
        own = given.axes[axis]
        wanted = values.axes[axis]
        if own.is_unique and wanted.isin(own).all():
            return given.take(own.get_indexer(wanted), axis=axis)
        return given

    return replace(
        extras,
        group=like(extras.group, 0),
        subject=like(extras.subject, 0),
        crossed=like(extras.crossed, 0),
        covariates=like(extras.covariates, 0),
        error=like(like(extras.error, 0), 1),
    )


def _vectors(rows: Any, name: str) -> list[NDArray[Any]]:
    expected = f"Expected the {name} as one flat list or array for each curve"
    if isinstance(rows, str | dict | pd.DataFrame) or not isinstance(rows, Iterable):
        raise InputError(f"{expected}, got {type(rows).__name__}.")
    try:
        vectors = [_vector(row) for row in rows]
    except ValueError as error:
        raise InputError(f"{expected}, got nested lists.") from error
    for position, vector in enumerate(vectors, 1):
        if vector.ndim != 1:
            raise InputError(f"{expected}, but curve {position} has shape {vector.shape}.")
    return vectors


def _vector(row: Any) -> NDArray[Any]:
    if isinstance(row, np.ma.MaskedArray):
        return np.array(row.tolist())  # with None for each masked entry
    return np.asarray(row)


def _joined(vectors: list[NDArray[Any]]) -> NDArray[Any]:
    """One array. Curves of different kinds become text, so that the parser names the odd one."""
    vectors = [vector for vector in vectors if len(vector)] or [np.empty(0)]
    kinds = {vector.dtype.kind for vector in vectors}
    if len(kinds) > 1 and not kinds <= set("biufO"):
        vectors = [vector.astype(str) for vector in vectors]
    return np.concatenate(vectors)


def _labels(ids: Iterable[Any] | None, count: int) -> tuple[list[str], list[str]]:
    labels = to_text(range(1, count + 1) if ids is None else ids).to_pylist()
    if len(labels) != count:
        raise InputError(f"Got {len(labels):,} ids for {count:,} curves.")
    return names.distinct(labels)
