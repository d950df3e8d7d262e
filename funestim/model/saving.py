"""What a saved model holds, and how each array is checked as it loads. See docs/model.md."""

import os
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np

from funestim.core.axis import TimeAxis
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import Notes, WarningNote
from funestim.mixed import FORMS, Coefficients, MixedModel
from funestim.mixed.freedom import Freedom
from funestim.model import archive
from funestim.model.archive import require
from funestim.model.checks.of_fit import TOPICS, Checks
from funestim.model.fit import COVERAGE_GRID, Fit
from funestim.model.formula import MAX_COLUMNS, Formula
from funestim.model.older_formats import upgraded
from funestim.model.preparing import Choices
from funestim.model.units import Units

T = TypeVar("T")
Contents = tuple[dict[str, Any], dict[str, Any]]  # The header, and the arrays.

VERSION = 3  # Raise it whenever a saved field changes, and convert older files as they load.
MAX_NODES = 2000
# What a gls fit keeps of its curves, beside the arrays. None of it names a subject.
_FACTS = {
    "curve_count": int,
    "subject_count": int,
    "signal_count": int,
    "time_count": int,
    "resolution": float,
    "paired": bool,
    "crowded": bool,
    "interrupted": bool,
    "has_errors": bool,
}
_FUNCTIONS = "nodes", "values", "error", "skew"
_LABELS = "ids", "groups", "subjects", "crossed"


def write(checks: Checks, path: str | os.PathLike[str]) -> None:
    """Write the file, whole or not at all."""
    archive.write(to_bytes(checks), path)


def to_bytes(checks: Checks) -> bytes:
    """The contents of the file."""
    header, arrays = contents(checks)
    return archive.to_bytes({"version": VERSION} | header, arrays)


def read(path: str | os.PathLike[str], joint: Callable[..., T]) -> Checks | T:
    """A fit with its checks, from any format so far. ``joint`` restores several variables."""
    with archive.opened(path) as (header, arrays):
        if (version := header["version"]) not in range(1, VERSION + 1):
            raise InputError(
                f"{os.fspath(path)} has the format version {version!r}, and this funestim reads "
                f"versions up to {VERSION}. Upgrade funestim, or fit the model again."
            )
        if "variables" in header:
            return joint(header, arrays)
        return restored(*upgraded(header, arrays, version))


def from_bytes(content: bytes) -> Checks:
    """The inverse of :func:`to_bytes`."""
    header, arrays = archive.from_bytes(content)
    return restored(*upgraded(header, arrays, header["version"]))


def contents(checks: Checks) -> Contents:
    """A gls fit without its curves. Any other method needs them for each new grid."""
    fit = checks.fit
    axis = checks.fit.units.axis
    header: dict[str, Any] = {
        "method": fit.method,
        "settings": asdict(fit.settings),
        "axis": axis.kind,
    }
    header |= {"domain": fit.units.domain, "names": fit.names, "reading": fit.reading}
    arrays: dict[str, Any] = {} if axis.origin is None else {"origin": axis.origin}
    if fit.method != "gls":
        curves = fit.curves
        assert curves is not None
        header |= {name: getattr(curves, name) for name in (*_LABELS, "notes", "id_columns")}
        header["levels"] = curves.levels and dict(curves.levels)
        points = {name: getattr(curves, name) for name in ("times", "values", "offsets", "errors")}
        return header | {"options": fit.options}, _present(arrays | points)
    mixed = fit.mixed
    read = len(fit.curves.notes) if fit.curves else 0
    # The reader's other notes may name subjects.
    zone = [note for note in fit.notes[:read] if note.startswith("The times have a time zone")]
    header |= {name: getattr(fit, name) for name in _FACTS} | {
        "design": fit.design and asdict(fit.design),
        "spans": fit.spans,
        "parameters": mixed.parameters,
        "rough": mixed.rough,
        "form": mixed.form,
        "iterations": mixed.iterations,
        "log_likelihood": mixed.log_likelihood,
        "bounds": [None if np.isinf(bound) else bound for bound in mixed.bounds],
        "notes": [*zone, *fit.notes[read:]],
        "slope_notes": _marked(fit.slope_notes),
        "checks": {topic: _marked(checks.on(topic)) for topic in TOPICS},
    }
    for prefix, functions in (("coefficients", mixed.coefficients), ("slope", fit.stored_slope)):
        if functions is not None:
            arrays |= {f"{prefix}.{name}": getattr(functions, name) for name in _FUNCTIONS}
            arrays |= {f"{prefix}.freedom.{name}": x for name, x in vars(functions.freedom).items()}
    parts = "nodes", "covariance", "noise", "unresolved", "shared"
    arrays |= {name: getattr(mixed, name) for name in parts} | {"covered": fit.coverage}
    arrays["visit_times"] = mixed.visits
    return header, _present(arrays)


