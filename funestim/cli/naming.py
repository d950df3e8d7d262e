"""The names of outputs that the user did not name. None replaces the result of another input."""

import hashlib
import io
import os
import zipfile
from itertools import count
from pathlib import Path

from funestim.core.errors import InputError


def automatic_name(file: str, ending: str) -> str:
    """The name of FILE's result, in this folder. Only a result of the same file may stand there.

    Another name would not do: the next command would read the old result under the usual one.
    """
    stem = "curves" if file == "-" else Path(file).stem
    path = Path(stem + ending)
    if not path.is_file():
        return str(path)
    if file == "-" or not path.read_bytes().endswith(_mark(file)):
        source = "this input" if file == "-" else file
        raise InputError(
            f"{path} is already there, and is not known to come from {source}. "
            "Name the output with -o, or remove that file."
        )
    return str(path)


def marked_page(page: bytes, file: str) -> bytes:
    """The page, with a last comment by which :func:`automatic_name` knows its input."""
    return page + _mark(file)


def marked_model(model: bytes, file: str) -> bytes:
    """Likewise a model's archive."""
    buffer = io.BytesIO(model)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = _mark(file)
    return buffer.getvalue()


def unused_name(stem: str, suffix: str) -> Path:
    """A name that no file has, by a number if need be: for outputs that no command reads."""
    path = Path(stem + suffix)
    numbers = count(2)
    while path.exists():
        path = Path(f"{stem}-{next(numbers)}{suffix}")
    return path


def _mark(file: str) -> bytes:
    """A hash, as folders' names may be private; of the relative path, as a project may move."""
    path = os.path.relpath(os.path.realpath(file))
    return f"<!-- input {hashlib.sha256(os.fsencode(path)).hexdigest()} -->\n".encode()
