"""A NumPy archive of plain arrays and one JSON header. Nothing in it is run, or trusted."""

import io
import json
import os
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError

Contents = tuple[dict[str, Any], dict[str, Any]]  # The header, and the arrays.

FORMAT = "funestim model"
# Unpacked, a file may take the larger of these. The largest gls model takes 52 MB.
ALWAYS_BYTES = 64 * 10**6
MOST_PACKING = 200


def to_bytes(header: dict[str, Any], arrays: dict[str, Any]) -> bytes:
    """The contents of a file. Data that pack too well to be read again are not packed."""
    text = np.array(json.dumps({"format": FORMAT} | header, default=_plain))
    for save in (np.savez_compressed, np.savez):
        buffer = io.BytesIO()
        save(buffer, header=text, **arrays)
        if _unpacked_size(buffer) <= _limit(buffer.getbuffer().nbytes):
            break
    return buffer.getvalue()


def from_bytes(content: bytes) -> Contents:
    """The inverse of :func:`to_bytes`, for a pickle, which is trusted by its nature."""
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        arrays = {key: stored[key][()] for key in stored if key != "header"}
        return json.loads(str(stored["header"])), arrays


def write(content: bytes, path: str | os.PathLike[str]) -> None:
    """Write the file, whole or not at all."""
    _require_path(path)
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"A model needs a file's name, but {os.fspath(path)!r} is not a file.")
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[Contents]:
    """The header and the arrays. Any failure inside the block is reported as damage."""
    _require_path(path)
    name = os.fspath(path)
    foreign = f"{name} is not a funestim model. Write one with `Model.save` or `funestim fit`."
    try:
        with open(path, "rb") as file:
            if file.read(2) != b"PK":
                raise InputError(foreign)
            size = _unpacked_size(file)
            limit = _limit(os.fstat(file.fileno()).st_size)
            if size > limit:
                raise InputError(
                    f"{name} would unpack to {size / 1e6:,.0f} MB, and a model's file of its size "
                    f"takes at most {limit / 1e6:,.0f} MB. Fit and save the model again."
                )
            with zipfile.ZipFile(file) as archive:
                require(archive.testzip() is None)
            file.seek(0)
            with np.load(file, allow_pickle=False) as stored:
                text = str(stored.get("header", ""))
                if FORMAT not in text:
                    raise InputError(foreign)
                arrays = {key: stored[key][()] for key in stored if key != "header"}
        yield json.loads(text), arrays
    except InputError:
        raise
    except Exception as error:  # Damage shows as almost any error of zipfile, zlib or NumPy.
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"Cannot read {name}: {error.strerror or error}.") from error
        raise InputError(
            f"{name} is cut short or damaged. Copy it anew, or fit and save the model again."
        ) from error


def require(condition: Any) -> None:
    """Inside :func:`opened`, refuse the file unless this holds."""
    if not condition:
        raise ValueError("The contents do not fit together.")


def _unpacked_size(file: Any) -> int:
    with zipfile.ZipFile(file) as archive:
        return sum(entry.file_size for entry in archive.infolist())


def _limit(packed: int) -> int:
    return max(ALWAYS_BYTES, MOST_PACKING * packed)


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
