"""What a saved model holds, and how each array is checked as it loads. See docs/model.md."""

import os
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, TypeVar

import numpy as np

from funestim.core.axis import TimeAxis
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import Notes, WarningNote
from funestim.mixed import FORMS, Coefficients, MixedModel
from funestim.mixed.freedom import Freedom
from funestim.mixed.unbounded import Unbounded
from funestim.model.checks.of_fit import TOPICS, Checks
from funestim.model.fit import COVERAGE_GRID, Fit
from funestim.model.formula.design import Formula
from funestim.model.formula.terms import MAX_COLUMNS
from funestim.model.outcomes import CENSORED, NORMAL
from funestim.model.preparing import Choices
from funestim.model.schedule import Schedule
from funestim.model.storage import archive
from funestim.model.storage.archive import Contents, require
from funestim.model.storage.older_formats import upgraded
from funestim.model.storage.validation import (
    valid_covariance,
    valid_nodes,
    valid_numbers,
    valid_texts,
)
from funestim.model.units import Units

T = TypeVar("T")

VERSION = 4  # Raise it whenever a saved field changes, and add a step to older_formats.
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
        version = header["version"]
        if version not in range(1, VERSION + 1):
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
    header = {
        "method": fit.method,
        "settings": asdict(fit.settings),
        "axis": fit.units.axis.kind,
        "domain": fit.units.domain,
        "names": fit.names,
        "reading": fit.reading,
    }
    arrays = {"origin": fit.units.axis.origin}
    if fit.method == "gls":
        return header | _gls_header(checks), _present(arrays | _gls_arrays(fit))
    assert fit.curves is not None
    curves_header, curves_arrays = _curves_contents(fit.curves)
    return header | curves_header | {"options": fit.options}, _present(arrays | curves_arrays)


def _curves_contents(curves: Curves) -> Contents:
    header = {name: getattr(curves, name) for name in (*_LABELS, "notes", "id_columns")}
    header["levels"] = curves.levels and dict(curves.levels)
    arrays = {name: getattr(curves, name) for name in ("times", "values", "offsets", "errors")}
    return header, arrays


def _gls_header(checks: Checks) -> dict[str, Any]:
    fit = checks.fit
    mixed = fit.mixed
    # The reader's notes come first, and all but that on a time zone may name subjects.
    reader_count = len(fit.curves.notes) if fit.curves else 0
    reader_notes = fit.notes[:reader_count]
    zone_notes = [note for note in reader_notes if note.startswith("The times have a time zone")]
    facts = {name: getattr(fit, name) for name in _FACTS}
    return facts | {
        "design": fit.design and asdict(fit.design),
        "spans": fit.spans,
        "schedule": fit.schedule and asdict(fit.schedule),
        "baseline_time": fit.baseline_time,
        "parameters": mixed.parameters,
        "rough": mixed.rough,
        "form": mixed.form,
        "outcome": mixed.outcome,
        "iterations": mixed.iterations,
        "log_likelihood": mixed.log_likelihood,
        "bounds": [None if np.isinf(bound) else bound for bound in mixed.bounds],
        "notes": [*zone_notes, *fit.notes[reader_count:]],
        "slope_notes": _marked(fit.slope_notes),
        "checks": {topic: _marked(checks.on(topic)) for topic in TOPICS},
    }


def _gls_arrays(fit: Fit) -> dict[str, Any]:
    mixed = fit.mixed
    arrays = _function_arrays("coefficients", mixed.coefficients)
    if mixed.overall is not None:
        arrays |= _function_arrays("overall", mixed.overall)
    if fit.stored_slope is not None:
        arrays |= _function_arrays("slope", fit.stored_slope)
    return arrays | {
        "nodes": mixed.nodes,
        "covariance": mixed.covariance,
        "noise": mixed.noise,
        "unresolved": mixed.unresolved,
        "shared": mixed.shared,
        "covered": fit.coverage,
        "visit_times": mixed.visits,
    }


