"""The saved model: a NumPy archive of plain arrays and one JSON header. See docs/model.md."""

import io
import json
import os
import zipfile
from collections.abc import Collection
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, get_type_hints

import numpy as np

from funestim.core.atomic import atomic_path
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.model.derivative import SlopeFit
from funestim.model.sources import Fitting, Summary

FORMAT = "funestim model"
VERSION = 1  # Raise it whenever a saved field changes, in name or in meaning.
MAX_BYTES = 4 * 10**9  # Unpacked: the points of the largest table that the reader takes.


@dataclass(frozen=True)
class Recipe:
    """A model by another method than gls: such a method needs its points for each new grid."""

    curves: Curves
    method: str
    options: dict
    robust: bool


def write(source: Fitting | Summary, path: str | os.PathLike[str]) -> None:
    """Write the file, whole or not at all."""
    _require_path(path)
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"A model needs a file's name, but {os.fspath(path)!r} is not a file.")
    content = to_bytes(source)
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def to_bytes(source: Fitting | Summary) -> bytes:
    """The contents of the file."""
    content: Recipe | Summary
    if isinstance(source, Summary) or source.method == "gls":
        content = source.summary()
    else:
        content = Recipe(
            replace(source.curves, covariates=None), source.method, source.options, source.robust
        )
    arrays: dict[str, Any] = {}
    header = {"format": FORMAT, "version": VERSION, "method": source.method}
    text = json.dumps(header | {"content": _flatten(content, "", arrays)}, default=_plain)
    np.savez_compressed(buffer := io.BytesIO(), header=np.array(text), **arrays)
    return buffer.getvalue()


def read(path: str | os.PathLike[str]) -> Fitting | Summary:
    """What :func:`write` wrote. Nothing in the file is run."""
    _require_path(path)
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            content = _content(file, name)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from error
    if isinstance(content, Summary):
        return content
    return Fitting(content.curves, content.method, content.options, content.robust)


def _content(file: Any, name: str) -> Recipe | Summary:
    foreign = f"{name} is not a funestim model. Write one with `Model.save` or `funestim fit`."
    if file.read(2) != b"PK":
        raise InputError(foreign)
    try:
        with zipfile.ZipFile(file) as archive:
            if "header.npy" not in archive.namelist():
                raise InputError(foreign)
            _require(sum(entry.file_size for entry in archive.infolist()) <= MAX_BYTES)
            _require(archive.testzip() is None)
        file.seek(0)
        with np.load(file, allow_pickle=False) as arrays:
            if FORMAT not in (text := str(arrays["header"])):
                raise InputError(foreign)
            header = json.loads(text)
            if header["version"] != VERSION:
                raise InputError(
                    f"{name} has the format version {header['version']!r}, and this funestim reads "
                    f"version {VERSION}. Upgrade funestim, or fit the model again."
                )
            kind = Summary if header["method"] == "gls" else Recipe
            content = _rebuild(kind, "", header["content"], arrays)
        _check(content)
    except InputError:
        raise
    except Exception as error:  # Damage shows as almost any error of zipfile, zlib or NumPy.
        raise InputError(
            f"{name} is cut short or damaged. Copy it anew, or fit and save the model again."
        ) from error
    return content


def _flatten(content: Any, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """A dataclass's plain fields. Its arrays go to ``arrays``, under dotted names."""
    plain = {}
    for name in (field.name for field in fields(content) if field.init):
        value = getattr(content, name)
        if is_dataclass(value):
            plain[name] = _flatten(value, f"{prefix}{name}.", arrays)
        elif isinstance(value, np.ndarray | np.datetime64):
            arrays[prefix + name] = value
        else:
            plain[name] = value
    return plain


def _rebuild(kind: Any, prefix: str, plain: dict[str, Any], arrays: Any) -> Any:
    """The inverse of :func:`_flatten`. The classes come from our annotations, not from the file."""
    values, hints = {}, get_type_hints(kind)
    for name in (field.name for field in fields(kind) if field.init):
        hint = hints[name]
        if is_dataclass(hint):
            values[name] = _rebuild(hint, f"{prefix}{name}.", plain[name], arrays)
        elif name in plain:
            values[name] = tuple(plain[name]) if isinstance(plain[name], list) else plain[name]
            _require(hint not in (bool, int, str, dict) or isinstance(values[name], hint))
        elif kind is not Curves or prefix + name in arrays:  # Older files lack its later fields.
            values[name] = arrays[prefix + name][()]
            _require(values[name].dtype.kind in "bifM")
            _require(kind is SlopeFit or not np.isnan(values[name]).any())  # It may be unknown.
    return kind(**values)


def _check(content: Recipe | Summary) -> None:
    """The compiled loops trust the sizes and the order of their arrays."""
    if isinstance(content, Recipe):
        curves = content.curves
        (low, high), times, offsets = curves.domain, curves.times, curves.offsets
        _require(times.shape == curves.values.shape == (offsets[-1],) and offsets[0] == 0)
        _require(curves.counts.min() > 0 and len(curves.labels) == len(curves))
        _require(low < high and low <= times.min() and times.max() <= high)
        _require(((np.diff(times) >= 0) | (np.diff(curves.curve_index) > 0)).all())
        return
    mixed, mean = content.mixed, content.mixed.mean
    for nodes, matrix in ((mixed.nodes, mixed.covariance), (mean.nodes, mean.error)):
        _require(len(nodes) > 1 and (np.diff(nodes) > 0).all() and matrix.shape == 2 * nodes.shape)
    _require(mean.values.shape == mean.nodes.shape and mixed.noise.shape == (len(mixed.nodes) - 1,))
    _require(content.units.width > 0)


def _require(condition: Any) -> None:
    if not condition:
        raise ValueError("The contents do not fit together.")


def _require_path(path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a model's file, got {type(path).__name__}.")


def _plain(value: Any) -> Any:
    """NumPy's numbers, and sets of words, for JSON."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Collection):
        return list(value)
    raise InputError(f"An option of the type {type(value).__name__} cannot be saved.")
