"""The store: ``results/store/<digest>/`` holds the files of one recipe, and their record.

A file there is written once. Only ``funestim clean`` removes it.
"""

import json
import os
import re
from pathlib import Path
from typing import Any

from funestim.core.errors import InputError
from funestim.study.hashing import file_hash

STORE, RUNS, RECORD = "store", "runs", "record.json"
PARTIAL, PROGRESS = ".partial-", ".progress"  # A running job's folder, and its count of data sets.
DIGEST = "[0-9a-f]{16}"


def split(path: str) -> tuple[Path, str]:
    """A stored file's folder, and its documented name, such as "tables/ise.parquet"."""
    found = re.fullmatch(rf"(.*/{STORE}/{DIGEST})/(.+)", path)
    assert found, path
    return Path(found[1]), found[2]


def record(folder: Path) -> dict[str, Any]:
    """What made a folder's files: the ``rule`` and ``recipe``, their ``sha256``, and ``usage``."""
    try:
        content = json.loads((folder / RECORD).read_bytes())
        return {key: content[key] for key in ("rule", "recipe", "sha256", "usage")}
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / RECORD} is lost or damaged, so nothing vouches for the files beside it. "
            f"Delete {folder}, and run again to remake them."
        ) from error


def require_unchanged(path: str | Path) -> str:
    """A stored file's documented name, if the file is as its job left it."""
    folder, name = split(str(path))
    if file_hash(path) != record(folder)["sha256"].get(name):
        raise InputError(
            f"{path} was changed after it was made. Delete it, and run again to remake it."
        )
    return name


def files(folder: Path) -> set[str]:
    """The names of a folder's finished files."""
    names = (str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
    return {name for name in names if name != RECORD and not name.startswith(".")}


def size(*folders: Path) -> int:
    """The bytes that folders take. A link takes none."""
    walks = (step for folder in folders for step in os.walk(folder))
    paths = (Path(parent, name) for parent, _, names in walks for name in names)
    return sum(path.stat().st_size for path in paths if path.is_file() and not path.is_symlink())


def in_words(size: int) -> str:
    """A number of bytes.

    >>> in_words(1_234_567), in_words(2_900_000_000)
    ('1.2 MB', '2.9 GB')
    """
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"