def _function_arrays(prefix: str, functions: Coefficients) -> dict[str, Any]:
    arrays = {f"{prefix}.{name}": getattr(functions, name) for name in _FUNCTIONS}
    for name, array in vars(functions.freedom).items():
        arrays[f"{prefix}.freedom.{name}"] = array
    if functions.unbounded is not None:
        arrays[f"{prefix}.unbounded.directions"] = functions.unbounded.directions
        arrays[f"{prefix}.unbounded.where"] = functions.unbounded.where
    return arrays


def restored(header: dict[str, Any], arrays: dict[str, Any]) -> Checks:
    """The inverse of :func:`contents`, for the present format. Every part is checked."""
    low, high = map(float, header["domain"])
    axis = TimeAxis(header["axis"], arrays.get("origin"))
    require(-np.inf < low < high < np.inf and axis.kind in ("number", "date", "clock"))
    require(isinstance(axis.origin, np.datetime64) == (axis.kind == "date"))
    settings = Choices(**header["settings"])
    reading = header["reading"]
    names = header["names"] and valid_texts(header["names"], 2)
    require(reading is None or isinstance(reading, dict))
    if header["method"] != "gls":
        curves = _curves(header, arrays, (low, high), axis, names)
        return Checks(Fit(curves, header["method"], header["options"], settings))
    facts = {name: header[name] for name in _FACTS}
    for name, kind in _FACTS.items():
        require(isinstance(facts[name], kind) and facts[name] >= 0)
    require(facts["curve_count"] > 1 and facts["signal_count"] > 0)
    design = header["design"] and Formula(**header["design"])
    count = len(design.columns) + 1 if design else 1
    require(count <= MAX_COLUMNS)
    if design:
        require(len(design.owners) == len(design.centres) == count - 1)
        require(all(least <= most for least, most in design.limits.values()))
    require(header["outcome"] in ([settings.family] if settings.family else [NORMAL, CENSORED]))
    covered = arrays["covered"]
    require(covered.dtype == bool and covered.shape == (len(COVERAGE_GRID), len(COVERAGE_GRID)))
    fit = Fit.restored(
        units=Units(axis, (low, high)),
        settings=settings,
        names=names,
        reading=reading,
        design=design,
        outcome=header["outcome"],
        mixed=_mixed(header, arrays, count),
        stored_slope=_functions(arrays, "slope", 1) if "slope.nodes" in arrays else None,
        spans={name: [float(a), float(b)] for name, (a, b) in header["spans"].items()},
        schedule=_schedule(header),
        baseline_time=float(header["baseline_time"]) if settings.baseline else None,
        coverage=covered,
        notes=valid_texts(header["notes"]),
        slope_notes=_unmarked(header["slope_notes"]),
        **facts,
    )
    return Checks(fit, {topic: _unmarked(header["checks"][topic]) for topic in TOPICS})


def _schedule(header: dict[str, Any]) -> Schedule | None:
    if header["schedule"] is None:
        return None
    schedule = Schedule(**header["schedule"])
    require(all(0 <= time <= 1 for time in schedule.times))
    require(schedule.counts.keys() == header["spans"].keys())
    for counts in schedule.counts.values():
        require(len(counts) == len(schedule.times))
        require(all(isinstance(count, int) and count >= 0 for count in counts))
    return schedule