def restored(header: dict[str, Any], arrays: dict[str, Any]) -> Checks:
    """The inverse of :func:`contents`. The compiled loops trust arrays, so all are checked."""
    low, high = map(float, header["domain"])
    axis = TimeAxis(header["axis"], arrays.get("origin"))
    require(-np.inf < low < high < np.inf and axis.kind in ("number", "date", "clock"))
    require(isinstance(axis.origin, np.datetime64) == (axis.kind == "date"))
    settings = Choices(**header["settings"])
    reading = header["reading"]
    names = header["names"] and _texts(header["names"], 2)
    require(reading is None or isinstance(reading, dict))
    if header["method"] != "gls":
        curves = _curves(header, arrays, (low, high), axis, names)
        return Checks(Fit(curves, header["method"], header["options"], settings))
    facts = {name: header[name] for name in _FACTS}
    require(
        all(isinstance(facts[name], kind) and facts[name] >= 0 for name, kind in _FACTS.items())
    )
    require(facts["curve_count"] > 1 and facts["signal_count"] > 0)
    design = header["design"] and Formula(**header["design"])
    count = len(design.columns) + 1 if design else 1
    require(count <= MAX_COLUMNS)
    require(not design or len(design.owners) == len(design.centres) == count - 1)
    require(not design or all(low <= high for low, high in design.limits.values()))
    covered = arrays["covered"]
    require(covered.dtype == bool and covered.shape == 2 * COVERAGE_GRID.shape)
    fit = Fit.restored(
        units=Units(axis, (low, high)),
        settings=settings,
        names=names,
        reading=reading,
        design=design,
        mixed=_mixed(header, arrays, count),
        stored_slope=_functions(arrays, "slope", 1) if "slope.nodes" in arrays else None,
        spans={name: [float(a), float(b)] for name, (a, b) in header.get("spans", {}).items()},
        coverage=covered,
        notes=_texts(header["notes"]),
        slope_notes=_unmarked(header["slope_notes"]),
        **facts,
    )
    return Checks(fit, {topic: _unmarked(header["checks"].get(topic, ())) for topic in TOPICS})


def _mixed(header: dict[str, Any], arrays: dict[str, Any], count: int) -> MixedModel:
    nodes = _nodes(arrays["nodes"])
    size = len(nodes)
    shared = arrays.get("shared")
    covariance = _covariance(arrays["covariance"], size)
    noise = _numbers(arrays["noise"], size - 1)
    unresolved = _numbers(arrays["unresolved"], size - 1)
    require(unresolved.min() >= 0 and (noise.min() > 0 or not (noise.any() or covariance.any())))
    if shared is not None:
        _numbers(shared, size, min(shared.shape[-1], size))
        _covariance(covariance - shared @ shared.T, size, covariance.max())
    visits = arrays.get("visit_times", ())
    low, high = header["bounds"]
    bounds = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    require(bounds[0] <= bounds[1] and header["form"] in FORMS)
    require(isinstance(header["iterations"], int | None))
    require(isinstance(header["log_likelihood"], float | None))
    return MixedModel(
        _functions(arrays, "coefficients", count),
        nodes,
        covariance,
        noise,
        unresolved,
        shared,
        parameters=float(header["parameters"]),
        rough=bool(header["rough"]),
        bounds=bounds,
        form=header["form"],
        visits=_numbers(visits, len(visits))
        if header["form"] == "visits" and noise.any()
        else None,
        iterations=header["iterations"],
        log_likelihood=header["log_likelihood"],
    )


