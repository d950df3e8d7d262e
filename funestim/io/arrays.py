"""Curves from arrays, and from other packages' containers."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.parsing.cells import Cells, Dialect, quoted, to_arrow, to_text
from funestim.core.parsing.numbers import parse_numbers
from funestim.core.parsing.times import parse_times
from funestim.io import ids as names
from funestim.io.assembly import Domain, assemble
from funestim.io.limits import require_cells


def from_lists(times: Any, values: Any, domain: Domain, ids: Iterable[Any] | None) -> Curves:
    """See :meth:`Curves.from_lists`."""
    times, values = _vectors(times, "times"), _vectors(values, "values")
    if len(times) != len(values):
        raise InputError(f"Got times for {len(times):,} curves, but values for {len(values):,}.")
    labels, notes = _labels(ids, len(times))
    for label, t, y in zip(labels, times, values, strict=True):
        if len(t) != len(y):
            raise InputError(f"Curve {quoted(label)} has {len(t):,} times but {len(y):,} values.")
    counts = np.array([len(t) for t in times], dtype=np.int64)
    require_cells(int(counts.sum()))
    curve, starts = np.repeat(np.arange(len(counts)), counts), counts.cumsum() - counts

    def place(what: str) -> Callable[[int], str]:
        return lambda i: f"Curve {quoted(labels[curve[i]])}, {what} {i - starts[curve[i]] + 1}"

    parsed = parse_times(Cells(to_arrow(_joined(times)), place("time")), Dialect())
    numbers = parse_numbers(Cells(to_arrow(_joined(values)), place("value")), Dialect())
    return assemble(curve, parsed.values, numbers, labels, domain, [*notes, *parsed.notes])


def from_matrix(values: Any, times: Any, domain: Domain, ids: Iterable[Any] | None) -> Curves:
    """See :meth:`Curves.from_matrix`."""
    if isinstance(values, pd.DataFrame):
        times = values.columns if times is None else times
        ids = values.index if ids is None else ids
        values = values.to_numpy()
    if isinstance(values, np.ndarray):
        require_cells(values.size)
    rows = _vectors(values, "values")
    if len(widths := {len(row) for row in rows}) != 1:
        raise InputError("Expected a matrix with rows of one length. See Curves.from_lists.")
    (width,) = widths
    times = np.linspace(0, 1, width) if times is None else times
    if np.shape(times) != (width,):
        raise InputError(
            f"The matrix has {width:,} columns, but the times have shape {np.shape(times)}. "
            "It needs a row for each curve, and a column for each time."
        )
    header = Cells(to_arrow(_vector(times)), lambda i: f"The time of column {i + 1}")
    parsed = parse_times(header, Dialect())
    labels, notes = _labels(ids, len(rows))
    cells = Cells(
        to_arrow(_joined(rows)),
        lambda i: f"Curve {quoted(labels[i // width])}, column {i % width + 1}",
    )
    return assemble(
        np.repeat(np.arange(len(rows)), width),
        np.tile(parsed.values, len(rows)),
        parse_numbers(cells, Dialect()),
        labels,
        domain,
        [*notes, *parsed.notes],
    )


def from_skfda(data: Any, domain: Domain) -> Curves:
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
    if hasattr(data, "data_matrix"):
        return from_matrix(data.data_matrix[..., 0], data.grid_points[0], domain, ids)
    cuts = data.start_indices[1:]
    times, values = np.split(data.points[:, 0], cuts), np.split(data.values[:, 0], cuts)
    return from_lists(times, values, domain, ids)


def from_fdapy(data: Any, domain: Domain) -> Curves:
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
        return from_matrix(np.asarray(data.values), grid, domain, None)
    keys = list(data.values)
    times = [next(iter(data.argvals[key].values())) for key in keys]
    return from_lists(times, [data.values[key] for key in keys], domain, keys)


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