def _mixed(header: dict[str, Any], arrays: dict[str, Any], count: int) -> MixedModel:
    nodes = valid_nodes(arrays["nodes"])
    size = len(nodes)
    shared = arrays.get("shared")
    covariance = valid_covariance(arrays["covariance"], size)
    noise = valid_numbers(arrays["noise"], size - 1)
    unresolved = valid_numbers(arrays["unresolved"], size - 1)
    nothing_varies = not (noise.any() or covariance.any())
    require(noise.min() > 0 or nothing_varies)
    require(unresolved.min() >= 0)
    if shared is not None:
        valid_numbers(shared, size, min(shared.shape[-1], size))
        valid_covariance(covariance - shared @ shared.T, size, covariance.max())
    visits = None
    if header["form"] == "visits" and noise.any():
        visits = valid_numbers(arrays["visit_times"], len(arrays["visit_times"]))
    low, high = header["bounds"]
    low = -np.inf if low is None else float(low)
    high = np.inf if high is None else float(high)
    require(low <= high and header["form"] in FORMS)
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
        bounds=(low, high),
        form=header["form"],
        visits=visits,
        iterations=header["iterations"],
        log_likelihood=header["log_likelihood"],
        outcome=header["outcome"],
        overall=_functions(arrays, "overall", 1) if "overall.nodes" in arrays else None,
    )


def _functions(arrays: dict[str, Any], prefix: str, count: int) -> Coefficients:
    parts = {name: arrays[f"{prefix}.{name}"] for name in _FUNCTIONS}
    found = Coefficients(freedom=_freedom(arrays, f"{prefix}.freedom", count), **parts)
    size = len(valid_nodes(found.nodes))

    def known(array: Any) -> Any:
        return np.nan_to_num(array, nan=0) if prefix == "slope" else array  # It may be unknown.

    valid_numbers(known(found.values), count, size)
    valid_numbers(known(found.skew), count, size)
    valid_covariance(known(found.error), count * size)
    if f"{prefix}.unbounded.where" not in arrays:
        return found
    where = arrays[f"{prefix}.unbounded.where"]
    directions = valid_numbers(arrays[f"{prefix}.unbounded.directions"], len(where), count)
    return replace(found, unbounded=Unbounded(directions, valid_numbers(where, len(where), size)))


def _freedom(arrays: dict[str, Any], prefix: str, count: int) -> Freedom:
    times = arrays[f"{prefix}.times"]
    require((np.diff(valid_numbers(times, max(len(times), 1))) > 0).all())
    expected = arrays[f"{prefix}.expected"]
    valid_numbers(expected, max(len(expected), 1), len(times), count, count)
    require(np.einsum("ktaa->kta", expected).min() > 0)
    scatter = valid_numbers(arrays[f"{prefix}.scatter"], *expected.shape, count, count)
    return Freedom(times, expected, scatter)


def _curves(
    header: dict[str, Any], arrays: dict[str, Any], domain: Any, axis: TimeAxis, names: Any
) -> Curves:
    offsets = arrays["offsets"]
    errors = arrays.get("errors")
    require(offsets.dtype.kind == "i" and offsets[0] == 0 and np.diff(offsets).min() > 0)
    times = valid_numbers(arrays["times"], offsets[-1])
    values = valid_numbers(arrays["values"], offsets[-1])
    require(errors is None or valid_numbers(errors, len(times)).min() > 0)
    count = len(offsets) - 1
    columns = header["id_columns"]
    levels = header["levels"]
    labels: dict[str, Any] = {
        name: header[name] and valid_texts(header[name], count) for name in _LABELS
    }
    curves = Curves(
        times,
        values,
        offsets,
        domain,
        axis=axis,
        notes=valid_texts(header["notes"]),
        errors=errors,
        id_columns=columns and {name: valid_texts(x, count) for name, x in columns.items()},
        names=names,
        reading=header["reading"],
        levels=levels and {name: valid_texts(order) for name, order in levels.items()},
        **labels,
    )
    require(domain[0] <= times.min() and times.max() <= domain[1])
    require(((np.diff(times) >= 0) | (np.diff(curves.curve_index) > 0)).all())
    return curves


def _present(arrays: dict[str, Any]) -> dict[str, Any]:
    return {name: array for name, array in arrays.items() if array is not None}


def _marked(notes: Notes) -> list[tuple[str, bool]]:
    """Each note, and whether it is a warning."""
    return [(note, isinstance(note, WarningNote)) for note in notes]


def _unmarked(notes: Any) -> Notes:
    return tuple(WarningNote(note) if warning else str(note) for note, warning in notes)