def _functions(arrays: dict[str, Any], prefix: str, count: int) -> Coefficients:
    parts = {name: arrays[f"{prefix}.{name}"] for name in _FUNCTIONS}
    found = Coefficients(freedom=_freedom(arrays, f"{prefix}.freedom", count), **parts)
    size = len(_nodes(found.nodes))

    def known(array: Any) -> Any:
        return np.nan_to_num(array, nan=0) if prefix == "slope" else array  # It may be unknown.

    _numbers(known(found.values), count, size)
    _numbers(known(found.skew), count, size)
    _covariance(known(found.error), count * size)
    return found


def _freedom(arrays: dict[str, Any], prefix: str, count: int) -> Freedom:
    times = arrays[f"{prefix}.times"]
    require((np.diff(_numbers(times, max(len(times), 1))) > 0).all())
    expected = arrays[f"{prefix}.expected"]
    _numbers(expected, max(len(expected), 1), len(times), count, count)
    require(np.einsum("ktaa->kta", expected).min() > 0)
    scatter = _numbers(arrays[f"{prefix}.scatter"], *expected.shape, count, count)
    return Freedom(times, expected, scatter)


def _curves(
    header: dict[str, Any], arrays: dict[str, Any], domain: Any, axis: TimeAxis, names: Any
) -> Curves:
    offsets = arrays["offsets"]
    errors = arrays.get("errors")
    require(offsets.dtype.kind == "i" and offsets[0] == 0 and np.diff(offsets).min() > 0)
    times, values = (_numbers(arrays[name], offsets[-1]) for name in ("times", "values"))
    require(errors is None or _numbers(errors, len(times)).min() > 0)
    count = len(offsets) - 1
    columns = header["id_columns"]
    levels = header.get("levels")
    labels: dict[str, Any] = {
        name: header[name] and _texts(header[name], count) for name in _LABELS
    }
    curves = Curves(
        times,
        values,
        offsets,
        domain,
        axis=axis,
        notes=_texts(header["notes"]),
        errors=errors,
        id_columns=columns and {name: _texts(x, count) for name, x in columns.items()},
        names=names,
        reading=header["reading"],
        levels=levels and {name: _texts(order) for name, order in levels.items()},
        **labels,
    )
    require(domain[0] <= times.min() and times.max() <= domain[1])
    require(((np.diff(times) >= 0) | (np.diff(curves.curve_index) > 0)).all())
    return curves


def _numbers(array: Any, *shape: int) -> Any:
    require(array.dtype == float and array.shape == shape and np.isfinite(array).all())
    return array


def _nodes(array: Any) -> Any:
    _numbers(array, min(len(array), MAX_NODES))
    require(np.diff(array).min() > 0 and np.allclose(array[[0, -1]], (0, 1)))
    return array


def _covariance(array: Any, size: int, scale: float = 0.0) -> Any:
    """Symmetric, with no negative eigenvalue beyond rounding."""
    slack = 1e-6 * max(np.abs(_numbers(array, size, size)).max(), scale) + 1e-300
    require(np.abs(array - array.T).max() <= slack)
    np.linalg.cholesky(array / slack + size * np.eye(size))
    return array


def _texts(texts: Any, count: int | None = None) -> Any:
    require(isinstance(texts, list) and all(isinstance(text, str) for text in texts))
    require(count in (None, len(texts)))
    return tuple(texts)


def _present(arrays: dict[str, Any]) -> dict[str, Any]:
    return {name: array for name, array in arrays.items() if array is not None}


def _marked(notes: Notes) -> list[tuple[str, bool]]:
    return [(note, isinstance(note, WarningNote)) for note in notes]


def _unmarked(notes: Any) -> Notes:
    return tuple(WarningNote(note) if warning else str(note) for note, warning in notes)
